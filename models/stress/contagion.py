"""CoVaR and CoES: one book's tail, given that another loses exactly its VaR."""

import numpy as np

from ..arrays import Floats
from ..tails import normal_tail


def conditional_tails(covariance: Floats, level: float) -> tuple[Floats, Floats, Floats]:
    """Correlation, CoVaR and CoES, each [i, j] for book i given book j, of jointly normal P&L.

    Given that j loses z·σⱼ, i's loss is normal with mean ρzσᵢ and deviation σᵢ√(1 − ρ²). A book with no
    risk is uncorrelated with every other.
    """
    z, tail_mean = normal_tail(level)
    sigmas = np.sqrt(np.maximum(covariance.diagonal(), 0))
    scale = np.outer(sigmas, sigmas)
    correlation = np.clip(np.divide(covariance, scale, out=np.zeros_like(scale), where=scale > 0), -1, 1)
    mean = correlation * z * sigmas[:, np.newaxis]
    deviation = np.sqrt(1 - correlation**2) * sigmas[:, np.newaxis]
    return correlation, mean + z * deviation, mean + tail_mean * deviation
