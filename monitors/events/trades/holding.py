"""What the events that change a position share."""

from ...base.capacity import MAX_AMOUNT
from ...base.errors import Refused
from ..base import Named, Timed
from ..fields import Name, Quantity


class HoldingEvent(Timed, frozen=True, kw_only=True):
    """About one book's quantity of one symbol."""

    book: Name
    symbol: Name
    quantity: Quantity

    def names(self) -> dict[Named, str]:
        return {"book": self.book}

    def check_quantity(self) -> None:
        if not abs(self.quantity) <= MAX_AMOUNT:
            raise Refused("bad-quantity", f"{self.quantity} is not a usable quantity")
