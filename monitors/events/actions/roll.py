"""A future's move to its next contract."""

import math

from ...base.errors import Refused
from ...books.actions import Applied
from ...firm.firm import Firm
from ...instruments.kind import Strikes
from ...market.market import Market
from .action import CorporateAction


class Roll(CorporateAction, frozen=True, kw_only=True, tag="roll"):
    """A future's symbol moves to the next contract, which trades at `price`."""

    price: float
    old_price: float | None = None
    """The expiring contract's price at the same moment; its last mark if not given."""

    def check_terms(self, market: Market, price: float) -> None:
        for given in (self.price, self.price if self.old_price is None else self.old_price):
            market.check_price(self.symbol, given)

    def check(self, firm: Firm, time: int) -> None:
        super().check(firm, time)
        market = firm.market
        if self.symbol in market.index and market.quotes["time"][market.index[self.symbol]] > time:
            raise Refused("late", f"{self.symbol} has a newer price")

    def price_before(self, price: float, reflected: bool) -> float:
        return price if self.old_price is None or math.isnan(price) else self.old_price

    def adjust_quote(self, market: Market, time: int) -> None:
        market.adjust(market.place(self.symbol), self.price)

    @property
    def size(self) -> float:
        return float(self.price)

    def repeats(self, earlier: Applied, time: int) -> bool:
        return earlier.adjustment.time == time or super().repeats(earlier, time)

    def strikes(self, before: float, after: float, absolute: bool) -> Strikes | None:
        if math.isnan(before):
            return None
        return Strikes(1.0, after - before) if absolute else Strikes(before / after, 0.0)
