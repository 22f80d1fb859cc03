"""A trade."""

from ...base.errors import Refused
from ...books.ledger import Unsettled
from ...desk.clock import OnDate
from ...firm.firm import Firm
from ...firm.trading import check_tradable, screen_fills, tradable
from ..fields import Name, Text
from .holding import HoldingEvent


class Fill(HoldingEvent, frozen=True, kw_only=True, tag="fill"):
    """A trade. One whose `id` was seen before is not booked again.

    A late one is booked in the open period: a closed day is never rewritten, but the position is real.
    """

    price: float
    id: Text | None = None
    fee: float = 0.0
    """What it cost beside its price; a rebate is negative."""
    fee_currency: Name | None = None
    """The desk's own, if not given."""

    on_date = OnDate.BEFORE_THE_CLOSE

    def check(self, firm: Firm, time: int) -> None:
        self.check_quantity()
        firm.market.check_price(self.symbol, self.price)
        if self.id is not None and firm.books.ledger.has_booked(self.id):
            raise Refused("duplicate", f"the fill {self.id!r} has been booked already")
        check_tradable(firm, self.symbol, time)

    def apply(self, firm: Firm, time: int) -> None:
        quantity, price = firm.books.ledger.in_todays_units(self.symbol, time, self.quantity, self.price)
        instrument = tradable(firm, self.symbol, price)
        # A bare date does not say when it traded, and against yesterday's marks it would show a false P&L.
        waits = self.dated and firm.event_time.now == time
        fill = Unsettled(self.book, instrument, quantity, price, waits, paid=0.0)
        screen_fills(firm, firm.books.book(fill, time, self.id))
        firm.refresh(firm.tree.lineage(firm.tree.index[self.book]))
