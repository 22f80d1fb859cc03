"""What a limit reads from its book's running figures, and how much it allows. Compiled, for the tick path."""

import math
from typing import Any

import numpy as np

from ...models.arrays import Floats
from ..base.compiled import compiled, inlined
from ..instruments.valuation import (
    DELTA,
    DV01,
    GAMMA,
    GROSS,
    NET,
    NOTIONAL,
    PNL,
    SUMS,
    UNMODELLED_SIGMA,
    VEGA,
)
from ..risk.forecast import DESK_LEVEL, Risk

BOOK = np.dtype(
    [
        ("variance", np.float64),  # these six are as in `Risk`, at the desk's confidence
        ("scale", np.float64),
        ("var_multiple", np.float64),
        ("es_multiple", np.float64),
        ("var_fixed", np.float64),
        ("es_fixed", np.float64),
        ("peak", np.float64),  # the highest P&L since the start, less that of earlier periods
        ("ceiling", np.float64),  # on the peak, while a suspect close is part of the P&L; else infinite
        ("drift", np.float64),  # while it coasts, the most that √variance can have moved; see `variance`
        ("coasted", np.int64),  # the steps in that drift
        ("coasting", np.bool_),
        ("touched", np.bool_),
    ],
    align=True,
)

LIMIT = np.dtype(
    [
        ("book", np.int64),
        ("measure", np.int64),
        ("given", np.float64),  # the value of a measure that ticks do not move
        ("base", np.float64),  # it allows base + slope × the period's P&L
        ("slope", np.float64),
        ("low", np.float64),  # its state stands while low < value / allowance ≤ high
        ("high", np.float64),
        ("calm", np.bool_),  # its state is "ok", and no breach is waiting to last
    ],
    align=True,
)

# A measure below SUMS is the size of that column of the book's sums.
VAR, ES, LOSS, DRAWDOWN, LARGEST, LARGEST_SHARE, GIVEN = range(SUMS, SUMS + 7)

MEASURES = {
    "var": VAR, "es": ES, "loss": LOSS, "drawdown": DRAWDOWN, "gross": GROSS, "net": NET,
    "concentration": LARGEST_SHARE, "notional": NOTIONAL, "delta": DELTA, "gamma": GAMMA, "vega": VEGA,
    "dv01": DV01, "stress": GIVEN, "capital": GIVEN, "exceptions": GIVEN,
}  # fmt: skip


def book_records(risk: Risk, peak: Floats) -> np.ndarray:
    books = np.zeros(len(peak), BOOK)
    books["variance"], books["scale"], books["peak"] = risk.variance, risk.scale, peak
    books["var_multiple"], books["es_multiple"] = risk.multiples[:, DESK_LEVEL]
    books["var_fixed"], books["es_fixed"] = risk.fixed[:, DESK_LEVEL]
    return books


@inlined
def reading(limit: Any, book: Any, sums: Floats, quantities: Floats, unit: Floats) -> float:
    """The limit's measure: never negative, and NaN while it is unknown."""
    place, measure = int(limit.book), int(limit.measure)
    if measure in (VAR, ES):
        sigma = math.sqrt(max(book.scale * book.variance, 0.0)) + sums[place, UNMODELLED_SIGMA]
        if measure == VAR:
            return book.var_fixed + book.var_multiple * sigma
        return book.es_fixed + book.es_multiple * sigma
    if measure == LOSS:
        return max(-sums[place, PNL], 0.0)
    if measure == DRAWDOWN:
        return max(book.peak - sums[place, PNL], 0.0)
    if measure == GIVEN:
        return limit.given
    if measure < SUMS:
        return abs(sums[place, measure])
    largest = gross = 0.0
    for instrument in range(len(unit)):
        size = abs(quantities[instrument, place]) * unit[instrument, GROSS]
        largest, gross = max(largest, size), gross + size
    return largest / gross if measure == LARGEST_SHARE and gross > 0 else largest


@inlined
def allowance(limit: Any, sums: Floats) -> float:
    return max(limit.base + limit.slope * sums[limit.book, PNL], 0.0)


@compiled
def read_limits(limits: Any, books: Any, sums: Floats, quantities: Floats, unit: Floats, out: Floats) -> None:
    """Fills `out` (limits, 2) with each limit's value and allowance."""
    for number in range(len(limits)):
        limit = limits[number]
        out[number, 0] = reading(limit, books[limit.book], sums, quantities, unit)
        out[number, 1] = allowance(limit, sums)
