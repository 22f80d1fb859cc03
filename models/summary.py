"""What a fit found: parameters, standard errors, persistence, convergence and diagnostics."""

import math
from collections.abc import Sequence
from typing import Literal

import msgspec
import numpy as np

from .arrays import Floats
from .covariance.base import JOINT
from .diagnostics import Diagnostics, diagnose
from .gaps import mean_squares
from .model import Fit, Portfolios, start_model
from .spec import ModelSpec
from .volatility.estimation import FEWEST_TO_FIT, Estimate, FitError, estimate
from .volatility.recursion import Volatility

Status = Literal["converged", "boundary", "pooled", "fixed", "young", "failed"]
_NEAR = 1e-4


class Parameter(msgspec.Struct, frozen=True):
    value: float
    standard_error: float | None = None
    """Robust (sandwich). None where the parameter was not estimated alone or the likelihood is flat in it."""


class SeriesSummary(msgspec.Struct, frozen=True, kw_only=True):
    """One series' volatility model, in the units of its returns."""

    observations: int
    model: str
    status: Status
    note: str
    parameters: dict[str, Parameter]
    persistence: float
    half_life: float | None
    """Periods for half of a change in variance to fade; None if it never does."""
    volatility: float | None
    """The whole model's forecast for the next period."""
    log_likelihood: float | None
    diagnostics: Diagnostics


class FitSummary(msgspec.Struct, frozen=True, kw_only=True):
    """`series` are the risk factors, or under `portfolio` the books."""

    model: ModelSpec
    periods: int
    series: dict[str, SeriesSummary]
    joint: dict[str, Parameter]
    joint_failure: str | None


def summarise(
    spec: ModelSpec, fit: Fit, returns: Floats, names: Sequence[str], books: Portfolios | None = None
) -> FitSummary:
    """Describes the fit of (T, n) returns whose columns are `names`."""
    volatility, series = fit.start.fitted_series(returns, books)
    model, unmoved = start_model(spec, fit, returns), np.zeros(returns.shape[1])
    variances = model.forecast().variances(unmoved)
    if books and (of_books := model.book_variances(books, None, unmoved)) is not None:
        names, variances = books.names, of_books
    errors = fit.start.standard_errors(spec, returns)
    return FitSummary(
        model=spec,
        periods=len(returns),
        series={
            name: _series(
                spec, fit, column, volatility.select([column]), series[:, column], variances[column]
            )
            for column, name in enumerate(names)
        },
        joint={name: Parameter(x, errors.get(name)) for name, x in fit.start.joint_parameters().items()},
        joint_failure=fit.failures.get(JOINT),
    )


def _series(
    spec: ModelSpec, fit: Fit, column: int, volatility: Volatility, returns: Floats, next_variance: float
) -> SeriesSummary:
    observations = int(np.count_nonzero(~np.isnan(returns)))
    if not fit.start.is_fitted:
        volatility = volatility.started(mean_squares(returns[:, None]))
    own = _own_estimate(spec, volatility, returns) if fit.start.uses_volatility else None
    status, note = _status(spec, fit, column, volatility, observations, own)
    persistence = float(volatility.persistence[0])
    if volatility.fitted[0]:
        model = spec.volatility if fit.start.uses_volatility else spec.covariance
    else:
        model = "ewma" if fit.start.is_fitted else spec.covariance
    return SeriesSummary(
        observations=observations,
        model=model,
        status=status,
        note=note,
        parameters=_estimated(own) if own else _stated(volatility),
        persistence=persistence,
        half_life=math.log(0.5) / math.log(persistence) if 0 < persistence < 1 - _NEAR else None,
        volatility=math.sqrt(next_variance) if observations else None,
        log_likelihood=own.result.loglikelihood - own.result.nobs * math.log(own.scale) if own else None,
        diagnostics=diagnose(volatility.standardise(returns[:, None])[1][:, 0]),
    )


def _own_estimate(spec: ModelSpec, volatility: Volatility, returns: Floats) -> Estimate | None:
    """arch's result again, since a `Fit` keeps only what forecasts need; None if it is not the one in use."""
    if not volatility.fitted[0]:
        return None
    try:
        own = estimate(spec, returns)
    except FitError:
        return None
    return own if np.allclose(own.volatility.weights, volatility.weights, atol=1e-3) else None


def _status(
    spec: ModelSpec, fit: Fit, column: int, volatility: Volatility, observations: int, own: Estimate | None
) -> tuple[Status, str]:
    if column in fit.failures:
        return "failed", fit.failures[column]
    if not fit.start.is_fitted or (fit.start.uses_volatility and spec.volatility == "ewma"):
        return "fixed", ""
    if observations < FEWEST_TO_FIT:
        return (
            "young",
            f"it has {observations} of the {FEWEST_TO_FIT} returns that a fit needs; it runs on EWMA",
        )
    if not volatility.fitted[0]:
        return "failed", fit.failures.get(JOINT, "it has no variance; it runs on EWMA")
    if fit.start.uses_volatility and own is None:
        return "pooled", ""
    note = ""
    if own and spec.errors == "t" and "nu" not in own.result.params:
        note = "the Student-t fit was unusable, so the errors are normal"
    integrated = volatility.persistence[0] > 1 - _NEAR and spec.volatility != "igarch"
    pinned = any(abs(value) < _NEAR for name, value in _weights(volatility).items() if "gamma" not in name)
    return "boundary" if integrated or pinned else "converged", note


def _estimated(own: Estimate) -> dict[str, Parameter]:
    """arch's parameters and errors, carried from unit variance back to the series' own scale."""
    names = [_plain_name(name) for name in own.result.params.index]
    omega = names.index("omega")
    to_own_scale = np.diag([own.scale if name == "mu" else 1.0 for name in names])
    if own.volatility.logarithmic[0]:
        to_own_scale[omega, names.index("beta[1]")] = -2 * math.log(own.scale)
    else:
        to_own_scale[omega, omega] = own.scale**2
    values = to_own_scale @ own.result.params.to_numpy()
    values[omega] = own.volatility.omega[0]
    try:
        with np.errstate(all="ignore"):
            errors = np.sqrt((to_own_scale @ own.result.param_cov.to_numpy() @ to_own_scale.T).diagonal())
    except np.linalg.LinAlgError:
        errors = np.full(len(names), np.nan)
    return {
        name: Parameter(float(value), float(error) if math.isfinite(error) else None)
        for name, value, error in zip(names, values, errors, strict=True)
    }


def _stated(volatility: Volatility) -> dict[str, Parameter]:
    if volatility.weights[0, 2, 0] == 1 and not volatility.fitted[0]:
        return {}
    values = {"omega": float(volatility.omega[0])} | _weights(volatility)
    return {name: Parameter(value) for name, value in values.items()}


def _weights(volatility: Volatility) -> dict[str, float]:
    """α, γ and β by name, without those that the model does not have."""
    return {
        f"{name}[{lag}]": float(value)
        for name, values in zip(("alpha", "gamma", "beta"), volatility.weights[0], strict=True)
        for lag, value in enumerate(values, start=1)
        if value or (name, lag) == ("alpha", 1)
    }


def _plain_name(name: str) -> str:
    return "mu" if name == "Const" else name.replace("y[", "ar[")
