"""What the events that change an earlier fill share."""

from ...base.errors import Refused
from ...books.blotter import Kept
from ...desk.clock import OnDate
from ...firm.firm import Firm
from ...firm.trading import current_name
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
    changes_positions = True

    def names(self) -> dict[Named, str]:
        return {"book": self.book}

    def fill(self, firm: Firm, time: int) -> Kept:
        """The one that it means. A resent amendment still means the fill that came before it."""
        symbol, day = self.symbol and current_name(firm, self.symbol, time), firm.clock.day_of(time)
        fills = [
            fill
            for fill in firm.books.blotter.with_id(self.book, str(self.id))
            if symbol in (None, current_name(firm, fill.symbol, fill.time))
            and (fill.day <= day if self.date is None else fill.day == str(self.date))
        ]
        if not fills:
            terms = f"{f' in {self.symbol}' if self.symbol else ''}{f' on {self.date}' if self.date else ''}"
            kept = f"fills are kept for {firm.desk.data.keep_fills} trading days"
            raise Refused("unknown-fill", f"{self.book} has no fill {self.id!r}{terms}; {kept}")
        return max(reversed(fills), key=lambda fill: (fill.time <= time, fill.time))

    def amend(self, firm: Firm, fill: Kept, time: int, waits: bool) -> None:
        """It `waits` for the day's closes, as a fill with a bare date does."""
        raise NotImplementedError

    def advance(self, firm: Firm, time: int) -> None:
        """Holds on to its fill, for which the close on the way may be the last that it is kept."""
        fill = self.fill(firm, time)
        super().advance(firm, time)
        if not any(one.key == fill.key for one in firm.books.blotter.with_id(fill.book, fill.id)):
            firm.books.blotter.keep(fill)

    def apply(self, firm: Firm, time: int) -> None:
        self.amend(firm, self.fill(firm, time), time, self.dated and firm.event_time.now == time)
        firm.refresh(firm.tree.lineage(firm.tree.index[self.book]))
