"""What a statistical test of a backtest finds, and the laws that several of them share."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints

SIMULATIONS = 1999
TIE = 1e-9
"""Statistics this close count as equal, so that rounding never drops the observed case from its own tail."""


@dataclass(frozen=True)
class Evidence:
    """A statistic, and the chance that a correct model gives one as extreme."""

    statistic: float
    p_asymptotic: float | None
    """By the textbook large-sample law, χ² or t; None where there is none."""
    p_exact: float | None
    """Exact or simulated at this sample size; None where the sample is so large that χ² serves."""

    @property
    def p_value(self) -> float:
        """The better of the two."""
        best = self.p_asymptotic if self.p_exact is None else self.p_exact
        assert best is not None
        return best


def chi2_tail(statistic: float, dof: int) -> float:
    """P(χ² ≥ statistic) with one or two degrees of freedom."""
    return math.erfc(math.sqrt(statistic / 2)) if dof == 1 else math.exp(-statistic / 2)


def simulated_tail(ordered: Floats, statistic: float) -> float:
    """The Monte Carlo p-value among sorted draws; counting the observation itself keeps it valid."""
    as_extreme = len(ordered) - int(ordered.searchsorted(statistic - TIE))
    return (as_extreme + 1) / (len(ordered) + 1)


def log_choose(n: Ints | int, k: Ints | int) -> Floats:
    """ln C(n, k) for 0 ≤ k ≤ n."""
    from scipy.special import gammaln

    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


@lru_cache(maxsize=1024)
def likely_counts(days: int, rate: float) -> tuple[Ints, Floats]:
    """Each count of exceptions with a binomial probability above 1e-18, and that probability."""
    counts = np.arange(days + 1)
    chances = np.exp(log_choose(days, counts) + counts * math.log(rate) + (days - counts) * math.log1p(-rate))
    likely = chances > 1e-18
    return counts[likely], chances[likely]
