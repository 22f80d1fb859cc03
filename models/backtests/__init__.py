"""The statistical tests of a backtest, and the set of them that the engine runs at each close."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from .coverage import Transitions, conditional_coverage, independence, kupiec
from .durations import duration
from .evidence import Evidence
from .shortfall import judged_days, residuals, z2

MIN_DAYS = 30
"""A younger window gets no verdict: one unlucky first day would otherwise fail it."""
FRTB_MOST = {0.99: 12, 0.975: 30}
"""The exceptions in 250 days that a desk may have at each level."""
EFFECTIVE_TESTS = 4
"""The six tests with a p-value overlap, and three move in steps: together they err as often as three or four
exact and independent ones would. Dividing by six would give away power for nothing."""

_VAR_TESTS = ("kupiec", "independence", "conditional_coverage", "duration")
_ES_TESTS = ("es_residuals", "es_z2")


@dataclass(frozen=True)
class Outcomes:
    """A book's latest periods, at most 250 and oldest first. The amounts are NaN where unknown."""

    hits_99: Bools
    hits_975: Bools
    loss: Floats
    var_975: Floats
    es_975: Floats


@dataclass(frozen=True)
class TestResult:
    """A verdict. The statistic is None when there is not enough data; the FRTB rule has no p-value."""

    statistic: float | None = None
    p_value: float | None = None
    failed: bool = False


def var_tests(hits: Bools, rate: float) -> dict[str, Evidence | None]:
    """The four tests of a series of exceptions, at least one day long, that should come at `rate`."""
    days, exceptions, transitions = len(hits), int(np.count_nonzero(hits)), Transitions.of(hits)
    found = (
        kupiec(days, exceptions, rate),
        independence(days, exceptions, transitions),
        conditional_coverage(days, exceptions, transitions, rate),
        duration(hits),
    )
    return dict(zip(_VAR_TESTS, found, strict=True))


def es_tests(loss: Floats, var: Floats, es: Floats, rate: float) -> dict[str, Evidence | None]:
    """The two tests of ES, on the days that have all three figures; None with fewer than `MIN_DAYS`."""
    known = judged_days(loss, var, es)
    if len(known[0]) < MIN_DAYS:
        return dict.fromkeys(_ES_TESTS)
    return dict(zip(_ES_TESTS, (residuals(*known), z2(*known, rate)), strict=True))


def desk_test(exceptions: dict[float, int]) -> TestResult:
    """The FRTB rule on exceptions by level. Its statistic is the largest share of an allowance used."""
    used = max(count / FRTB_MOST[level] for level, count in exceptions.items())
    return TestResult(used, None, used > 1)


def rolling_tests(outcomes: Outcomes, significance: float) -> dict[str, TestResult]:
    """Every test, by exact or simulated p-values: VaR at 99%, ES at 97.5%, and `frtb` at both."""
    hits = np.asarray(outcomes.hits_99, dtype=np.bool_)
    found = var_tests(hits, 0.01) if len(hits) >= MIN_DAYS else dict.fromkeys(_VAR_TESTS)
    found |= es_tests(outcomes.loss, outcomes.var_975, outcomes.es_975, 0.025)
    results = {name: _verdict(evidence, significance) for name, evidence in found.items()}
    counts = {0.99: int(np.count_nonzero(hits)), 0.975: int(np.count_nonzero(outcomes.hits_975))}
    results["frtb"] = desk_test(counts) if len(hits) else TestResult()
    return results


def worth_an_alert(results: Mapping[str, TestResult], significance: float) -> list[str]:
    """The failed tests, once min p < significance / EFFECTIVE_TESTS shows that they are not mere chance.

    The FRTB rule always counts, and takes no share: a correct model fails it in two years of a million.
    """
    least = min((test.p_value for test in results.values() if test.p_value is not None), default=1.0)
    is_wrong = least < significance / EFFECTIVE_TESTS
    return [name for name, test in results.items() if test.failed and (is_wrong or test.p_value is None)]


def _verdict(evidence: Evidence | None, significance: float) -> TestResult:
    if evidence is None:
        return TestResult()
    return TestResult(evidence.statistic, evidence.p_value, evidence.p_value < significance)
