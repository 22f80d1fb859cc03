"""The volatility model on each book's own P&L.

A book's series is today's exposures applied to the window's returns, filtered afresh, so a fill changes the
forecast at once. Parameters are fitted to that series at unit variance and rescaled as the book changes. A
book that had no risk at the last fit runs on EWMA. Gaps are bridged as `gaps.bridged` describes.

The model has no covariance of its own. It carries an EWMA matrix, by which risk is attributed to positions.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Floats
from ..gaps import bridged, second_moments, zero_filled
from ..matrices import inverse_root, padded
from ..provisional import Provisional
from ..spec import ModelSpec
from ..volatility.estimation import fit_volatility
from ..volatility.recursion import Volatility
from .base import JOINT, Estimator, Failures, Portfolios
from .ewma import Ewma
from .sample import Sample

_ROUNDING = 1e-14
"""A book whose variance is this share of its legs' is hedged, and its P&L is rounding error."""


@dataclass(frozen=True, eq=False)
class Portfolio(Estimator):
    names: list[str]
    volatility: Volatility
    """One series for each of `names`, at unit variance."""
    moments: Floats
    """(n, n) of the returns that were fitted; they give a book's scale."""
    history: Sample
    ewma: Ewma

    @classmethod
    def fit(
        cls, spec: ModelSpec, returns: Floats, previous: Self | None, books: Portfolios | None
    ) -> tuple[Self, Failures]:
        books = books or Portfolios((), np.zeros((0, returns.shape[1])))
        moments = second_moments(returns)
        variances = _variances(moments, books.exposures)
        series = _profits(returns, zero_filled(bridged(returns)), books.exposures) * inverse_root(variances)
        series[:, variances == 0] = np.nan
        volatility, failed = fit_volatility(spec, series, previous._of(books.names) if previous else None)
        reasons = "; ".join(f"book {books.names[book]}: {reason}" for book, reason in failed.items())
        history, ewma = Sample.fit(spec, returns, None, None)[0], Ewma.fit(spec, returns, None, None)[0]
        return cls(list(books.names), volatility, moments, history, ewma), {JOINT: reasons} if failed else {}

    def __len__(self) -> int:
        return len(self.ewma)

    def widened(self, factors: int) -> Self:
        history, ewma = self.history.widened(factors), self.ewma.widened(factors)
        return replace(self, moments=padded(self.moments, factors), history=history, ewma=ewma)

    def advanced(self, returns: Floats) -> Self:
        return replace(self, history=self.history.advanced(returns), ewma=self.ewma.advanced(returns))

    def forecast(self, horizon: int) -> Provisional:
        return self.ewma.forecast(horizon)

    def provisional(self, share: float | Floats) -> Provisional:
        return self.ewma.provisional(share)

    def margins(self) -> list[Volatility]:
        return self.ewma.margins()

    def book_variances(self, books: Portfolios, share: float | None, so_far: Floats, horizon: int) -> Floats:
        volatility, _ = self._filter(books, _profits(self.history.window, self._filled, books.exposures))
        committed = (volatility.deviations(horizon) ** 2).sum(axis=0)
        if share is None:
            return committed
        step = Provisional.dense(volatility.coefficients(share), np.eye(len(volatility)))
        variances = step.variances(books.exposures @ so_far)
        periods = np.divide(
            committed, volatility.variances, out=np.full(len(committed), float(horizon)), where=committed > 0
        )
        return variances * periods

    def past_variances(self, returns: Floats, books: Portfolios, recorded: Floats | None = None) -> Floats:
        return self._filter(books, _profits(returns, zero_filled(returns), books.exposures))[1]

    def fitted_series(self, returns: Floats, books: Portfolios | None) -> tuple[Volatility, Floats]:
        exposures = books.exposures if books else np.zeros((0, len(self)))
        variances = _variances(self.moments, exposures)
        volatility = self.volatility.rescaled(np.sqrt(np.where(variances > 0, variances, 1.0)))
        return volatility, _profits(returns, zero_filled(bridged(returns)), exposures)

    @cached_property
    def _filled(self) -> Floats:
        return zero_filled(bridged(self.history.window))

    def _of(self, names: tuple[str, ...]) -> Volatility:
        """The models of those books at unit variance; EWMA for a book that has none."""
        known = {name: place for place, name in enumerate(self.names)}
        with_spare = self.volatility.widened(len(known) + 1, self.ewma.decay)
        return with_spare.select([known.get(name, len(known)) for name in names])

    def _filter(self, books: Portfolios, profits: Floats) -> tuple[Volatility, Floats]:
        """The books' models after (T, books) P&L, and the variance that they forecast for each period."""
        variances = _variances(self.moments, books.exposures)
        names = tuple(name if variance else "" for name, variance in zip(books.names, variances, strict=True))
        scaled = self._of(names).rescaled(np.sqrt(np.where(variances > 0, variances, 1.0)))
        after, _, forecasts = scaled.started(variances).filter(profits)
        return after, forecasts


def _variances(moments: Floats, exposures: Floats) -> Floats:
    variances = ((exposures @ moments) * exposures).sum(axis=1)
    return np.where(variances > _ROUNDING * (exposures**2 @ moments.diagonal()), variances, 0.0)


def _profits(returns: Floats, filled: Floats, exposures: Floats) -> Floats:
    """(T, books) P&L on the `filled` returns; NaN where nothing that a book holds had a return."""
    traded = (~np.isnan(returns)).astype(np.float32) @ (exposures != 0).T.astype(np.float32) > 0
    return np.where(traded, filled @ exposures.T, np.nan)
