"""A trade that did not stand."""

from ...base.errors import Harmless
from ...books.blotter import Kept
from ...firm.booking import cancel_fill
from ...firm.firm import Firm
from .amendment import Amendment


class Cancel(Amendment, frozen=True, kw_only=True, tag="cancel"):
    """Reverses a fill at its own price, and gives back its fee."""

    def check_against(self, firm: Firm, fill: Kept, time: int) -> None:
        if fill.cancelled_at is not None:
            raise Harmless("duplicate", f"the fill {self.id!r} has been cancelled already")

    def amend(self, firm: Firm, fill: Kept, time: int, waits: bool) -> None:
        cancel_fill(firm, fill, time, waits)
