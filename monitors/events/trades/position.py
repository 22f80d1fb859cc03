"""A position as a start-of-day system states it."""

from ...base.errors import Refused
from ...books.ledger import Fills, Ledger
from ...firm.firm import Firm
from ...firm.trading import check_tradable, tradable
from ..base import Rank
from .holding import HoldingEvent


class Position(HoldingEvent, frozen=True, kw_only=True, tag="position"):
    """The quantity that a book itself holds.

    Before the day's first price it restates what was held overnight; later it is a trade at the mark.
    """

    rank = Rank.POSITION

    def check(self, firm: Firm, time: int) -> None:
        self.check_quantity()
        if time <= firm.event_time.closed_at:
            raise Refused("late", "its period has closed")
        fills = self._fills(firm.books.ledger)
        if fills and fills.first <= time < fills.last:
            raise Refused("late", f"later fills in {self.symbol} have been booked; state it afresh")
        check_tradable(firm, self.symbol, time)

    def apply(self, firm: Firm, time: int) -> None:
        quantity, fills = float(self.quantity), self._fills(firm.books.ledger)
        if fills and time < fills.first:
            quantity += fills.quantity
        instrument = tradable(firm, self.symbol, None)
        overnight = self.dated or not firm.clock.on_the_day(firm.event_time.period, firm.market.latest_time())
        firm.books.state_position(self.book, instrument, quantity, time, overnight)
        firm.refresh(firm.tree.lineage(firm.tree.index[self.book]))

    def _fills(self, ledger: Ledger) -> Fills | None:
        return ledger.fills.get(self.symbol, {}).get(self.book)
