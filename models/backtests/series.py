"""The whole backtest of one series of P&L and forecasts, such as a user's own."""

from dataclasses import dataclass
from typing import Literal

import msgspec
import numpy as np

from .. import basel
from ..arrays import Bools, Floats
from . import FRTB_MOST, MIN_DAYS, desk_test, es_tests, var_tests
from .evidence import Evidence, likely_counts


@dataclass(frozen=True)
class Series:
    """Days in order, each with its P&L and the forecasts made for it. NaN is a missing figure."""

    dates: list[str]
    pnl: Floats
    var: Floats
    es: Floats | None = None
    var_975: Floats | None = None
    """With `es_975`, what the FRTB asks for beside a 99% `var`."""
    es_975: Floats | None = None

    def exceptions(self, var: Floats) -> Bools:
        """The days that lost more than `var`, or that cannot be shown not to have."""
        return ~(-self.pnl <= var)


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    """One test. With no statistic, `note` says what was lacking."""

    statistic: float | None = None
    p_value: float | None = None
    """By the textbook χ² or t law; for Z₂, which has none, the exact one."""
    p_value_exact: float | None = None
    failed: bool = False
    """By the exact p-value where there is one."""
    note: str = ""


class Report(msgspec.Struct, frozen=True, kw_only=True):
    """The JSON of `tailwatch backtest`. The zone and `frtb` cover the last 250 days, the rest all."""

    days: int
    first_date: str
    last_date: str
    confidence: float
    significance: float
    exceptions: int
    expected_exceptions: float
    missing_days: int
    exceptions_250: int
    window_days: int
    zone: Literal["green", "amber", "red"]
    multiplier: float | None
    frtb_multiplier: float | None
    kupiec: Finding
    independence: Finding
    conditional_coverage: Finding
    duration: Finding
    es_residuals: Finding
    es_z2: Finding
    frtb: Finding
    exception_dates: list[str]
    notes: list[str]


def backtest(series: Series, confidence: float, significance: float, notes: list[str]) -> Report:
    """Runs every test on at least one day. `notes` are the reader's, to which this adds its own."""
    rate = round(1 - confidence, 12)
    hits = series.exceptions(series.var)
    days, recent = len(hits), int(hits[-basel.WINDOW :].sum())
    missing = np.flatnonzero(np.isnan(series.pnl + series.var))
    regulatory = confidence == 0.99

    notes = list(notes)
    if len(missing):
        notes.append(
            f"Days with no P&L or no VaR count as exceptions: {len(missing)}, the first on "
            f"{series.dates[missing[0]]}. Remove the rows of days with no trading."
        )
    if days < basel.WINDOW:
        notes.append(f"The traffic light is meant for {basel.WINDOW} days; on {days} it may yet get worse.")
    if not regulatory:
        notes.append(
            "The multipliers exist only at 99%. The zone uses the same binomial bounds at this level."
        )

    findings = {
        name: _finding(evidence, significance, days) for name, evidence in var_tests(hits, rate).items()
    }
    return Report(
        days=days,
        first_date=series.dates[0],
        last_date=series.dates[-1],
        confidence=confidence,
        significance=significance,
        exceptions=int(hits.sum()),
        expected_exceptions=days * rate,
        missing_days=len(missing),
        exceptions_250=recent,
        window_days=min(days, basel.WINDOW),
        zone=_zone(recent, rate),
        multiplier=basel.multiplier(recent) if regulatory else None,
        frtb_multiplier=basel.frtb_multiplier(recent) if regulatory else None,
        **findings,
        **_es_findings(series, rate, significance),
        frtb=_desk_finding(series, confidence),
        exception_dates=[series.dates[day] for day in np.flatnonzero(hits)],
        notes=notes,
    )


def _zone(exceptions: int, rate: float) -> Literal["green", "amber", "red"]:
    """Basel's bounds at any level: amber where a correct model stays below 95% of the time, red 99.99%."""
    counts, chances = likely_counts(basel.WINDOW, rate)
    reached = chances[counts <= exceptions].sum() if exceptions else 0
    return "green" if reached < 0.95 else "amber" if reached < 0.9999 else "red"


def _finding(evidence: Evidence | None, significance: float, days: int) -> Finding:
    if evidence is None:
        return Finding(note="not enough data")
    judged = days >= MIN_DAYS
    return Finding(
        statistic=evidence.statistic,
        p_value=evidence.p_exact if evidence.p_asymptotic is None else evidence.p_asymptotic,
        p_value_exact=evidence.p_exact,
        failed=judged and evidence.p_value < significance,
        note="" if judged else f"not enough data: a verdict needs {MIN_DAYS} days",
    )


def _es_findings(series: Series, rate: float, significance: float) -> dict[str, Finding]:
    if series.es is not None:
        found = es_tests(-series.pnl, series.var, series.es, rate)
    elif series.es_975 is not None and series.var_975 is not None:
        found = es_tests(-series.pnl, series.var_975, series.es_975, 0.025)
    else:
        return dict.fromkeys(("es_residuals", "es_z2"), Finding(note="needs an es column"))
    return {name: _finding(evidence, significance, len(series.pnl)) for name, evidence in found.items()}


def _desk_finding(series: Series, confidence: float) -> Finding:
    forecasts = {0.975: series.var_975, confidence: series.var}
    counts = {
        level: int(series.exceptions(var)[-basel.WINDOW :].sum())
        for level in FRTB_MOST
        if (var := forecasts.get(level)) is not None
    }
    if not counts:
        return Finding(note="needs VaR at 99% or 97.5%")
    result = desk_test(counts)
    used = [f"{count} of {FRTB_MOST[level]} at {100 * level:g}%" for level, count in counts.items()]
    only = " only" if len(used) == 1 else ""
    return Finding(statistic=result.statistic, failed=result.failed, note=", ".join(used) + only)
