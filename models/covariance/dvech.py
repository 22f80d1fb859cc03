"""Diagonal VECH: `Σ' = W + A∘rrᵀ + B∘Σ`, element by element.

W, A and B are positive semi-definite, and so therefore is Σ. It starts from the sample covariance. Holidays:
among the factors without a return, `rrᵀ` is replaced by Σ. Late listings, and series too young or too still
to fit, take EWMA's weights.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..gaps import bridged, second_moments, zero_filled
from ..matrices import correlation_of, independent_columns, padded, repaired, scaled
from ..provisional import Provisional, neutral_coefficients
from ..spec import ModelSpec
from ..volatility.estimation import FEWEST_TO_FIT, FitError, unfit_for_estimation
from ..volatility.recursion import Volatility
from .base import JOINT, Estimator, Failures, Portfolios
from .dvech_fit import fit_weights


@dataclass(frozen=True, eq=False)
class Dvech(Estimator):
    uses_volatility = False

    decay: float
    intercept: Floats
    """(n, n) W"""
    news: Floats
    """(n, n) A"""
    memory: Floats
    """(n, n) B"""
    covariance: Floats

    @classmethod
    def fit(
        cls, spec: ModelSpec, returns: Floats, previous: Self | None, books: Portfolios | None
    ) -> tuple[Self, Failures]:
        moments = second_moments(returns)
        fitted, failures = _fittable(returns)
        smoothed = cls(spec.decay, *np.zeros((4, 0, 0))).widened(len(moments))
        if not fitted.any():
            return replace(smoothed, covariance=moments), failures
        correlation = correlation_of(moments)
        columns = np.flatnonzero(fitted)
        columns = columns[independent_columns(correlation[np.ix_(columns, columns)])]
        try:
            news, memory = fit_weights(spec.covariance, bridged(returns[:, columns]))
        except FitError as error:
            failures[JOINT] = f"{error}; {'the last good parameters stay' if previous else 'it runs on EWMA'}"
            last = previous.widened(len(moments)) if previous else smoothed
            return replace(last, covariance=moments), failures
        # A twin takes the weights of the series that stood in for it.
        stand_ins = np.abs(correlation[:, columns]).argmax(axis=1)
        news = _spread(news, stand_ins, fitted, 1 - spec.decay)
        memory = _spread(memory, stand_ins, fitted, spec.decay)
        intercept = repaired(scaled(moments * (1 - news - memory), fitted.astype(float)))
        return cls(spec.decay, intercept, news, memory, moments), failures

    def __len__(self) -> int:
        return len(self.covariance)

    def widened(self, factors: int) -> Self:
        old = np.arange(factors) < len(self)
        stand_ins = np.arange(factors) * old
        return type(self)(
            self.decay,
            padded(self.intercept, factors),
            _spread(self.news, stand_ins, old, 1 - self.decay),
            _spread(self.memory, stand_ins, old, self.decay),
            padded(self.covariance, factors),
        )

    def advanced(self, returns: Floats) -> Self:
        covariance = self.covariance
        for row, missing in zip(zero_filled(returns), np.isnan(returns), strict=True):
            products = row[:, None] * row + (missing[:, None] & missing) * covariance
            covariance = self.intercept + self.news * products + self.memory * covariance
        return replace(self, covariance=covariance)

    def forecast(self, horizon: int) -> Provisional:
        total = expected = self.covariance
        for _ in range(horizon - 1):
            expected = self.intercept + (self.news + self.memory) * expected
            total = total + expected
        return Provisional.fixed(total)

    def provisional(self, share: float | Floats) -> Provisional:
        weights = self.memory + scaled(self.news, np.sqrt(np.ones(len(self)) - share))
        coefficients = neutral_coefficients(len(self))
        coefficients["s1_shock"] = 1.0
        return Provisional.dense(coefficients, self.intercept + weights * self.covariance, self.news)

    def margins(self) -> list[Volatility]:
        matrices = self.intercept, self.news, self.memory, self.covariance
        margin = Volatility.plain(*(matrix.diagonal().copy() for matrix in matrices))
        return [replace(margin, fitted=margin.omega > 0)]

    def joint_parameters(self) -> dict[str, float]:
        """Off the diagonal only, since the diagonal is each series' own α and β."""
        named = {"A": self.news, "B": self.memory}
        if len(self) and np.ptp(self.news) + np.ptp(self.memory) < 1e-9:
            return {name: float(matrix[0, 0]) for name, matrix in named.items()}
        pairs = [(i, j) for i in range(len(self)) for j in range(i + 1, len(self))]
        return {f"{name}[{i + 1},{j + 1}]": float(named[name][i, j]) for name in named for i, j in pairs}


def _fittable(returns: Floats) -> tuple[Bools, Failures]:
    fitted, failures = np.zeros(returns.shape[1], dtype=bool), {}
    for column, series in enumerate(returns.T):
        series = series[~np.isnan(series)]
        if len(series) >= FEWEST_TO_FIT:
            fault = unfit_for_estimation(series)
            fitted[column] = not fault
            if fault:
                failures[column] = f"{fault}; it runs on EWMA"
    return fitted, failures


def _spread(weights: Floats, stand_ins: Ints, own: Bools, otherwise: float) -> Floats:
    """(n, n) each row copied from its stand-in's; scaled to a diagonal of `otherwise` unless `own`."""
    # A row of zeros cannot be scaled, and a constant matrix is positive semi-definite.
    weights = (weights if weights.size else np.ones((1, 1))) + 1e-12
    spread = weights[np.ix_(stand_ins, stand_ins)]
    return scaled(spread, np.where(own, 1.0, np.sqrt(otherwise / spread.diagonal())))
