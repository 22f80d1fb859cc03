"""What the events that change an earlier fill share."""

from ...desk.clock import OnDate
from ..base import Named, Rank, Timed
from ..fields import Day, Name, Text


class Amendment(Timed, frozen=True, kw_only=True):
    """Of the book's latest fill with that `id`, among those of the `symbol` and trading `date` if given."""

    book: Name
    id: Text
    symbol: Name | None = None
    date: Day | None = None

    rank = Rank.AMENDMENT
    on_date = OnDate.BEFORE_THE_CLOSE

    def names(self) -> dict[Named, str]:
        return {"book": self.book}
