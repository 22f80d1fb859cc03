"""A quote that only the desk's knowledge of its symbol can judge."""

import math

import numpy as np

from ...base.capacity import MAX_AMOUNT
from ...base.errors import Refused
from ...books.expected import next_to_nothing
from ...desk.clock import OnDate
from ...firm.firm import Firm
from ...market.bounds import SIGMAS_IN_A_BOUND
from ..base import Rank, Timed
from ..fields import Name
from .marking import check_period
from .row import Prices
from .ticks import Tick

_WIDENING = 4
"""An option that is marked at half its ask may go on without a bid, while its ask is at most twice that."""


class BidAsk(Timed, frozen=True, kw_only=True, tag="bid-ask"):
    """A tick with a side that is not above zero, or whose last price lies well outside its sides."""

    symbol: Name
    bid: float
    ask: float
    price: float | None = None

    rank = Rank.TICK
    on_date = OnDate.CLOSE

    @property
    def plain_price(self) -> float | None:
        """What can be made of it with no desk to ask, as in a history."""
        return self.price or ((self.bid + self.ask) / 2 if self.bid * self.ask else self.price)

    def check(self, firm: Firm, time: int) -> None:
        if not (abs(self.bid) <= MAX_AMOUNT and abs(self.ask) <= MAX_AMOUNT):
            raise Refused("bad-number", f"the bid or the ask of {self.symbol} is not a usable number")
        if self._last(firm) is None and not self._has_a_mid(firm):
            sides = f"the bid is {self.bid:g} and the ask {self.ask:g}"
            raise Refused("bad-number", f"{self.symbol} has no quote on both sides: {sides}")
        check_period(firm.event_time, time, self.dated)
        Tick(time=time, symbol=self.symbol, price=self._mark(firm)).check(firm, time)

    def apply(self, firm: Firm, time: int) -> None:
        market, place, mark = firm.market, firm.market.place(self.symbol), self._mark(firm)
        if is_old := self._is_old(market.quotes[place], mark):
            market.note_belied(place, time, mark)
        elif self._last(firm) is None and self.bid == 0:
            market.note_bidless(place, mark)
        if self.dated:
            Prices(time=self.time, dated=True, prices={self.symbol: mark}).apply(firm, time)
        else:
            Tick(time=time, symbol=self.symbol, price=mark).apply(firm, time)
        if is_old:
            market.await_next(market.belied())

    def _last(self, firm: Firm) -> float | None:
        """Feeds send a last price of zero for something that has not traded."""
        return self.price if self.price or firm.market.is_absolute(self.symbol) else None

    def _mark(self, firm: Firm) -> float:
        last = self._last(firm)
        return (self.bid + self.ask) / 2 if last is None else last

    def _has_a_mid(self, firm: Firm) -> bool:
        """A nearly worthless option has no bid. One that has only lost its bid keeps about its old ask."""
        market, securities, symbol = firm.market, firm.books.securities, self.symbol
        mark = market.price_of(symbol)
        if market.is_absolute(symbol) and self.bid == self.ask == 0 and not math.isnan(mark):
            return bool(abs(mark) <= market.quotes["bound"][market.index[symbol]])
        if min(self.bid, self.ask) > 0 or market.is_absolute(symbol):
            return True
        if not (market.kind_of(symbol).may_be_worthless and self.bid == 0 < self.ask):
            return False
        if symbol not in securities.index or symbol not in market.index:
            return False
        if market.is_bidless(symbol) and self.ask <= _WIDENING * mark:
            return True
        fair = securities.fair_quote(securities.index[symbol])
        is_cheap = self.ask <= np.fmax(next_to_nothing(market, securities)[market.index[symbol]], fair / 2)
        return bool(is_cheap and self.ask < (fair if math.isnan(mark) else mark))

    def _is_old(self, quote: np.void, mark: float) -> bool:
        """Whether it lies outside its quote by more than the spread and about one daily σ."""
        reach = quote["bound"] / SIGMAS_IN_A_BOUND * (1.0 if quote["absolute"] else mark)
        outside = max(self.bid - mark, mark - self.ask)
        return 0 < self.bid <= self.ask and bool(outside > max(reach, self.ask - self.bid))
