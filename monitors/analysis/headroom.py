"""Headroom: the trades in one instrument that keep every limit of a book and of its ancestors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.arrays import Floats
from ..base.capacity import MAX_AMOUNT
from ..books.holdings import Holdings
from ..desk.tables import Limit
from ..instruments.columns import GROSS, UNMODELLED_SIGMA
from ..measures.measure import Shape
from ..measures.registry import MEASURES
from ..outputs.snapshot import Headroom
from ..risk.forecast import DESK_LEVEL, Risk
from ..stress.portfolio import Portfolio

Range = tuple[float, float]
_ANY: Range = (-math.inf, math.inf)
_NONE: Range = (math.inf, -math.inf)
_MARGIN = 1e-9
"""Kept back from each allowance, so that rounding cannot turn a trade at the edge into a breach."""


def one_unit(holdings: Holdings, book: int, instrument: int) -> Holdings:
    """A book as if it quantity one unit of an instrument and nothing else."""
    quantities = np.zeros((len(holdings.quantities), 1))
    quantities[instrument] = 1.0
    return holdings.select([book]).with_quantities(quantities)


def headroom(portfolio: Portfolio, holdings: Holdings, risk: Risk, one: Holdings, one_risk: Risk) -> Headroom:
    """In the book and instrument of a `one_unit`. `holdings` include that book and its ancestors."""
    book, instrument = int(one.places[0]), int(one.positions[0][0])
    statuses, lineage = portfolio.statuses, portfolio.tree.within[book]
    trade = _Trade(portfolio, holdings, risk, book, instrument, one, one_risk)
    least, most = (-math.inf, None), (math.inf, None)
    which, readings = statuses.read(holdings, risk, lambda: trade.stress_now)
    for number, (value, allowed) in zip(which, readings.tolist(), strict=True):
        limit, record = statuses.limits[number], statuses.records[number]
        if lineage[record["book"]] and not math.isnan(value):
            margin = 0.0 if MEASURES[limit.measure].is_count else _MARGIN * allowed
            low, high = trade.keeping(limit, value, allowed - margin)
            least = (low, limit.name) if low > least[0] else least
            most = (high, limit.name) if high < most[0] else most
    feasible = least[0] <= most[0]
    return Headroom(
        book=portfolio.books[book],
        symbol=portfolio.symbols[instrument],
        feasible=feasible,
        min=least[0] if feasible and least[1] else None,
        max=most[0] if feasible and most[1] else None,
        min_limit=least[1],
        max_limit=most[1],
    )


@dataclass
class _Trade:
    """Of x units of an instrument, at its mark."""

    portfolio: Portfolio
    holdings: Holdings
    risk: Risk
    book: int
    instrument: int
    one: Holdings
    one_risk: Risk

    def keeping(self, limit: Limit, value: float, allowed: float) -> Range:
        """The x for which one limit is kept."""
        at, measure = self.holdings.names.index(limit.book), MEASURES[limit.measure]
        unit = self.holdings.marks.unit[self.instrument]
        match measure.shape:
            case Shape.NORM:
                return self._tail(at, measure.tail, allowed)
            case Shape.LINEAR:
                now, each = float(self.holdings.sums[at, measure.read]), unit[measure.read]
                return _both(_below(now, each, allowed), _below(-now, -each, allowed))
            case Shape.GROSS:
                quantity, each = float(self.holdings.quantities[self.instrument, at]), unit[measure.read]
                return _sized(quantity, each, 0.0, allowed - value + abs(quantity) * each)
            case Shape.LARGEST:
                return self._largest(at, not limit.is_amount, allowed)
            case Shape.SCENARIO:
                return self._scenarios(limit, allowed)
            case Shape.SUNK:
                return _fixed(value - allowed)

    def _tail(self, at: int, tail: int, allowed: float) -> Range:
        """An analytic figure is a multiple of √(a·x² + 2b·x + c), so its headroom solves a quadratic."""
        forecast, risk, book = self.portfolio.forecast, self.risk, self.holdings.select([at])
        if forecast.revalues or forecast.spec.covariance == "portfolio" or self.one.sums[0, UNMODELLED_SIGMA]:
            step = self.one.quantities

            def excess(x: float) -> float:
                tails = forecast.risk(book.with_quantities(book.quantities + x * step)).tails
                return float(tails[tail, DESK_LEVEL, 0]) - allowed

            each = float(self.one_risk.tails[tail, DESK_LEVEL, 0]) or float(self.one.sums[0, GROSS])
            return _searched(excess, (excess(0.0) + 2 * allowed) / each) if each else _fixed(excess(0.0))
        room = allowed / risk.multiples[tail, DESK_LEVEL, at] - risk.unmodelled[at]
        a, b = float(self.one_risk.variance[0]), float(risk.gradient[at] @ self.one.exposures[0])
        c = float(risk.variance[at] - room * room)
        if room < 0 or b * b < a * c:
            return _NONE
        if a == 0:
            return _fixed(c)
        root = math.sqrt(b * b - a * c)
        return (-b - root) / a, (-b + root) / a

    def _largest(self, at: int, as_share: bool, allowed: float) -> Range:
        gross, quantity = self.holdings.marks.unit[:, GROSS], self.holdings.quantities[:, at]
        others = np.delete(np.abs(quantity) * gross, self.instrument)
        largest, rest = float(others.max(initial=0.0)), float(others.sum())
        if not as_share:
            least, most = (0.0, allowed) if largest <= allowed else _NONE
        elif allowed >= 1 - _MARGIN:
            return _ANY
        else:
            least, most = largest / allowed - rest if allowed else rest, allowed * rest / (1 - allowed)
        return _sized(float(quantity[self.instrument]), gross[self.instrument], least, most)

    def _scenarios(self, limit: Limit, allowed: float) -> Range:
        """A scenario's loss is linear in the quantity."""
        book, found = self.portfolio.tree.index[limit.book], _ANY
        for name, loss in self.stress_now.items():
            slope = float(self._stress_after_one[name][book] - loss[book])
            if limit.scenario in (None, name) and not math.isnan(slope):
                found = _both(found, _below(float(loss[book]), slope, allowed))
        return found

    @cached_property
    def stress_now(self) -> dict[str, Floats]:
        return self.portfolio.stress(self.portfolio)

    @cached_property
    def _stress_after_one(self) -> dict[str, Floats]:
        changes = np.zeros(self.portfolio.own.shape)
        changes[self.book, self.instrument] = 1.0
        return self.portfolio.stress(self.portfolio.traded(changes))


def _fixed(excess: float) -> Range:
    return _ANY if excess <= 0 else _NONE


def _both(one: Range, other: Range) -> Range:
    return max(one[0], other[0]), min(one[1], other[1])


def _below(now: float, slope: float, allowed: float) -> Range:
    """now + slope·x ≤ allowed"""
    if slope == 0:
        return _fixed(now - allowed)
    edge = float((allowed - now) / slope)
    return (-math.inf, edge) if slope > 0 else (edge, math.inf)


def _sized(quantity: float, each: float, least: float, most: float) -> Range:
    """least ≤ |quantity + x|·each ≤ most. A floor makes two ranges; this is the one on today's side."""
    if each == 0 or least > most:
        return _ANY if least <= 0 <= most else _NONE
    least, most = float(least / each), float(most / each)
    if least <= 0:
        return -most - quantity, most - quantity
    return (least - quantity, most - quantity) if quantity >= 0 else (-most - quantity, -least - quantity)


def _searched(excess: Callable[[float], float], reach: float) -> Range:
    """Where a nearly convex function is at most zero. `reach` is the size of a trade that matters."""
    from scipy.optimize import brentq, minimize_scalar

    reach, inside = min(reach, MAX_AMOUNT) if reach > 0 else 1.0, 0.0
    if excess(inside) > 0:
        best = minimize_scalar(excess, bounds=(-8 * reach, 8 * reach), options={"xatol": 1e-9 * reach})
        inside = float(best.x)  # pyright: ignore[reportAttributeAccessIssue]
        if excess(inside) > 0:
            return _NONE

    def edge(direction: int) -> float:
        for doubling in range(0, 40, 2):
            outside = inside + direction * reach * 2**doubling
            if excess(outside) > 0:
                return brentq(excess, inside, outside, xtol=1e-12 * reach)  # pyright: ignore[reportReturnType]
        return direction * math.inf

    return edge(-1), edge(1)
