"""A quote that only the desk's knowledge of its symbol can judge."""

from ...base.errors import Refused
from ...desk.clock import OnDate
from ...firm.firm import Firm
from ..base import Rank, Timed
from ..fields import Name
from .row import Prices
from .ticks import Tick


class BidAsk(Timed, frozen=True, kw_only=True, tag="bid-ask"):
    """A tick with a side that is not above zero, or whose last price lies well outside its sides."""

    symbol: Name
    bid: float
    ask: float
    price: float | None = None

    rank = Rank.TICK
    on_date = OnDate.CLOSE

    def check(self, firm: Firm, time: int) -> None:
        if self.price is None and not self._has_a_mid(firm):
            sides = f"the bid is {self.bid:g} and the ask {self.ask:g}"
            raise Refused("bad-number", f"{self.symbol} has no quote on both sides: {sides}")
        Tick(time=time, symbol=self.symbol, price=self._mark).check(firm, time)

    def apply(self, firm: Firm, time: int) -> None:
        if self.dated:
            Prices(time=self.time, dated=True, prices={self.symbol: self._mark}).apply(firm, time)
        else:
            Tick(time=time, symbol=self.symbol, price=self._mark).apply(firm, time)

    @property
    def _mark(self) -> float:
        return (self.bid + self.ask) / 2 if self.price is None else self.price

    def _has_a_mid(self, firm: Firm) -> bool:
        market = firm.market
        if min(self.bid, self.ask) > 0 or market.is_absolute(self.symbol):
            return True
        return market.kind_of(self.symbol).may_be_worthless and 0 == self.bid < self.ask < market.price_of(
            self.symbol
        )
