"""Are exceptions as frequent as promised (Kupiec), and independent from day to day (Christoffersen)?

With 2.5 exceptions expected in 250 days the χ² law is far off: it rejects a correct model for having none,
which happens one year in twelve. So each test also sums the exact law of its statistic.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from .evidence import TIE, Evidence, chi2_tail, likely_counts, log_choose

MAX_EXACT = 300
"""Beyond this many exceptions χ² is accurate, and the exact sums over runs grow with the count's square."""


class Transitions(NamedTuple):
    """How often each kind of day followed each kind, with 1 for an exception. Numbers or arrays."""

    n00: Any
    n01: Any
    n10: Any
    n11: Any

    @classmethod
    def of(cls, hits: Bools) -> "Transitions":
        """The counts in a series of days."""
        before, after = hits[:-1], hits[1:]
        n11 = int(np.count_nonzero(before & after))
        n01, n10 = int(np.count_nonzero(after)) - n11, int(np.count_nonzero(before)) - n11
        return cls(len(after) - n01 - n10 - n11, n01, n10, n11)


@lru_cache(maxsize=4096)
def kupiec(days: int, exceptions: int, rate: float) -> Evidence:
    """The proportion-of-failures test that exceptions come at `rate`; too few count against it too."""
    statistic = float(_coverage_ratio(days, exceptions, rate))
    counts, chances = likely_counts(days, rate)
    exact = _tail(_coverage_ratio(days, counts, rate), chances, statistic)
    return Evidence(statistic, chi2_tail(statistic, 1), exact)


@lru_cache(maxsize=4096)
def independence(days: int, exceptions: int, transitions: Transitions) -> Evidence:
    """Christoffersen's test against a Markov chain. The exact p-value is given the number of exceptions."""
    statistic = float(_independence_ratio(transitions))
    exact = _tail(*_orderings(days, exceptions), statistic) if exceptions <= MAX_EXACT else None
    return Evidence(statistic, chi2_tail(statistic, 1), exact)


@lru_cache(maxsize=4096)
def conditional_coverage(days: int, exceptions: int, transitions: Transitions, rate: float) -> Evidence:
    """Both at once: the sum of the two likelihood ratios."""
    statistic = float(_coverage_ratio(days, exceptions, rate) + _independence_ratio(transitions))
    exact = _tail(*_joint_law(days, rate), statistic) if days * rate <= MAX_EXACT else None
    return Evidence(statistic, chi2_tail(statistic, 2), exact)


def _tail(statistics: Floats, chances: Floats, observed: float) -> float:
    return min(float(chances[statistics >= observed - TIE].sum()), 1.0)


def _log_likelihood(calm: Any, hits: Any, rate: Any = None) -> Any:
    """Of Bernoulli days at `rate`, or at the rate that suits them best."""
    from scipy.special import xlogy

    if rate is None:
        rate = hits / np.maximum(calm + hits, 1)
    return xlogy(hits, rate) + xlogy(calm, 1 - rate)


def _coverage_ratio(days: int, exceptions: Any, rate: float) -> Any:
    calm = days - exceptions
    return np.maximum(2 * (_log_likelihood(calm, exceptions) - _log_likelihood(calm, exceptions, rate)), 0.0)


def _independence_ratio(transitions: Transitions) -> Any:
    n00, n01, n10, n11 = transitions
    markov = _log_likelihood(n00, n01) + _log_likelihood(n10, n11)
    return np.maximum(2 * (markov - _log_likelihood(n00 + n10, n01 + n11)), 0.0)


def _orderings(days: int, exceptions: int) -> tuple[Floats, Floats]:
    """Each value of the independence ratio and its chance, when all orderings of the days are as likely."""
    _, statistics, chances = _runs(days, np.array([exceptions]))
    return statistics, chances


@lru_cache(maxsize=8)
def _joint_law(days: int, rate: float) -> tuple[Floats, Floats]:
    """Each value of the conditional coverage ratio and its chance under a correct model."""
    counts, count_chances = likely_counts(days, rate)
    which, statistics, chances = _runs(days, counts)
    return statistics + _coverage_ratio(days, counts, rate)[which], chances * count_chances[which]


def _runs(days: int, counts: Ints) -> tuple[Ints, Floats, Floats]:
    """For every pattern of runs: its place in `counts`, its independence ratio, its chance given the count.

    A series' transitions are fixed by its number of runs of exceptions and by its first and last days.
    """
    shape = (len(counts), int(counts.max()) + 1, 2, 2)
    which, runs, first, last = np.indices(shape).reshape(4, -1)
    hits = counts[which]
    calm, calm_runs = days - hits, runs + 1 - first - last
    possible = _can_split(hits, runs) & _can_split(calm, calm_runs) & (runs >= np.maximum(first, last))
    which, runs, first, last, hits, calm, calm_runs = (
        values[possible] for values in (which, runs, first, last, hits, calm, calm_runs)
    )
    statistics = _independence_ratio(Transitions(calm - calm_runs, runs - first, runs - last, hits - runs))
    ways = _log_splits(hits, runs) + _log_splits(calm, calm_runs)
    return which, statistics, np.exp(ways - log_choose(days, hits))


def _can_split(days: Ints, runs: Ints) -> Bools:
    return np.where(days == 0, runs == 0, (runs >= 1) & (runs <= days))


def _log_splits(days: Ints, runs: Ints) -> Floats:
    """ln of the number of ways to cut so many days into so many runs."""
    return log_choose(np.maximum(days - 1, 0), np.maximum(runs - 1, 0))
