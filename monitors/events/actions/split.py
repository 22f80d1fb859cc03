"""A split, or a reverse split."""

import math
from typing import Annotated

from ...base.capacity import MAX_AMOUNT
from ...base.errors import Refused
from ...books.actions import Adjustment, Applied
from ...firm.corrections import explained_close, split_late
from ...firm.firm import Firm
from ...instruments.kind import Strikes
from ...market.market import Market
from ..base import Rank
from ..fields import Between
from .action import CorporateAction
from .dividend import Dividend

_LARGEST = 1e6
_REST = "rest of a dividend"


class Split(CorporateAction, frozen=True, kw_only=True, tag="split"):
    """`ratio` new shares for each old one: 4 for a 4:1 split, 0.05 for a 1:20 reverse split."""

    ratio: Annotated[float, Between(1e-9, 1e9, "must be above zero: 4 for 4:1, 0.05 for 1:20")]

    rank = Rank.SPLIT
    changes_positions = True

    def check_terms(self, market: Market, price: float) -> None:
        fits = 1 / _LARGEST <= self.ratio <= _LARGEST
        if not fits or 0 < abs(price / self.ratio) <= 1 / MAX_AMOUNT or abs(price / self.ratio) > MAX_AMOUNT:
            raise Refused("bad-action", f"{self.ratio:g} is not a usable ratio of new shares to old")

    def price_before(self, price: float, reflected: bool) -> float:
        return price * self.ratio if reflected else price

    def adjust_quote(self, market: Market, time: int) -> None:
        market.split(market.place(self.symbol), self.ratio, time)

    def adjustment(self, time: int, before: float, after: float) -> Adjustment:
        return Adjustment(time, float(self.ratio))

    def strikes(self, before: float, after: float, absolute: bool) -> Strikes:
        return Strikes(self.ratio, 0.0)

    @property
    def size(self) -> float:
        return float(self.ratio)

    def repeats(self, earlier: Applied, time: int) -> bool:
        """Vendors round a third to 0.33 or to 0.3333."""
        return math.isclose((earlier.size or 1) - 1, self.ratio - 1, rel_tol=0.02)

    def check(self, firm: Firm, time: int) -> None:
        action = self.named(firm, time)
        if explained_close(firm, action.symbol, self.ratio, time):
            action.check_new(firm, time)
            return
        super().check(firm, time)
        for earlier in firm.books.actions.of(self.named(firm, time).symbol):
            if earlier.tag == self.tag() and earlier.adjustment.time == time:
                raise Refused("duplicate", f"{self.symbol} has had a split of {earlier.size:g} at that time")

    def apply(self, firm: Firm, time: int) -> None:
        """A dividend of the same day is for each new share, though it came first and was paid on the old."""
        symbol, actions = self.named(firm, time).symbol, firm.books.actions
        if close := explained_close(firm, symbol, self.ratio, time):
            actions.note(symbol, Applied(self.tag(), self.size, split_late(firm, close, self.ratio, time)))
            # By this it is known if it is sent again under the same date.
            actions.note(symbol, Applied(self.tag(), self.size, Adjustment(int(time))))
            return
        paid = -sum(
            one.adjustment.shift
            for one in actions.of(symbol)
            if one.tag == Dividend.tag() and firm.clock.day_of(one.adjustment.time) == firm.clock.day_of(time)
        )
        morning = _stated_for_the_day(firm, symbol, time)
        super().apply(firm, time)
        for book, (before, stated) in morning.items():
            if (
                math.isclose(before * self.ratio, stated, rel_tol=1e-3)
                and symbol not in firm.books.ledger.fills
            ):
                instrument = firm.books.securities.index[symbol]
                firm.books.state_position(book, instrument, stated, time, overnight=True)
            else:
                firm.doubt(book, time, f"the day's `position` in {symbol} may have allowed for its split")
        rest = paid * (1 - 1 / self.ratio)
        if rest and rest < firm.market.price_of(symbol):
            more = Dividend(time=time, symbol=symbol, amount=rest)
            actions.note(symbol, Applied(_REST, rest, more.take_effect(firm, time)))


def _stated_for_the_day(firm: Firm, symbol: str, time: int) -> dict[str, tuple[float, float]]:
    """By book, what was held before and after a position with a bare date that changed it.

    Such a position comes before a split with a time of day, and may be in the old shares or the new.
    """
    start, found = firm.clock.start_of_day(time), {}
    for book, (when, stated) in firm.books.ledger.stated.get(symbol, {}).items():
        changes = firm.books.changes.after(book, start - 1)
        change = sum(
            one.quantity
            for one in changes
            if (one.symbol, one.last, one.is_correction) == (symbol, start, True)
        )
        if when == start < time and change and book in firm.tree.index:
            found[book] = stated - change, stated
    return found
