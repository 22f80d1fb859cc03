"""Principal components of shocks, found without an n×n matrix."""

import numpy as np

from ..arrays import Floats, Ints
from ..gaps import FEWEST_TO_RELATE, completed, zero_filled

_SMALLEST = 1e-8
_LARGEST_EXACT = 250
_CLOSE = 0.7
_MOST_FOR_HEDGES = 200
_BLOCK = 256


def principal_components(shocks: Floats, wanted: int) -> tuple[Floats, Floats, int]:
    """Loadings (n, m) and specific variances (n,) that add up to a correlation matrix of (T, n) shocks.

    The first columns, whose number is also returned, are the `wanted` largest components. Those after them
    serve groups of near twins, whose hedge a diagonal ψ would otherwise miss.
    """
    related = np.count_nonzero(zero_filled(shocks), axis=0) >= FEWEST_TO_RELATE
    columns = completed(shocks[:, related])
    columns = columns / np.linalg.norm(columns, axis=0)
    scores = _leading_scores(columns, wanted)
    common = columns.T @ scores
    residuals = columns - scores @ common.T
    found = np.hstack([common, *_hedge_loadings(residuals)])
    loadings = np.zeros((len(related), found.shape[1]))
    loadings[related] = found
    return loadings, np.maximum(1 - (loadings**2).sum(axis=1), 0.0), scores.shape[1]


def _leading_scores(columns: Floats, wanted: int) -> Floats:
    """(T, at most `wanted`) the left singular vectors, largest first."""
    if min(columns.shape) <= _LARGEST_EXACT:
        vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    else:
        from scipy.sparse.linalg import svds

        vectors, values, _ = svds(columns, k=wanted, v0=np.ones(min(columns.shape)))
    order = np.argsort(-values, kind="stable")[:wanted]
    return np.asarray(vectors)[:, order[values[order] ** 2 > _SMALLEST]]


def _hedge_loadings(residuals: Floats) -> list[Floats]:
    """(n, k) loadings for each group of series whose residuals move together, the closest groups first."""
    loadings, room = [], _MOST_FOR_HEDGES
    for members in _close_groups(residuals):
        _, values, vectors = np.linalg.svd(residuals[:, members], full_matrices=False)
        count = min(int((values**2 > _SMALLEST).sum()), room)
        group = np.zeros((residuals.shape[1], count))
        group[members] = vectors[:count].T * values[:count]
        loadings.append(group)
        room -= count
        if not room:
            break
    return loadings


def _close_groups(residuals: Floats) -> list[Ints]:
    """Groups that arise from linking each series to its closest, where that is close enough."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = residuals.shape[1]
    if count < 2:
        return []
    sizes = np.linalg.norm(residuals, axis=0)
    unit = (residuals / np.where(sizes**2 > _SMALLEST, sizes, np.inf)).astype(np.float32)
    closest, closeness = np.zeros(count, dtype=np.int64), np.zeros(count)
    for start in range(0, count, _BLOCK):
        block = np.arange(start, min(start + _BLOCK, count))
        correlations = np.abs(unit[:, block].T @ unit)
        correlations[block - start, block] = 0.0
        closest[block], closeness[block] = correlations.argmax(axis=1), correlations.max(axis=1)
    linked = np.flatnonzero(closeness > _CLOSE)
    links = coo_array((np.ones(len(linked)), (linked, closest[linked])), shape=(count, count))
    _, labels = connected_components(links, directed=False)
    closest_first = labels[linked[np.argsort(-closeness[linked], kind="stable")]]
    return [np.flatnonzero(labels == label) for label in dict.fromkeys(closest_first.tolist())]
