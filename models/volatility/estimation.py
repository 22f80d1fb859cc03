"""Fits one volatility model to each series with arch, and judges whether the result can be used."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..gaps import mean_squares
from ..spec import ModelSpec
from .recursion import Volatility

FEWEST_TO_FIT = 100
"""Returns that a series needs to be fitted. A younger one runs on EWMA, which is no failure."""

_POOL = 100
_SHOCK_SIZES = (0.5, 2.0)
"""The root mean square of z, which should be 1, beyond which a fit does not describe its own data."""


class FitError(Exception):
    """A series or a joint step could not be fitted. The message completes "could not be fitted: …"."""


@dataclass(frozen=True)
class Estimate:
    """One fitted series."""

    volatility: Volatility
    """In the series' own units, before its first return."""
    result: Any
    """arch's result, for the series divided by `scale`."""
    scale: float


_remembered: ContextVar[dict[tuple[ModelSpec, bytes], Estimate] | None] = ContextVar(
    "estimates", default=None
)


@contextmanager
def remembering_estimates() -> Iterator[None]:
    """Within it no series is estimated twice, so that a fit and its summary take the time of one."""
    token = _remembered.set({})
    try:
        yield
    finally:
        _remembered.reset(token)


def estimate(spec: ModelSpec, returns: Floats) -> Estimate:
    """Fits the observations of one (T,) series, or raises `FitError`.

    A fit on a boundary, such as α = 0 or a persistence of 1, forecasts well enough and is accepted.
    """
    series = returns[~np.isnan(returns)]
    remembered, key = _remembered.get(), (spec, series.tobytes())
    if remembered is None:
        return _estimate(spec, series)
    if key not in remembered:
        remembered[key] = _estimate(spec, series)
    return remembered[key]


def _estimate(spec: ModelSpec, series: Floats) -> Estimate:
    if fault := unfit_for_estimation(series):
        raise FitError(fault)
    scale = float(np.sqrt(np.mean(series**2)) if spec.mean == "zero" else series.std())
    # A t likelihood can degenerate on many zeros or one vast outlier, where the normal one still serves.
    for errors in dict.fromkeys([spec.errors, "normal"]):
        for tolerance in (None, 1e-3):
            result = _maximise(spec, series / scale, errors, tolerance)
            if result is None:
                fault = "the optimiser did not converge"
                continue
            unit = _unit_volatility(spec, dict(result.params))
            if not (fault := _unusable(unit, series / scale)):
                return Estimate(unit.rescaled(np.array([scale])), result, scale)
    raise FitError(fault)


def fit_volatility(
    spec: ModelSpec, returns: Floats, previous: Volatility | None
) -> tuple[Volatility, dict[int, str]]:
    """Every column of (T, n) returns, and why some failed. Those keep `previous`, or else take EWMA."""
    smoothed = Volatility.smoothed(spec.decay, mean_squares(returns))
    if spec.volatility == "ewma" or not len(smoothed):
        return smoothed, {}
    parts, failures = [], {}
    for column, series in enumerate(returns.T):
        part = smoothed.select([column])
        if np.count_nonzero(~np.isnan(series)) >= FEWEST_TO_FIT:
            try:
                part = estimate(spec, series).volatility
            except FitError as error:
                kept = previous is not None and column < len(previous) and previous.fitted[column]
                part = previous.select([column]) if previous is not None and kept else part
                failures[column] = (
                    f"{error}; {'its last good parameters stay' if kept else 'it runs on EWMA'}"
                )
        parts.append(part)
    return Volatility.joined(parts), failures


def fit_pooled_volatility(
    spec: ModelSpec, returns: Floats, previous: Volatility | None
) -> tuple[Volatility, dict[int, str]]:
    """As `fit_volatility`, in a time that hardly grows with n.

    A spread of the series is fitted. The fit that is nearest their median then serves every series, at that
    series' own scale. Any that it does not describe is fitted alone.
    """
    sample = returns[:, np.linspace(0, returns.shape[1] - 1, _POOL).astype(int)]
    pool, _ = fit_volatility(spec, sample, None)
    if not pool.fitted.any():
        return fit_volatility(spec, returns, previous)
    typical = _typical(pool.select(np.flatnonzero(pool.fitted)))
    parts, failures = [], {}
    for column, series in enumerate(returns.T):
        seen = series[~np.isnan(series)]
        if len(seen) >= FEWEST_TO_FIT and not unfit_for_estimation(seen):
            part = typical.rescaled(np.sqrt(np.mean(seen**2) / typical.seed))
            if not _unusable(part, seen):
                parts.append(part)
                continue
        last = previous.select([column]) if previous is not None and column < len(previous) else None
        part, failure = fit_volatility(spec, series[:, None], last)
        parts.append(part)
        if failure:
            failures[column] = failure[0]
    return Volatility.joined(parts), failures


def _typical(pool: Volatility) -> Volatility:
    """The member nearest the median. Medians taken one parameter at a time need not be stationary."""
    unit = pool.rescaled(pool.seed**-0.5)
    parameters = np.column_stack([unit.omega, unit.weights.reshape(len(unit), -1), unit.mean_terms])
    distances = np.abs(parameters - np.median(parameters, axis=0)).sum(axis=1)
    return unit.select([int(distances.argmin())])


def unfit_for_estimation(series: Floats) -> str:
    """Why no volatility model can be fitted to a series without gaps; empty if one can."""
    if np.ptp(series) <= 1e-9 * np.abs(series).max():
        return "its returns never vary"
    if np.count_nonzero(series) < len(series) / 4:
        return "its price is unchanged in more than three periods of four"
    return ""


def _maximise(spec: ModelSpec, series: Floats, errors: str, tolerance: float | None) -> Any:
    """arch's result, or None if it did not converge."""
    from .processes import arch_model

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            # Starting from the sample variance, not arch's default, is what meets the published benchmark.
            result = arch_model(spec, series, errors).fit(
                disp="off", show_warning=False, backcast=1.0, tol=tolerance, options={"maxiter": 300}
            )
        except (ValueError, ArithmeticError):
            return None
    converged = result.convergence_flag == 0 and np.isfinite([result.loglikelihood, *result.params]).all()
    return result if converged else None


def _unit_volatility(spec: ModelSpec, values: dict[str, float]) -> Volatility:
    """arch's named parameters, moved back inside the constraints that its optimiser meets only roughly."""
    lags = range(1, max(spec.p, spec.q) + 1)
    weights = np.array(
        [[values.get(f"{name}[{k}]", 0.0) for k in lags] for name in ("alpha", "gamma", "beta")]
    )
    alpha, gamma, beta = weights
    logarithmic = spec.volatility == "egarch"
    if spec.volatility == "igarch":
        beta[0] = 1 - alpha[0]
    if not logarithmic:
        gamma[:] = np.maximum(gamma, -alpha)
    mean_terms = np.array([list(values.values())[: list(values).index("omega")]])
    return Volatility(
        omega=np.array([values["omega"]]),
        weights=weights[None],
        logarithmic=np.array([logarithmic]),
        mean_terms=mean_terms,
        fitted=np.array([True]),
        seed=np.ones(1),
        known=np.zeros((1, len(lags))),
        recent=np.zeros(mean_terms[:, 1:].shape),
    ).started(np.ones(1))


def _unusable(volatility: Volatility, series: Floats) -> str:
    if volatility.persistence[0] > 1 + 1e-4:
        return f"its variance explodes (persistence {volatility.persistence[0]:.4f})"
    _, shocks = volatility.standardise(series[:, None])
    # One crash among a thousand good forecasts does not condemn them.
    size = float(np.sqrt(np.mean(np.minimum(shocks**2, 100.0))))
    if not _SHOCK_SIZES[0] <= size <= _SHOCK_SIZES[1]:
        return f"its returns are {size:.2f} times the size that the fit forecasts"
    return ""
