"""Christoffersen and Pelletier's test that the wait for the next exception has no memory.

It sees clusters that are looser than back-to-back days. Waits follow a Weibull law with shape b; b = 1 is
memoryless. The waits before the first exception and after the last are censored.
"""

from functools import lru_cache

import numpy as np

from ..arrays import Bools, Floats, Ints
from .evidence import SIMULATIONS, Evidence, chi2_tail, simulated_tail

MIN_EXCEPTIONS = 3
"""Two whole waits are the fewest that have a shape."""
_MAX_SHAPE = 10.0
"""Equal waits would otherwise send the shape, and the statistic, to infinity."""
_MAX_SIMULATED = 5000


def duration(hits: Bools) -> Evidence | None:
    """The likelihood ratio for b = 1; None with too few exceptions.

    Waits are whole days, so χ² is off at any length. The simulated p-value scatters the same number of
    exceptions over the same days, which is the geometric law given their count.
    """
    days = np.flatnonzero(hits)
    if len(days) < MIN_EXCEPTIONS:
        return None
    edges = np.concatenate(([-1], days, [len(hits)]))
    statistic = float(_ratios((edges[1:] - edges[:-1] - 1)[:, np.newaxis])[0])
    exact = None
    if len(days) <= _MAX_SIMULATED:
        exact = simulated_tail(_scattered(len(hits), len(days)), statistic)
    return Evidence(statistic, chi2_tail(statistic, 1), exact)


@lru_cache(maxsize=256)
def _scattered(days: int, exceptions: int) -> Floats:
    """The sorted statistics of seeded random orderings."""
    generator = np.random.default_rng([days, exceptions])
    # A multinomial with flat Dirichlet weights makes every split of the calm days equally likely.
    weights = generator.dirichlet(np.ones(exceptions + 1), SIMULATIONS)
    return np.sort(_ratios(np.ascontiguousarray(generator.multinomial(days - exceptions, weights).T)))


def _ratios(calm: Ints) -> Floats:
    """The statistic (series,) from the calm days before, between and after the exceptions (x + 1, series).

    With the scale profiled out, the log-likelihood of m whole waits is, up to a constant,
    m·(ln b − ln Σ dᵇ + b·mean ln d), with the sum over all waits and the mean over the whole ones.
    """
    waits = calm + 1.0
    waits[-1] -= 1
    counted = np.ones(waits.shape)
    counted[0], counted[-1] = calm[0] > 0, calm[-1] > 0
    logs = np.log(np.maximum(waits, 1))
    whole = len(waits) - 2
    logs -= logs[1:-1].sum(axis=0) / whole
    moments = np.array([counted, counted * logs, counted * logs * logs])

    shape = np.ones(waits.shape[1])
    for _ in range(50):  # Newton's method on a concave function; it takes about five steps.
        total, first, second = (moments * np.exp(shape * logs)).sum(axis=1)
        mean = first / total
        step = (1 / shape - mean) / (shape**-2 + second / total - mean * mean)
        before, shape = shape, np.minimum(np.maximum(shape + step, shape / 2), _MAX_SHAPE)
        if np.abs(shape - before).max() < 1e-4:
            break
    memoryless = (counted * np.exp(logs)).sum(axis=0)
    fitted = (counted * np.exp(shape * logs)).sum(axis=0)
    return np.maximum(2 * whole * np.log(shape * memoryless / fitted), 0.0)
