"""A spin-off. What the new shares are worth comes off the parent's price, so that it makes no P&L."""

import math
from typing import Annotated, Self

import numpy as np
from msgspec.structs import replace

from ....models.arrays import Floats, Ints
from ...base.errors import Refused
from ...books.actions import Adjustment, Applied
from ...books.description import describe
from ...firm.firm import Firm
from ...firm.trading import check_tradable
from ...instruments.kind import Strikes
from ...market.market import Market
from ..fields import Between, Name
from .action import CorporateAction

_LEAST, _MOST = 1e-4, 0.999
"""Of the parent's price, the shares that a value which had to be inferred is kept within."""


class Spinoff(CorporateAction, frozen=True, kw_only=True, tag="spinoff"):
    """Each share of `symbol` gives `ratio` shares of `to`.

    One of those is worth its own mark, or else `price`. With neither, the first price of either company
    says: the new one's is its value, and the parent's fall stands in until then.
    """

    to: Name
    ratio: Annotated[
        float, Between(1e-9, 1e9, "must be above zero: 0.5 for one new share for every two held")
    ]
    price: float | None = None

    changes_positions = True

    @property
    def size(self) -> float:
        return float(self.ratio)

    def repeats(self, earlier: Applied, time: int) -> bool:
        return earlier.adjustment.child == self.to and math.isclose(
            earlier.adjustment.child_ratio, self.ratio, rel_tol=0.02
        )

    def check_terms(self, market: Market, price: float) -> None:
        market.check_room(self.to, ahead=self.symbol not in market.index)
        if self.to == self.symbol or not 1e-9 <= self.ratio <= 1e9:
            raise Refused("bad-action", f"{self.ratio:g} {self.to} for each {self.symbol} is no spin-off")
        if self.price is not None:
            market.check_price(self.to, self.price)
            if not self.price > 0 or self._paid >= price:
                raise Refused(
                    "bad-action", f"new shares worth {self._paid:g} do not fit {self.symbol}'s price"
                )

    def check(self, firm: Firm, time: int) -> None:
        super().check(firm, time)
        check_tradable(firm, self.to)
        parent = self.named(firm, time).symbol
        for earlier in firm.books.actions.of(parent):
            if earlier.adjustment.child == self.to and earlier.adjustment.time == time:
                raise Refused("duplicate", f"{parent} has spun off {earlier.size:g} {self.to} at that time")
        ours, theirs = describe(firm.desk, parent), describe(firm.desk, self.to)
        if ours.kind.is_margined or not ours._replace(inputs=()).values_as(theirs._replace(inputs=())):
            raise Refused(
                "bad-action",
                f"{parent} and {self.to} must be shares with one currency, multiplier and scale; "
                f"declare [instruments.{self.to}] so",
            )
        if (
            any(fills.last > time for fills in firm.books.ledger.fills.get(self.to, {}).values())
            and self.to in firm.books.ledger.stated
        ):
            raise Refused(
                "late", f"{self.to} has been stated and traded since; restate it with `position` events"
            )

    def price_before(self, price: float, reflected: bool) -> float:
        return price + self._paid if reflected else price

    def adjust_quote(self, market: Market, time: int) -> None:
        place = market.place(self.symbol)
        market.adjust(place, market.quotes["price"][place] - self._paid)

    def adjustment(self, time: int, before: float, after: float) -> Adjustment:
        return Adjustment(time, 1.0, -self._paid, str(self.to), float(self.ratio), self.price)

    def strikes(self, before: float, after: float, absolute: bool) -> Strikes | None:
        return None if math.isnan(before) else Strikes(1.0, after - before)

    def take_effect(self, firm: Firm, time: int) -> Adjustment:
        market, books, place = firm.market, firm.books, firm.market.place(self.symbol)
        parent, is_held = (
            market.quotes[place].copy(),
            self.symbol in books.securities.index,
        )
        worth = market.price_of(self.to)
        if math.isnan(worth) and self.price is not None:
            worth = self.price
        elif math.isnan(worth) and parent["time"] > time:
            worth = (parent["previous"] - parent["price"]) / self.ratio
        valued = self._valued(firm, worth)
        if is_held:
            firm.admit([self.to])
        adjustment = valued.pay_out(firm, time)
        if is_held:
            books.deliver(self.symbol, self.to, self.ratio, time)
        if valued.price is None:
            market.await_next(np.arange(len(market.quotes)) == place)
        return adjustment

    def pay_out(self, firm: Firm, time: int) -> Adjustment:
        """Takes the new shares' worth off the parent, and marks them at it if they have no price."""
        market = firm.market
        if self.price is not None and math.isnan(market.price_of(self.to)):
            market.accept_from_fill(market.place(self.to), self.price)
            firm.admit([])
        adjustment = super().take_effect(firm, time)
        firm.books.mark(firm.event_time.now)
        return adjustment

    @property
    def _paid(self) -> float:
        return 0.0 if self.price is None else float(self.price * self.ratio)

    def _valued(self, firm: Firm, worth: float) -> Self:
        if math.isnan(worth):
            return replace(self, price=None)
        whole = firm.market.price_of(self.symbol) / self.ratio
        least = max(_LEAST * whole, 1e-9) if worth <= 0 else 0.0
        return replace(self, price=float(np.fmax(np.fmin(worth, _MOST * whole), least)))


def value_spinoffs(firm: Firm, places: Ints, prices: Floats) -> None:
    """Before those prices are screened, for each spin-off that they are the first to give a value."""
    market, actions = firm.market, firm.books.actions
    given = dict(zip(market.names(places), prices.tolist(), strict=True)) if actions.unvalued else {}
    for parent in list(actions.unvalued):
        pending, now = actions.unvalued_spinoff(parent), firm.event_time.now
        worth = given.get(pending.child, market.price_of(pending.child))
        if math.isnan(worth):
            worth = (market.price_of(parent) - given.get(parent, math.nan)) / pending.child_ratio
        spinoff = Spinoff(time=now, symbol=parent, to=pending.child, ratio=pending.child_ratio)._valued(
            firm, worth
        )
        if spinoff.price is not None:
            spinoff.pay_out(firm, now)
            actions.note_value(parent, spinoff.price)
