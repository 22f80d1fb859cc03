"""Equal weights: the mean of `rrᵀ` over the last `window` periods.

Until the window is full, the mean is over the periods there are. Holidays and late listings are bridged as
`gaps.second_moments` describes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Floats
from ..gaps import second_moments
from ..matrices import scaled
from ..provisional import Provisional, neutral_coefficients
from ..spec import ModelSpec
from ..volatility.recursion import Volatility
from .base import Estimator, Failures, Portfolios


@dataclass(frozen=True, eq=False)
class Sample(Estimator):
    is_fitted = False
    uses_volatility = False

    length: int
    window: Floats
    """(at most `length`, n) the latest returns."""

    @classmethod
    def fit(
        cls, spec: ModelSpec, returns: Floats, previous: Self | None, books: Portfolios | None
    ) -> tuple[Self, Failures]:
        return cls(spec.window, np.zeros((0, returns.shape[1]))), {}

    def __len__(self) -> int:
        return self.window.shape[1]

    def widened(self, factors: int) -> Self:
        window = np.pad(self.window, ((0, 0), (0, factors - len(self))), constant_values=np.nan)
        return type(self)(self.length, window)

    def advanced(self, returns: Floats) -> Self:
        return type(self)(self.length, np.vstack([self.window, returns])[-self.length :])

    def forecast(self, horizon: int) -> Provisional:
        return Provisional.fixed(self._covariance * horizon)

    def provisional(self, share: float | Floats) -> Provisional:
        staying, gain = self._staying
        coefficients = neutral_coefficients(len(self))
        coefficients["y2"] = np.sqrt(gain)
        return Provisional.dense(
            coefficients, staying + scaled(self._covariance, np.sqrt(gain * (1 - share)))
        )

    def margins(self) -> list[Volatility]:
        return [Volatility.smoothed(1.0, self._covariance.diagonal().copy())]

    @cached_property
    def _covariance(self) -> Floats:
        return second_moments(self.window)

    @cached_property
    def _staying(self) -> tuple[Floats, Floats]:
        """The part of the next matrix from the rows that stay in the window, and the new row's weight."""
        rows = self.window[-(self.length - 1) :]
        gain = 1 / (np.count_nonzero(~np.isnan(rows), axis=0) + 1)
        return scaled(second_moments(rows), np.sqrt(1 - gain)), gain
