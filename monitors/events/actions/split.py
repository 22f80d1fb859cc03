"""A split, or a reverse split."""

from typing import Annotated

from ...base.capacity import MAX_AMOUNT
from ...base.errors import Refused
from ...books.ledger import Adjustment
from ...instruments.kind import Strikes
from ...market.market import Market
from ..base import Rank
from ..fields import Between
from .action import CorporateAction

_LARGEST = 1e6


class Split(CorporateAction, frozen=True, kw_only=True, tag="split"):
    """`ratio` new shares for each old one: 4 for a 4:1 split, 0.05 for a 1:20 reverse split."""

    ratio: Annotated[float, Between(1e-9, 1e9, "must be above zero: 4 for 4:1, 0.05 for 1:20")]

    rank = Rank.SPLIT

    def check_terms(self, market: Market, price: float) -> None:
        fits = 1 / _LARGEST <= self.ratio <= _LARGEST
        if not fits or 0 < abs(price / self.ratio) <= 1 / MAX_AMOUNT or abs(price / self.ratio) > MAX_AMOUNT:
            raise Refused("bad-action", f"{self.ratio:g} is not a usable ratio of new shares to old")

    def price_before(self, price: float, reflected: bool) -> float:
        return price * self.ratio if reflected else price

    def adjust_quote(self, market: Market) -> None:
        market.split(market.place(self.symbol), self.ratio)

    def adjustment(self, time: int, before: float, after: float) -> Adjustment:
        return Adjustment(time, self.ratio, 0.0)

    def strikes(self, before: float, after: float, absolute: bool) -> Strikes:
        return Strikes(self.ratio, 0.0)
