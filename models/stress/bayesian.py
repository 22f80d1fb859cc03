"""Black-Litterman as a stress test: views move the factors' prior, and regressions carry it to the assets."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .covariance import Covariance

MIN_OBSERVATIONS = 30
"""Beyond one for each coefficient, for an asset's regression to count."""


@dataclass(frozen=True)
class Moments:
    """A mean (k,) and a covariance (k, k)."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True)
class Regressions:
    """asset = α + B·factors + ε, for n assets and k factors. NaN for an asset with too little history."""

    intercepts: Floats
    """(n,) α."""
    betas: Floats
    """(n, k) B."""
    residual_variances: Floats
    """(n,) the diagonal of Ψ."""
    r_squared: Floats
    observations: Ints

    def means(self, factors: Moments, steps: int = 1) -> Floats:
        """(n,) α + Bμ, where the factors' moments are over `steps` observations."""
        return steps * self.intercepts + self.betas @ factors.mean

    def covariance(self, factors: Moments, steps: int = 1) -> Covariance:
        """BΣBᵀ + Ψ. An asset with no regression has zeros."""
        betas, specific = np.nan_to_num(self.betas), steps * np.nan_to_num(self.residual_variances)
        loaded = betas @ factors.covariance
        return Covariance(
            lambda exposures: exposures @ loaded @ betas.T + exposures * specific,
            (loaded * betas).sum(axis=1) + specific,
        )


def regress(assets: Floats, factors: Floats) -> Regressions:
    """Least squares of each column of assets (T, n), on its rows that are not NaN, on factors (T, k)."""
    design = np.column_stack([np.ones(len(factors)), factors])
    count, terms = assets.shape[1], design.shape[1]
    coefficients = np.full((count, terms), np.nan)
    variances, r_squared = np.full((2, count), np.nan)
    seen = ~np.isnan(assets)
    alike: dict[bytes, list[int]] = {}
    for column in range(count):
        alike.setdefault(seen[:, column].tobytes(), []).append(column)

    for columns in alike.values():
        rows = seen[:, columns[0]]
        if rows.sum() < terms + MIN_OBSERVATIONS:
            continue
        observed = assets[:, columns][rows]
        fitted = np.linalg.lstsq(design[rows], observed)[0]
        unexplained = ((observed - design[rows] @ fitted) ** 2).sum(axis=0)
        total = observed.var(axis=0) * len(observed)
        coefficients[columns] = fitted.T
        variances[columns] = unexplained / (len(observed) - terms)
        r_squared[columns] = 1 - np.divide(unexplained, total, out=np.ones_like(total), where=total > 0)
    return Regressions(coefficients[:, 0], coefficients[:, 1:], variances, r_squared, seen.sum(axis=0))


def posterior(prior: Moments, picks: Floats, views: Floats, confidences: Floats, tau: float) -> Moments:
    """The factors' moments given views `picks @ μ = views`, each held with a confidence in (0, 1].

    With Ωᵢᵢ = (1/cᵢ − 1)·pᵢτΣpᵢᵀ and K = τΣPᵀ(PτΣPᵀ + Ω)⁻¹, the mean is Π + K(q − PΠ) and the covariance
    Σ + τΣ − KPτΣ. Views that are certain and contradict each other cannot all be met: see `unmet`.
    """
    doubt = tau * prior.covariance
    among_views = picks @ doubt @ picks.T
    deviations = np.sqrt(among_views.diagonal())
    units = np.outer(deviations, deviations)
    # Scaled to correlations, so that a view on a yield counts for as much as one on oil.
    inverse = (
        np.linalg.pinv(among_views / units + np.diag(1 / confidences - 1), 1e-10, hermitian=True) / units
    )
    gain = doubt @ picks.T @ inverse
    return Moments(
        prior.mean + gain @ (views - picks @ prior.mean), prior.covariance + doubt - gain @ picks @ doubt
    )


def unmet(found: Moments, picks: Floats, views: Floats, confidences: Floats) -> Ints:
    """The views held with certainty that the posterior misses."""
    spread = np.sqrt(((picks @ found.covariance) * picks).sum(axis=1))
    return np.flatnonzero((confidences == 1) & (np.abs(picks @ found.mean - views) > 1e-6 * spread))
