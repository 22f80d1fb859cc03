"""What the events that change a position share."""

from ..base import Named, Timed
from ..fields import Name, Quantity


class HoldingEvent(Timed, frozen=True, kw_only=True):
    """About one book's quantity of one symbol."""

    book: Name
    symbol: Name
    quantity: Quantity

    changes_positions = True

    def names(self) -> dict[Named, str]:
        return {"book": self.book}
