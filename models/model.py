"""Fits, starts, steps and restores the model that a `ModelSpec` names.

Returns are (T, n) arrays in which NaN means no observation, never a zero return.
"""

import importlib
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from .arrays import Floats, State
from .covariance.base import JOINT, Estimator, Failures, Portfolios
from .covariance.registry import COVARIANCES
from .errors import InputError
from .provisional import Provisional
from .spec import ModelSpec
from .volatility.estimation import FEWEST_TO_FIT

__all__ = [
    "Fit", "Model", "Portfolios", "check_size", "fit_model", "past_sigmas", "restore_model", "start_model",
]  # fmt: skip

_VERSION = 1
_BURN_IN = 10
_LARGEST_RETURN = 1e60
_LARGEST_FULL = 100
_MOST_DRAWS = 50_000_000


@dataclass(frozen=True)
class Fit:
    """Fitted parameters, and why any could not be."""

    covariance: str
    family: str
    """The keys of the spec that give the parameters their meaning."""
    start: Estimator
    """The estimator before its first return."""
    failures: Failures
    """Reasons by column; −1 for what belongs to no one column."""

    def state(self) -> State:
        return {
            **_stored(self.covariance, self.start),
            "family": self.family,
            "failures": {str(column): reason for column, reason in self.failures.items()},
        }

    @classmethod
    def restore(cls, state: State) -> "Fit":
        failures = {int(column): reason for column, reason in state["failures"].items()}
        return cls(state["covariance"], state["family"], _restored(state), failures)


class Model:
    """A running model. `step` replaces its estimator and changes no array, so a shallow copy is detached."""

    def __init__(self, spec: ModelSpec, estimator: Estimator) -> None:
        self.spec = spec
        self.estimator = estimator

    def step(self, returns: Floats, books: Portfolios | None = None) -> None:
        """Commits one period's (n,) returns."""
        self.estimator = self.estimator.advanced(_observed(returns)[None])

    def forecast(self, horizon: int = 1) -> Provisional:
        """The committed covariance of the returns summed over the coming periods."""
        return self.estimator.forecast(horizon)

    def provisional(self, share: float | Floats) -> Provisional:
        """The next forecast as a function of the returns so far, with `share` of the period gone.

        `share` may be (n,), with 0 for a factor whose market has not opened.
        """
        return self.estimator.provisional(share)

    def book_variances(
        self, books: Portfolios, share: float | None, so_far: Floats, horizon: int = 1
    ) -> Floats | None:
        """(books,) variances under `portfolio`, committed if `share` is None; None under any other model."""
        return self.estimator.book_variances(books, share, so_far, horizon)

    def state(self) -> State:
        return _stored(self.spec.covariance, self.estimator)


def check_size(spec: ModelSpec, factors: int) -> None:
    """Raises `InputError` unless the model can be fitted to that many risk factors."""
    if (spec.p, spec.q) != (1, 1) and spec.volatility not in ("garch", "gjr"):
        raise InputError(f'p and q are orders of "garch" and "gjr"; leave them out for "{spec.volatility}"')
    largest = COVARIANCES[spec.covariance].largest
    if factors > largest:
        able = [name for name in ("blend", "factor") if factors <= COVARIANCES[name].largest]
        advice = f'use covariance = "{able[0]}"' if able else "no model serves that many, so split the desk"
        raise InputError(
            f'covariance "{spec.covariance}" serves at most {largest:,} risk factors '
            f"and there are {factors:,}; {advice}"
        )
    if spec.likelihood == "full" and factors > _LARGEST_FULL:
        raise InputError(
            f"the full likelihood serves at most {_LARGEST_FULL} risk factors and there are {factors:,}; "
            'use likelihood = "composite"'
        )
    if spec.method in ("monte-carlo", "filtered") and spec.paths * factors > _MOST_DRAWS:
        raise InputError(
            f"{spec.paths:,} paths of {factors:,} risk factors take too much memory; "
            f"set paths to {_MOST_DRAWS // factors:,} or fewer"
        )


def fit_model(
    spec: ModelSpec, returns: Floats, previous: Fit | None = None, books: Portfolios | None = None
) -> Fit:
    """Fits the model. What cannot be fitted keeps its parameters in `previous`, or else takes EWMA."""
    kind = COVARIANCES[spec.covariance].estimator
    family = f"{spec.covariance} {spec.volatility}({spec.p},{spec.q}) {spec.mean}({spec.lags})"
    last = previous.start if previous and previous.family == family else None
    returns = _observed(returns)
    if not kind.is_fitted:
        return Fit(spec.covariance, family, *kind.fit(spec, returns, last, books))
    with _one_thread():
        start, failures = kind.fit(spec, returns, last, books)
    if returns.size and len(returns) < FEWEST_TO_FIT:
        failures[JOINT] = f"a fit needs {FEWEST_TO_FIT} periods and there are {len(returns)}; EWMA stands in"
    return Fit(spec.covariance, family, start, failures)


def start_model(spec: ModelSpec, fit: Fit, returns: Floats, books: Portfolios | None = None) -> Model:
    """The model after `returns`. Columns beyond those of the fit run on EWMA."""
    return Model(spec, _start(fit, returns).advanced(_observed(returns)))


def restore_model(spec: ModelSpec, state: State) -> Model:
    """The model that `Model.state` described, exactly."""
    return Model(spec, _restored(state))


def past_sigmas(
    spec: ModelSpec, fit: Fit, returns: Floats, books: Portfolios, recorded: Floats | None = None
) -> Floats:
    """(T, books) the σ forecast for each row's P&L on the factors that have a return in it.

    NaN where the book had no risk, or held a factor that was too new for its variance to mean anything.
    `recorded` is as in `Estimator.past_variances`.
    """
    returns = _observed(returns)
    variances = _start(fit, returns).past_variances(returns, books, recorded)
    held = books.exposures.any(axis=0)
    seen = ~np.isnan(returns[:, held])
    too_new = (seen & (seen.cumsum(axis=0) <= _BURN_IN)).astype(np.float32)
    holds_new = too_new @ (books.exposures[:, held] != 0).T.astype(np.float32) > 0
    return np.sqrt(np.where(holds_new | (variances <= 0), np.nan, variances))


def _start(fit: Fit, returns: Floats) -> Estimator:
    factors = returns.shape[1]
    return fit.start.widened(factors) if factors > len(fit.start) else fit.start


def _observed(returns: Floats) -> Floats:
    """Floats in C order, without values whose powers would overflow and turn every figure into NaN."""
    returns = np.ascontiguousarray(returns, dtype=np.float64)
    return np.where(np.abs(returns) < _LARGEST_RETURN, returns, np.nan)


def _stored(covariance: str, estimator: Estimator) -> State:
    return {"version": _VERSION, "covariance": covariance, "estimator": estimator.state()}


def _restored(state: State) -> Estimator:
    if state["version"] > _VERSION:
        raise InputError("the stored model was written by a later release of Tailwatch; upgrade to open it")
    return COVARIANCES[state["covariance"]].estimator.restore(state["estimator"])


def _one_thread() -> AbstractContextManager[object]:
    """BLAS rounds differently on different numbers of threads, and a fit must be the same everywhere."""
    return _blas().limit(limits=1, user_api="blas")


@cache
def _blas() -> Any:
    # SciPy brings a BLAS of its own, which the controller finds only if it is loaded.
    importlib.import_module("scipy.linalg")
    return ThreadpoolController()
