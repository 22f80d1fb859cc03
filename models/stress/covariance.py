"""A covariance known by its products, and what it says of shocks: where they spread, how likely they are."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints

_RANK_TOLERANCE = 1e-10
"""A direction with less than this share of the largest variance is one in which prices never move."""


@dataclass(frozen=True)
class Covariance:
    """Σ without its matrix, which a desk of thousands of factors never forms."""

    times: Callable[[Floats], Floats]
    """`exposures @ Σ` for exposures (books, n)."""
    variances: Floats
    """(n,) the diagonal."""

    @classmethod
    def of(cls, matrix: Floats) -> "Covariance":
        return cls(lambda exposures: exposures @ matrix, matrix.diagonal())

    def rows(self, factors: Ints) -> Floats:
        """(k, n) those rows of Σ."""
        picks = np.zeros((len(factors), len(self.variances)))
        picks[np.arange(len(factors)), factors] = 1
        return self.times(picks)

    def sigmas(self, exposures: Floats) -> Floats:
        """(books,) √(vᵀΣv)."""
        return np.sqrt(np.maximum((self.times(exposures) * exposures).sum(axis=1), 0))

    def euler(self, exposures: Floats) -> tuple[float, Floats]:
        """σ of exposures (n,), and its gradient Σv/σ; zeros where there is no risk."""
        product = self.times(exposures[np.newaxis])[0]
        sigma = math.sqrt(max(float(product @ exposures), 0))
        return sigma, product / sigma if sigma else np.zeros_like(product)

    def stressed(self, scales: Floats, shift: float) -> "Covariance":
        """Each volatility times its scale, and each correlation a share `shift` of the way to one.

        A negative `shift` moves correlations to zero instead. Either is a mix of two correlation matrices,
        so the result stays positive semi-definite.
        """
        deviations = np.sqrt(self.variances)

        def times(exposures: Floats) -> Floats:
            scaled = exposures * scales
            target = np.outer(scaled @ deviations, deviations) if shift > 0 else scaled * self.variances
            return ((1 - abs(shift)) * self.times(scaled) + abs(shift) * target) * scales

        return Covariance(times, self.variances * scales**2)


@dataclass(frozen=True)
class Plausibility:
    """How far out a move lies. The chance is under a normal law, which understates that of any crisis."""

    distance: float
    """Mahalanobis: √(sᵀΣ⁻¹s)."""
    factors: int
    """The independent directions that it is measured in."""
    probability: float
    """Of a move at least this distant in any of those directions: the tail of χ²."""


def _whitener(block: Floats) -> Floats:
    """(k, rank) W with WWᵀ a generalised inverse of the block; scaled first, since units differ."""
    deviations = np.sqrt(block.diagonal())
    scale = np.divide(1, deviations, out=np.zeros_like(deviations), where=deviations > 0)
    values, vectors = np.linalg.eigh(block * np.outer(scale, scale))
    kept = values > _RANK_TOLERANCE * values[-1]
    return scale[:, np.newaxis] * vectors[:, kept] / np.sqrt(values[kept])


def propagate(covariance: Covariance, shocked: Ints, shocks: Floats) -> Floats:
    """(n,) the shocks themselves, and the conditional mean Σ₂₁Σ₁₁⁻¹s of every other factor."""
    rows = covariance.rows(shocked)
    whitener = _whitener(rows[:, shocked])
    moves = shocks @ whitener @ whitener.T @ rows
    moves[shocked] = shocks
    return moves


def plausibility(block: Floats, shocks: Floats) -> Plausibility | None:
    """Of shocks (k,) with covariance (k, k). None if that rules them out, as it does twins that part."""
    whitener = _whitener(block)
    whitened = shocks @ whitener
    explained = block @ whitener @ whitened
    if (np.abs(shocks - explained) > 1e-3 * np.sqrt(block.diagonal())).any() or not len(whitened):
        return None
    return chi2_plausibility(float(np.linalg.norm(whitened)), len(whitened))


def chi2_plausibility(distance: float, factors: int) -> Plausibility:
    from scipy.special import chdtrc

    return Plausibility(distance, factors, float(chdtrc(factors, distance**2)))


def reverse(covariance: Covariance, exposures: Floats, loss: float) -> Floats | None:
    """(n,) −L·Σv/(vᵀΣv), the likeliest move in which exposures (n,) lose L. None if they have no risk."""
    sigma, gradient = covariance.euler(exposures)
    if sigma**2 <= _RANK_TOLERANCE * float(exposures**2 @ covariance.variances):
        return None
    return -loss * gradient / sigma
