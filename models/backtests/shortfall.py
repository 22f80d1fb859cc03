"""Two tests that ES is not too small. Each takes (days,) losses with the VaR and ES forecast for them.

A forecast of VaR and ES does not fix the rest of the tail, so the exact p-values take losses beyond VaR to
be exponential with the mean that ES implies: a tail between the normal's and a Student-t's.
"""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from .evidence import SIMULATIONS, Evidence, likely_counts, simulated_tail

MIN_EXCEPTIONS = 3
_MAX_SIMULATED = 5000


def judged_days(loss: Floats, var: Floats, es: Floats) -> tuple[Floats, Floats, Floats]:
    """The days that have all three figures and some risk, which are all that the tests may be given."""
    known = np.isfinite(loss + var + es) & (es > 0)
    return loss[known], var[known], es[known]


def residuals(loss: Floats, var: Floats, es: Floats) -> Evidence | None:
    """McNeil and Frey's t statistic for the mean of (loss − ES)/ES on exception days; high is bad.

    None with too few exceptions, or ones so alike that they have no spread.
    """
    from scipy.special import stdtr

    beyond = loss > var
    misses = loss[beyond] / es[beyond] - 1
    count = len(misses)
    if count < MIN_EXCEPTIONS:
        return None
    mean = float(misses.sum()) / count
    centred = misses - mean
    spread = math.sqrt(float(centred @ centred) / (count - 1))
    if spread < 1e-12:
        return None
    statistic = mean * math.sqrt(count) / spread
    exact = simulated_tail(_exponential_statistics(count), statistic) if count <= _MAX_SIMULATED else None
    return Evidence(statistic, float(stdtr(count - 1, -statistic)), exact)


@lru_cache(maxsize=256)
def _exponential_statistics(count: int) -> Floats:
    """Sorted t statistics. A handful of skewed misses is far from Student's law."""
    misses = np.random.default_rng(count).standard_exponential((SIMULATIONS, count)) - 1
    return np.sort(misses.mean(axis=1) * math.sqrt(count) / misses.std(axis=1, ddof=1))


def z2(loss: Floats, var: Floats, es: Floats, rate: float) -> Evidence | None:
    """Acerbi and Székely's Z₂ = 1 − Σ loss·[loss > VaR]/ES over (days × rate); low is bad.

    It judges the number and the size of exceptions together. None with no days.
    """
    from scipy.special import gammaincc

    days = len(loss)
    if days == 0:
        return None
    total = float((loss / es) @ (loss > var))
    statistic = 1 - total / (days * rate)
    if total <= 0:
        return Evidence(statistic, None, 1.0)
    # Each exception adds VaR/ES and an exponential excess, so k of them add up to a shifted gamma.
    floor = min(float((var / es).sum()) / days, 1 - 1e-9)
    counts, chances = likely_counts(days, rate)
    some = counts > 0
    excess = np.maximum(total - counts[some] * floor, 0) / (1 - floor)
    return Evidence(statistic, None, min(float(chances[some] @ gammaincc(counts[some], excess)), 1.0))
