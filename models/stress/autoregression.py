"""The prior of the Bayesian stress test: a vector autoregression of the factors, and the checks on it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .bayesian import Moments

MAX_LAGS = 8
_ROWS_PER_COEFFICIENT = 5
_MIN_ROWS = 60
_FORECASTS = 50
_SIGNIFICANCE = 0.05
_DEGENERATE = 1e-9


@dataclass(frozen=True)
class Check:
    """One test of the autoregression."""

    test: str
    subject: str
    """The factor, or "" for the system as a whole."""
    statistic: float | None
    """None for a test that the data are too degenerate for, which counts as failing."""
    p_value: float | None
    passed: bool | None
    """None where neither outcome is a fault."""


class Autoregression:
    """yₜ = c + A₁yₜ₋₁ + … + uₜ on factor moves (T, k) without gaps, its order chosen by Hannan-Quinn."""

    def __init__(self, moves: Floats, names: Sequence[str]) -> None:
        rows, count = moves.shape
        needed = max(_MIN_ROWS, _ROWS_PER_COEFFICIENT * (count + 1))
        if rows < needed:
            raise InputError(
                f"the factors have {rows} observations in common and the autoregression needs {needed}; "
                "give more history, a smaller `step` or fewer factors"
            )
        self._names = list(names)
        self.observations = rows
        # Unit variances keep the determinants in the information criterion within range.
        self._scale = moves.std(axis=0)
        if (self._scale <= _DEGENERATE * np.abs(moves).max(axis=0)).any():
            raise self._degenerate()
        self._moves = moves / self._scale
        most = min(MAX_LAGS, (rows // _ROWS_PER_COEFFICIENT - 1) // count)
        try:
            self.order = min(
                range(most + 1), key=lambda lags: _hannan_quinn(self._moves[most - lags :], lags)
            )
            self._fit = _fitted(self._moves, self.order)
        except ValueError:  # A singular matrix, as from a peg that held for all but a few days.
            raise self._degenerate() from None
        if np.linalg.eigvalsh(self._fit.sigma_u)[0] < _DEGENERATE:
            raise self._degenerate()

    def _degenerate(self) -> InputError:
        return InputError(
            f"one of the factors {', '.join(self._names)} hardly moves, or follows from the others or from "
            "its own past; leave it out"
        )

    def prior(self, steps: int) -> Moments:
        """The mean and covariance of the factors' summed moves over the next `steps` observations."""
        if self._largest_root() >= 1:
            raise InputError(
                "the factors' autoregression is explosive, so it gives no prior; choose other factors"
            )
        mean = _forecast(self._fit, self._moves, steps)
        responses = (
            np.cumsum(self._fit.ma_rep(steps - 1), axis=0) if self.order else [np.eye(len(mean))] * steps
        )
        covariance = sum(response @ self._fit.sigma_u @ response.T for response in responses)
        return Moments(mean * self._scale, covariance * np.outer(self._scale, self._scale))

    def checks(self, steps: int) -> list[Check]:
        """Stationarity, the residuals, causality and rolling forecasts."""
        return [
            *_attempted("unit-root", self._stationarity),
            *_attempted("whiteness", self._residuals),
            *_attempted("causality", self._causality),
            *_attempted("rolling-forecast", lambda: self._forecasts(steps)),
        ]

    def _largest_root(self) -> float:
        """Of the companion matrix; below one for a system that settles."""
        from statsmodels.tsa.vector_ar.util import comp_matrix

        return float(np.abs(np.linalg.eigvals(comp_matrix(self._fit.coefs))).max()) if self.order else 0.0

    def _stationarity(self) -> list[Check]:
        from statsmodels.tsa.stattools import adfuller

        checks = []
        for name, series in zip(self._names, self._moves.T, strict=True):
            found: Any = adfuller(series, maxlag=MAX_LAGS)
            checks.append(
                Check("unit-root", name, float(found[0]), float(found[1]), bool(found[1] < _SIGNIFICANCE))
            )
        largest = self._largest_root()
        return [*checks, Check("stability", "", largest, None, largest < 1)]

    def _residuals(self) -> list[Check]:
        found = {
            "whiteness": self._fit.test_whiteness(nlags=self.order + 10, adjusted=True),
            "normality": self._fit.test_normality(),
        }
        return [
            Check(
                name, "", float(test.test_statistic), float(test.pvalue), bool(test.pvalue >= _SIGNIFICANCE)
            )
            for name, test in found.items()
        ]

    def _causality(self) -> list[Check]:
        """Granger's test that a factor's past says nothing of the others, on at least one lag."""
        if len(self._names) < 2:
            return []
        fit = self._fit if self.order else _fitted(self._moves, 1)
        checks = []
        for column, name in enumerate(self._names):
            test = fit.test_causality([other for other in range(len(self._names)) if other != column], column)
            checks.append(Check("causality", name, float(test.test_statistic), float(test.pvalue), None))
        return checks

    def _forecasts(self, steps: int) -> list[Check]:
        """Theil's U: the error of forecasts refitted on the past alone, over that of forecasting no move."""
        rows = len(self._moves)
        origins = range(rows - steps, rows * 3 // 4, -steps)[:_FORECASTS]
        if not origins:
            return []
        actual = np.array([self._moves[origin : origin + steps].sum(axis=0) for origin in origins])
        pasts = (self._moves[:origin] for origin in origins)
        forecast = np.array([_forecast(_fitted(past, self.order), past, steps) for past in pasts])
        errors, naive = np.linalg.norm(actual - forecast, axis=0), np.linalg.norm(actual, axis=0)
        # Returns are close to unforecastable, so the check is only that the model does no real harm.
        return [
            Check("rolling-forecast", name, float(error / plain), None, bool(error < 1.1 * plain))
            for name, error, plain in zip(self._names, errors, naive, strict=True)
            if plain > 0
        ]


def _attempted(test: str, run: Callable[[], list[Check]]) -> list[Check]:
    try:
        # statsmodels warns of singular designs, which show in the verdicts, and of its changing return types.
        with warnings.catch_warnings(action="ignore"):
            checks = run()
    except ValueError:
        return [Check(test, "", None, None, False)]
    return [
        check if np.isfinite(check.statistic or 0.0) else Check(check.test, check.subject, None, None, False)
        for check in checks
    ]


def _fitted(moves: Floats, lags: int) -> Any:
    from statsmodels.tsa.vector_ar.var_model import VAR

    # The class refuses a single series, though its estimator and tests are sound on one.
    model = VAR(moves if moves.shape[1] > 1 else np.tile(moves, 2))
    model.endog, model.neqs = moves, moves.shape[1]
    model.data.ynames = [f"y{column}" for column in range(moves.shape[1])]
    return model.fit(lags)


def _hannan_quinn(moves: Floats, lags: int) -> float:
    return float(_fitted(moves, lags).hqic)


def _forecast(fit: Any, moves: Floats, steps: int) -> Floats:
    if fit.k_ar == 0:
        return steps * moves.mean(axis=0)
    return fit.forecast(moves[-fit.k_ar :], steps).sum(axis=0)
