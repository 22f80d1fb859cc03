"""What one unit of an instrument is worth and is exposed to, in the desk's currency."""

import math
from typing import Any

import numpy as np

from ...models import pricing
from ...models.arrays import Floats
from ..base.compiled import compiled

SPOT, FUTURE, CASH, FORWARD, BOND, OPTION = range(6)

NO_QUOTE = -1

TERMS = np.dtype(
    [
        ("formula", np.int32),
        ("driver", np.int32),  # the quote that the formula reads: its own price, an underlying or a yield
        ("rate", np.int32),  # the quote that turns its currency into the desk's
        ("own", np.int32),  # an option's or a bond's own quote, which the formula is made to match
        ("own_version", np.int64),  # the version of that quote last matched
        ("driver_version", np.int64),  # and of the driver at the time
        ("expiry", np.int64),
        ("size", np.float64),  # multiplier × price scale
        ("weight", np.float64),  # of its class, for notional
        ("strike", np.float64),
        ("years", np.float64),
        ("interest", np.float64),
        ("carry", np.float64),
        ("volatility", np.float64),
        ("basis", np.float64),  # an option's quoted price less its formula's
        ("anchor_price", np.float64),  # a bond's price at `anchor_yield`
        ("anchor_yield", np.float64),
        ("yield_scale", np.float64),
        ("duration", np.float64),
        ("convexity", np.float64),
        ("value", np.float64),  # NaN while unpriced
        ("base", np.float64),  # the value that this period's P&L is measured from
        ("closed_pnl", np.float64),  # a unit's P&L in the period that closed, until the next opens
        ("driver_inverse", np.bool_),
        ("rate_inverse", np.bool_),
        ("call", np.bool_),
        ("implied", np.bool_),  # it has no value until its own quote has a price
        ("expired", np.bool_),
    ],
    align=True,
)

# The columns of a unit's figures. A book's are the first SUMS of them times its quantities: the first
# SIGNED by the quantity itself, the rest by its size.
PNL, NET, DELTA, GAMMA, VEGA, DV01, GROSS, NOTIONAL, UNMODELLED_SIGMA, DRIVER, RATE = range(11)
SIGNED, SUMS, COLUMNS = 6, 9, 11
# DRIVER and RATE are P&L per unit move of each quote.


@compiled
def local_value(term: Any, level: float, settled: float) -> pricing.Greeks:
    """Value and sensitivities in the units of its own price. A future's is its gain since `settled`."""
    if term.formula == SPOT:
        return level, 1.0, 0.0, 0.0
    if term.formula == FUTURE:
        return level - settled, 1.0, 0.0, 0.0
    if term.formula == CASH:
        return 1.0, 0.0, 0.0, 0.0
    if term.formula == FORWARD:
        return pricing.forward(level, term.strike, term.years, term.interest, term.carry)
    if term.formula == BOND:
        shift = (level - term.anchor_yield) * term.yield_scale
        value, slope, curve, _ = pricing.bond(shift, term.anchor_price, term.duration, term.convexity)
        return value, slope * term.yield_scale, curve * term.yield_scale**2, 0.0
    value, slope, curve, vega = pricing.european(
        level, term.strike, term.years, term.interest, term.carry, term.volatility, term.call
    )
    return value + (term.basis if term.years > 0 else 0.0), slope, curve, vega


@compiled
def _match_own_price(term: Any, own: Any, driver: Any, level: float) -> None:
    """Makes an option's or a bond's formula give its latest quoted price at this level of its driver."""
    if term.formula == BOND and math.isnan(term.anchor_yield):
        term.anchor_yield = level
    # A driver's price that is no later than the quote is in the quote already, whichever arrived first.
    caught_up = driver.version != term.driver_version and driver.time <= own.time
    if own.version == 0 or (own.version == term.own_version and not caught_up):
        return
    term.own_version, term.driver_version = own.version, driver.version
    if term.formula == BOND:
        term.anchor_price, term.anchor_yield = own.price, level
        return
    if term.implied:
        term.volatility = pricing.implied_volatility(
            own.price, level, term.strike, term.years, term.interest, term.carry, term.call
        )
    term.basis = 0.0
    term.basis = own.price - local_value(term, level, 0.0)[0]


@compiled
def cautious_move(quote: Any) -> float:
    """The σ assumed for a quote that has neither a model nor a proxy; zero for one that has."""
    if quote.factor >= 0:
        return 0.0
    assumed = quote.default_volatility * (abs(quote.price) if quote.absolute else 1.0)
    return max(assumed, math.sqrt(quote.variance))


@compiled
def mark(term: Any, quotes: Any, unit: Floats) -> None:
    """Sets `term.value` and one unit's (COLUMNS,) figures, which are zeros while it is unpriced."""
    level, settled, rate = 1.0, 0.0, 1.0
    if term.driver != NO_QUOTE:
        level, settled = quotes[term.driver].price, quotes[term.driver].previous
        level = 1 / level if term.driver_inverse else level
    if term.rate != NO_QUOTE:
        rate = 1 / quotes[term.rate].price if term.rate_inverse else quotes[term.rate].price
    if term.own != NO_QUOTE and not math.isnan(level):
        _match_own_price(term, quotes[term.own], quotes[term.driver], level)
    value, slope, curve, vega = local_value(term, level, settled)
    scale = term.size * rate
    term.value = math.nan if math.isnan(level) else value * scale
    for column in range(COLUMNS):
        unit[column] = 0.0
    if math.isnan(term.value):
        return
    if math.isnan(term.base):
        term.base = term.value
    unit[PNL] = term.value - term.base
    if term.formula == BOND:
        unit[NET] = term.value
        unit[DV01] = -slope * scale * 1e-4 / term.yield_scale
        unit[NOTIONAL] = term.weight * abs(term.value)
    elif term.formula != CASH or term.rate != NO_QUOTE:
        unit[NET] = unit[DELTA] = term.value if term.formula == CASH else slope * scale * level
        unit[GAMMA] = curve * scale * level * level / 100
        unit[VEGA] = vega * scale / 100
        unit[NOTIONAL] = term.weight * abs(scale * level)
    unit[GROSS] = abs(unit[NET])
    if term.driver != NO_QUOTE:
        driver = quotes[term.driver]
        unit[DRIVER] = slope * scale * (1.0 if driver.absolute else -level if term.driver_inverse else level)
        unit[UNMODELLED_SIGMA] = abs(unit[DRIVER]) * cautious_move(driver)
    if term.rate != NO_QUOTE:
        unit[RATE] = -term.value if term.rate_inverse else term.value
        unit[UNMODELLED_SIGMA] += abs(unit[RATE]) * cautious_move(quotes[term.rate])


@compiled
def mark_all(terms: Any, quotes: Any, unit: Floats, now: int) -> None:
    """Marks every instrument at a time; `unit` is (instruments, COLUMNS)."""
    for i in range(len(terms)):
        terms[i].years = (float(terms[i].expiry) - float(now)) / (365 * 86400e9)
        mark(terms[i], quotes, unit[i])


@compiled
def _moved(quote: Any, move: float, inverse: bool) -> float:
    # A simulated return can pass −100%, which a price cannot.
    price = quote.price + move if quote.absolute else quote.price * max(1 + move, 1e-9 if inverse else 0.0)
    return 1 / price if inverse else price


@compiled
def revalue(terms: Any, quotes: Any, moves: Floats, delta_gamma: bool, out: Floats) -> None:
    """One unit's P&L into `out` (paths, instruments) if its quotes moved at once.

    `moves` is (paths, instruments, 2): of the driver, then of the rate. An unpriced instrument gives zero.
    """
    for i in range(len(terms)):
        term = terms[i]
        level, settled = 1.0, 0.0
        if term.driver != NO_QUOTE:
            level, settled = (
                _moved(quotes[term.driver], 0.0, term.driver_inverse),
                quotes[term.driver].previous,
            )
        now, slope, curve, _ = local_value(term, level, settled)
        for path in range(len(moves)):
            moved, rate = level, 1.0
            if term.driver != NO_QUOTE:
                moved = _moved(quotes[term.driver], moves[path, i, 0], term.driver_inverse)
            if term.rate != NO_QUOTE:
                rate = _moved(quotes[term.rate], moves[path, i, 1], term.rate_inverse)
            if delta_gamma:
                value = now + slope * (moved - level) + curve * (moved - level) ** 2 / 2
            else:
                value = local_value(term, moved, settled)[0]
            out[path, i] = 0.0 if math.isnan(term.value) else value * term.size * rate - term.value
