"""A cash dividend."""

from ...base.capacity import MAX_AMOUNT
from ...base.errors import Refused
from ...books.actions import Adjustment
from ...market.market import Market
from ..fields import NotNegative
from .action import CorporateAction


class Dividend(CorporateAction, frozen=True, kw_only=True, tag="dividend"):
    """The symbol goes ex-dividend by `amount` a share, in the units of its price."""

    amount: NotNegative

    def check_terms(self, market: Market, price: float) -> None:
        too_large = self.amount >= price and not market.quotes["absolute"][market.index[self.symbol]]
        if too_large or not 0 <= self.amount <= MAX_AMOUNT:
            raise Refused("bad-action", f"a dividend of {self.amount:g} does not fit {self.symbol}'s price")

    def price_before(self, price: float, reflected: bool) -> float:
        return price + self.amount if reflected else price

    def adjust_quote(self, market: Market, time: int) -> None:
        place = market.place(self.symbol)
        market.adjust(place, market.quotes["price"][place] - self.amount)

    def adjustment(self, time: int, before: float, after: float) -> Adjustment:
        return Adjustment(time, shift=-float(self.amount))

    @property
    def size(self) -> float:
        return float(self.amount)
