"""RiskMetrics: `Σ' = λΣ + (1−λ)rrᵀ`.

Warm-up and late listings: a factor's weights are scaled to sum to one over the returns it has had, so there
is no starting value to forget. Holidays: a factor ages only on its own days. Its variance stands still, and
its covariance with those that traded fades by √λ, which keeps the matrix positive semi-definite.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Floats, Ints
from ..gaps import zero_filled
from ..matrices import gram, inverse_root, padded, scaled
from ..provisional import Provisional, neutral_coefficients
from ..spec import ModelSpec
from ..volatility.recursion import Volatility
from .base import Estimator, Failures, Portfolios, by_book
from .quadratic import diagonal_path, quadratic_path


@dataclass(frozen=True, eq=False)
class Ewma(Estimator):
    is_fitted = False
    uses_volatility = False

    decay: float
    covariance: Floats
    """(n, n)"""
    weight: Floats
    """(n,) 1 − λᵏ after k returns."""

    @classmethod
    def fit(
        cls, spec: ModelSpec, returns: Floats, previous: Self | None, books: Portfolios | None
    ) -> tuple[Self, Failures]:
        factors = returns.shape[1]
        return cls(spec.decay, np.zeros((factors, factors)), np.zeros(factors)), {}

    def __len__(self) -> int:
        return len(self.weight)

    def widened(self, factors: int) -> Self:
        return type(self)(self.decay, padded(self.covariance, factors), padded(self.weight, factors))

    def advanced(self, returns: Floats) -> Self:
        seen = ~np.isnan(returns)
        counts = seen.sum(axis=0)
        kept = self.decay**counts
        weight = self.weight * kept + (1 - kept)
        to_unit_weight = inverse_root(weight)
        ages = counts - seen.cumsum(axis=0)
        rows = np.where(seen, returns, 0.0) * np.sqrt((1 - self.decay) * self.decay**ages) * to_unit_weight
        covariance = scaled(self.covariance, np.sqrt(self.weight * kept) * to_unit_weight)
        covariance += gram(rows)
        return type(self)(self.decay, covariance, weight)

    def forecast(self, horizon: int) -> Provisional:
        return Provisional.fixed(self.covariance * horizon)

    def provisional(self, share: float | Floats) -> Provisional:
        coefficients = neutral_coefficients(len(self))
        coefficients["h"], gain = self.step_weights(share)
        coefficients["y2"] = np.sqrt(gain)
        return Provisional.dense(coefficients, self.covariance)

    def step_weights(self, share: float | Floats) -> tuple[Floats, Floats]:
        """(n,) each: the weights of Σ and of rrᵀ in the provisional step."""
        gain = (1 - self.decay) / (self.weight * self.decay + (1 - self.decay))
        return 1 - gain * share, gain

    def past_variances(self, returns: Floats, books: Portfolios, recorded: Floats | None = None) -> Floats:
        return by_book(returns, books, self._past_variances)

    def _past_variances(self, columns: Ints, returns: Floats, exposures: Floats) -> Floats:
        """Before its weights are scaled to one, Σ follows the plain recursion."""
        seen, weight = ~np.isnan(returns), self.weight[columns]
        if seen.all() and not weight.any():
            # With no gaps, a book's variance is the EWMA of its own squared P&L.
            squares, books = (1 - self.decay) * (returns @ exposures.T) ** 2, np.ones(len(exposures))
            weights: Any = 1 - self.decay ** np.arange(len(returns))[:, None]
            return diagonal_path(0 * books, self.decay * books, squares) * inverse_root(weights) ** 2
        start = scaled(self.covariance[np.ix_(columns, columns)], np.sqrt(weight))
        weights = 1 - (1 - weight) * self.decay ** (seen.cumsum(axis=0) - seen)
        kept, shocks = np.where(seen, self.decay**0.5, 1.0), zero_filled(returns) * (1 - self.decay) ** 0.5
        return quadratic_path(exposures, seen * inverse_root(weights), start, kept, shocks)

    def margins(self) -> list[Volatility]:
        return [Volatility.smoothed(self.decay, self.covariance.diagonal().copy())]

    def joint_parameters(self) -> dict[str, float]:
        return {"decay": self.decay}
