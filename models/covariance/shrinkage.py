"""Shrinks a large correlation matrix without loosening its hedges."""

import numpy as np

from ..arrays import Floats, Ints

_CLOSE = 0.9


def shrunk(correlation: Floats, counts: Ints) -> Floats:
    """Pulls what the first principal component leaves unexplained towards zero.

    The intensity is the share of those residual correlations that sampling error would explain, given
    `counts` observations of each factor (after Ledoit and Wolf). Factors linked by a correlation beyond ±0.9
    keep theirs untouched: shrinking twins apart would give a perfect hedge a large VaR.
    """
    from scipy.linalg import eigh
    from scipy.sparse.csgraph import connected_components

    last = len(correlation) - 1
    value, vector = eigh(correlation, subset_by_index=(last, last))
    residual = correlation - value * np.outer(vector, vector)
    _, cluster = connected_components(np.abs(correlation) > _CLOSE, directed=False)
    apart = cluster[:, None] != cluster
    own = residual.diagonal()
    noise = (np.outer(own, own) / np.minimum.outer(counts, counts))[apart].sum()
    spread = (residual[apart] ** 2).sum()
    intensity = min(noise / spread, 1.0) if spread > 0 else 0.0
    return correlation - intensity * residual * apart
