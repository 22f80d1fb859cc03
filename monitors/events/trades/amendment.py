"""What the events that change an earlier fill share."""

from ...base.errors import Refused
from ...books.blotter import Kept
from ...desk.clock import OnDate
from ...firm.booking import trading
from ...firm.firm import Firm
from ...firm.trading import current_name, doubt_if_stated_since
from ..base import Named, Rank, Timed
from ..fields import Day, Name, Text


class Amendment(Timed, frozen=True, kw_only=True):
    """Of the book's latest fill with that `id`, among those of the `symbol` and `date` if given.

    With `if_booked`, the sender does not know whether that fill was ever sent, and its lack is no fault.
    """

    book: Name
    id: Text
    symbol: Name | None = None
    date: Day | None = None
    if_booked: bool = False

    rank = Rank.AMENDMENT
    on_date = OnDate.BEFORE_THE_CLOSE
    changes_positions = True

    def names(self) -> dict[Named, str]:
        return {"book": self.book}

    def fill(self, firm: Firm, time: int) -> Kept | None:
        """The one that it means. A resent amendment still means the fill that came before it."""
        symbol, clock = self.symbol and current_name(firm, self.symbol, time), firm.clock
        fills = [
            fill
            for fill in firm.books.blotter.with_id(self.book, str(self.id))
            if symbol in (None, current_name(firm, fill.symbol, fill.time))
        ]
        if self.date is None:
            fills = [fill for fill in fills if fill.day <= clock.day_of(time)]
        else:
            of_the_day = [fill for fill in fills if fill.day == str(self.date)]
            fills = of_the_day or [fill for fill in fills if clock.date_of(fill.time) == str(self.date)]
        return max(reversed(fills), key=lambda fill: (fill.time <= time, fill.time), default=None)

    def check_against(self, firm: Firm, fill: Kept, time: int) -> None:
        raise NotImplementedError

    def amend(self, firm: Firm, fill: Kept, time: int, waits: bool) -> None:
        """It `waits` for the day's closes, as a fill with a bare date does."""
        raise NotImplementedError

    def instead(self) -> Timed | None:
        """What it comes to if there is no such fill, and it says `if_booked`."""
        return None

    def check(self, firm: Firm, time: int) -> None:
        if fill := self.fill(firm, time):
            self.check_against(firm, fill, time)
        elif not self.if_booked or firm.books.blotter.has_bare_id(self.id):
            terms = f"{f' in {self.symbol}' if self.symbol else ''}{f' on {self.date}' if self.date else ''}"
            kept = f"fills are kept for {firm.desk.data.keep_fills} trading days"
            raise Refused("unknown-fill", f"{self.book} has no fill {self.id!r}{terms}; {kept}")
        elif other := self.instead():
            other.check(firm, time)

    def advance(self, firm: Firm, time: int) -> None:
        """Holds on to its fill, for which the close on the way may be the last that it is kept."""
        fill = self.fill(firm, time)
        super().advance(firm, time)
        if fill and not any(one.key == fill.key for one in firm.books.blotter.with_id(fill.book, fill.id)):
            firm.books.blotter.keep(fill)

    def apply(self, firm: Firm, time: int) -> None:
        if fill := self.fill(firm, time):
            doubt_if_stated_since(firm, self.book, current_name(firm, fill.symbol, fill.time), time)
            with trading(firm, self.book, fill.id):
                self.amend(firm, fill, time, self.dated and firm.event_time.now == time)
        elif other := self.instead():
            other.apply(firm, time)
