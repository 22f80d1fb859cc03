"""What the broker or the back office holds for a book."""

from ...desk.clock import OnDate
from ..base import Named, Rank, Timed
from ..fields import Holdings, Name


class Reconcile(Timed, frozen=True, kw_only=True, tag="reconcile"):
    """It changes no position."""

    book: Name
    positions: Holdings

    rank = Rank.STATEMENT
    on_date = OnDate.BEFORE_THE_CLOSE

    def names(self) -> dict[Named, str]:
        return {"book": self.book}
