"""Returns with gaps. NaN is a holiday or a time before listing, and never stands for a zero return.

A gap is bridged by regression on two things that were observed in it: the market, and the factor's closest
peer. Factors without gaps are left exactly as they are, so a late listing shortens no one else's history.
"""

import numpy as np

from .arrays import Bools, Floats, Ints
from .matrices import gram, inverse_root

FEWEST_TO_RELATE = 20
"""Returns that a factor needs before its relation to others is estimated."""

_LEAST_COVER = 0.8
_BLOCK = 256


def mean_squares(returns: Floats) -> Floats:
    """(n,) the mean square of each column's observations; 0 where it has none."""
    counts = np.count_nonzero(~np.isnan(returns), axis=0)
    return np.nansum(returns**2, axis=0) / np.maximum(counts, 1)


def zero_filled(returns: Floats) -> Floats:
    """For sums over what was observed. The caller accounts for the gaps."""
    return np.where(np.isnan(returns), 0.0, returns)


def completed(returns: Floats) -> Floats:
    """(T, n) rows without gaps whose second moments estimate those of `returns`.

    What the regression leaves unexplained is scaled up to make good the rows on which it was not seen.
    """
    seen = ~np.isnan(returns)
    if seen.all():
        return returns
    explained = _explained(returns, seen)
    make_good = np.sqrt(len(returns) / np.maximum(seen.sum(axis=0), 1))
    return np.where(seen.all(axis=0), returns, explained + zero_filled(returns - explained) * make_good)


def second_moments(returns: Floats) -> Floats:
    """(n, n) the mean of rrᵀ. Positive semi-definite whatever the gaps, which a pairwise estimate is not."""
    return gram(completed(returns)) / max(len(returns), 1)


def bridged(returns: Floats) -> Floats:
    """(T, n) with each gap given its regression value plus the residual of an earlier day.

    Factors with the same gaps borrow the same days, and so keep their correlation. A column with no
    observation at all stays NaN.
    """
    seen = ~np.isnan(returns)
    if seen.all():
        return returns
    explained = _explained(returns, seen)
    filled = returns.copy()
    for column in np.flatnonzero(seen.any(axis=0) & ~seen.all(axis=0)):
        gaps, days = np.flatnonzero(~seen[:, column]), np.flatnonzero(seen[:, column])
        earlier_days = np.searchsorted(days, gaps)
        place_in_gap = np.arange(len(gaps)) - np.searchsorted(earlier_days, earlier_days)
        donors = days[(earlier_days - 1 - place_in_gap) % len(days)]
        # With nothing to regress on that day, the residual alone would be too calm.
        donor_explained = np.where(explained[gaps, column] == 0, 0.0, explained[donors, column])
        filled[gaps, column] = explained[gaps, column] + returns[donors, column] - donor_explained
    return filled


def _explained(returns: Floats, seen: Bools) -> Floats:
    """(T, n) regression values on every row for the columns with gaps; zeros for the others."""
    values = zero_filled(returns)
    standard = values * inverse_root(mean_squares(returns))
    counts = seen.sum(axis=0)
    gappy = np.flatnonzero((counts < len(returns)) & (counts >= FEWEST_TO_RELATE))
    explained = np.zeros(returns.shape)
    presence = seen.astype(np.float32)
    # Blocks keep memory linear in the number of factors.
    for start in range(0, len(gappy), _BLOCK):
        block = gappy[start : start + _BLOCK]
        markets, peers = _regressors(standard, presence, block)
        for column, market, peer in zip(block, markets.T, peers.T, strict=True):
            regressors, rows = np.column_stack([market, peer]), seen[:, column]
            slopes = np.linalg.lstsq(regressors[rows], values[rows, column], rcond=1e-8)[0]
            explained[:, column] = regressors @ slopes
    return explained


def _regressors(standard: Floats, presence: np.ndarray, block: Ints) -> tuple[Floats, Floats]:
    """(T, block) each: a correlation-weighted index of the factors seen in its gaps, and the closest one."""
    own_days = presence[:, block].sum(axis=0)[:, None]
    shared_days = presence[:, block].T @ presence
    cover = (presence.sum(axis=0) - shared_days) / (len(presence) - own_days)
    usable = (cover >= _LEAST_COVER) & (shared_days >= own_days / 2)
    closeness = np.where(usable, standard[:, block].T @ standard / np.maximum(shared_days, 1), 0.0)
    peers = standard[:, np.abs(closeness).argmax(axis=1)] * usable.any(axis=1)
    # Among many factors, chance correlations would add up to an index that fits only the days it has seen.
    weights = np.where(np.abs(closeness) * np.sqrt(shared_days) > 3.0, closeness, 0.0)
    return standard @ weights.T, peers
