"""Every reason to doubt a book's figures, each with its sentence."""

from functools import partial

import numpy as np

from ...models.arrays import Bools
from ..backtest.alerts import failed_fits, fit_sentence
from ..books.data_quality import Flags
from ..books.holdings import Holdings
from ..instruments.valuation import GAMMA, OPTION
from ..risk.forecast import DESK_LEVEL, Risk, RiskForecast
from .firm import Firm

_NONLINEAR = (
    "VaR by this method sees options only through their delta, and their gamma matters here; "
    'use method = "filtered" or "monte-carlo"'
)
_MATERIAL = 0.1
"""Gamma matters when, on a move as rare as the VaR, it is worth this share of the VaR."""


def book_flags(firm: Firm, holdings: Holdings, outlook: RiskForecast | None, risk: Risk) -> Flags:
    flags = firm.doubts.flags(holdings.quantities, holdings.names, outlook is not None)
    failures = failed_fits(firm, firm.forecaster)
    nonlinear = _nonlinear(holdings, outlook, risk)
    for at, (name, found) in enumerate(flags.items()):
        if outlook is None:
            found["warming-up"] = lambda: (
                f"Warming up: {firm.history.periods} of {firm.desk.model.warmup} periods"
            )
            continue
        if name in firm.forecaster.fallbacks and holdings.quantities[:, at].any():
            found["uncalibrated"] = partial(str, firm.forecaster.fallbacks[name])
        exposed = {-1, *firm.factors[holdings.exposures[at] != 0].tolist()} if failures else set()
        if own := {place: reason for place, reason in failures.items() if place in exposed}:
            found["fit-failed"] = partial(fit_sentence, firm, own)
        if nonlinear[at]:
            found["nonlinear"] = lambda: _NONLINEAR
    return flags


def sentences(flags: Flags, book: str) -> dict[str, str]:
    return {flag: sentence() for flag, sentence in flags[book].items()}


def _nonlinear(holdings: Holdings, outlook: RiskForecast | None, risk: Risk) -> Bools:
    marks = holdings.marks
    options = np.flatnonzero(marks.terms["formula"] == OPTION)
    if outlook is None or outlook.revalues or not len(options) or not marks.factors:
        return np.zeros(len(holdings.names), dtype=np.bool_)
    underlying = marks.quotes[marks.terms["driver"][options]]
    variance = np.append(outlook.form.variances(outlook.so_far), 0.0)[underlying["factor"]]
    variance /= np.where(underlying["absolute"] & (underlying["price"] != 0), underlying["price"] ** 2, 1.0)
    # GAMMA is Γ·S²/100, so a return r is worth 50·GAMMA·r².
    curvature = np.nan_to_num(50 * marks.unit[options, GAMMA] * variance) @ holdings.quantities[options]
    return np.abs(curvature) * risk.multiples[0, DESK_LEVEL] ** 2 > _MATERIAL * risk.tails[0, DESK_LEVEL]
