"""A model on its own, on arrays or DataFrames, without a desk or an engine."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec
import numpy as np

from .arrays import Floats
from .errors import InputError
from .model import Fit, Portfolios, check_size, fit_model, past_sigmas, start_model
from .simulation import horizon_moves, scenario_moves
from .spec import ModelSpec
from .summary import FitSummary, summarise
from .tails import empirical_tails, has_tail, multiples, student_tail, too_few_scenarios

_SCENARIO_METHODS = ("historical", "filtered", "monte-carlo")
_LONGEST_HORIZON = 250
_FEWEST_TO_JUDGE = 5
_ANOTHER_UNIT = 40
"""Percent is 100 times a fraction. One day can be this many times the usual, but not most days of a week."""


class Risk(NamedTuple):
    """Positive amounts in the units of the exposures."""

    var: float
    es: float
    sigma: float
    note: str
    """Empty, unless a simpler method stood in for the one that was asked for, or the units are in doubt."""


def fit(returns: Any, **keys: Any) -> "RiskModel":
    """Fits a model to the last `window` rows of returns: an array, a Series or a DataFrame, oldest first.

    `keys` are those of a desk file's `[model]` table. NaN means no observation.
    """
    try:
        plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in keys.items()}
        spec = msgspec.convert(plain, ModelSpec)
    except msgspec.ValidationError as error:
        raise InputError(f"{error}; the keys are those of a desk file's [model] table") from None
    return RiskModel(spec, returns)


class RiskModel:
    """A fitted model that stands after the last return it was given. `fit` makes one."""

    def __init__(self, spec: ModelSpec, returns: Any) -> None:
        returns = returns.to_frame() if hasattr(returns, "to_frame") else returns
        values = _numbers(returns, "returns")
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or len(values) < 2 or not values.size:
            raise InputError(f"returns have shape {values.shape}; give two or more periods, one to a row")
        self._labelled = hasattr(returns, "columns")
        self._names: list[Any] = list(returns.columns if self._labelled else range(values.shape[1]))
        if len(set(self._names)) < len(self._names):
            raise InputError("two columns of the returns have the same name; rename one")
        if not getattr(getattr(returns, "index", None), "is_monotonic_increasing", True) and self._labelled:
            raise InputError("the rows of the returns are out of order; sort them oldest first")
        for name, column in zip(self._names, values.T, strict=True):
            if _looks_like_prices(column):
                raise InputError(f"the values in column {name!r} look like prices; give returns or changes")
        check_size(spec, len(self._names))
        self.spec = spec
        self._window = values[-spec.window :]
        self._fit: Fit = fit_model(spec, self._window)
        self._fitted_on = self._window
        self._model = start_model(spec, self._fit, self._window)

    @property
    def failures(self) -> dict[Any, str]:
        """Why a column, or under the key None the joint step, could not be fitted, and what stands in."""
        return {self._names[i] if i >= 0 else None: reason for i, reason in self._fit.failures.items()}

    def step(self, returns: Any) -> None:
        """Commits one period's returns, or several rows of them. A column left out has no observation."""
        rows = np.atleast_2d(self._aligned(returns, "returns", absent=np.nan))
        _check_units(rows, self._window)
        for row in rows:
            self._model.step(row)
        self._window = np.vstack([self._window, rows])[-self.spec.window :]

    def refit(self) -> None:
        """Fits again on the latest `window` periods. What fails keeps its last good parameters."""
        self._fit, self._fitted_on = fit_model(self.spec, self._window, self._fit), self._window
        self._model = start_model(self.spec, self._fit, self._window)

    def forecast(self, horizon: int = 1) -> Any:
        """The covariance of the returns summed over the coming periods; a DataFrame if the returns were."""
        _check_horizon(horizon)
        return self._matrix(self._model.forecast(horizon).covariance(np.zeros(len(self._names))))

    def provisional(self, so_far: Any, share: float) -> Any:
        """The next period's covariance, given the returns so far with `share` of this one gone."""
        if not 0 <= share <= 1:
            raise InputError(f"share is {share}; give the part of the period that has gone, from 0 to 1")
        returns = self._vector(so_far, "so_far", absent=np.nan)
        _check_units(returns[None], self._window)
        form = self._model.provisional(np.where(np.isnan(returns), 0.0, share))
        return self._matrix(form.covariance(np.nan_to_num(returns)))

    def risk(self, exposures: Any, horizon: int = 1) -> Risk:
        """VaR and ES, by the spec's method and confidence, of a book whose P&L is `exposures · returns`."""
        _check_horizon(horizon)
        book = self._book(exposures)
        risk = self._risk(book, horizon)
        return risk._replace(note="; ".join(filter(None, [risk.note, self._doubt_of_units(book)])))

    def _doubt_of_units(self, book: Portfolios) -> str:
        """Percent and changes in price are as good as fractions, but not with exposures in money."""
        held = np.flatnonzero(book.exposures[0])
        beyond = held[(self._window[:, held] < -1).any(axis=0)]
        if not len(beyond):
            return ""
        return (
            f"column {self._names[beyond[0]]!r} has returns below -1, so they are not fractions; exposures "
            "must be the P&L of one point, and if they are money and the returns percent, divide these by 100"
        )

    def _risk(self, book: Portfolios, horizon: int) -> Risk:
        spec, levels, unmoved = self.spec, [self.spec.confidence], np.zeros(len(self._names))
        held, fit, model = book.exposures, self._fit, self._model
        if spec.covariance == "portfolio":
            fit = fit_model(spec, self._fitted_on, None, book)
            model = start_model(spec, fit, self._window)
        variances = model.book_variances(book, None, unmoved, horizon)
        if variances is None:
            variances = model.forecast(horizon).times(unmoved, held) @ held[0]
        sigma = math.sqrt(max(variances[0], 0.0))
        if spec.method in _SCENARIO_METHODS:
            if horizon == 1:
                moves = scenario_moves(spec, model, self._window, model.forecast(), unmoved)
            else:
                moves = horizon_moves(spec, model, self._window, horizon)
            if not has_tail(len(moves), spec.confidence):
                var, es = student_tail(spec.confidence, spec.dof)
                drawn = spec.method == "monte-carlo" or (spec.method == "filtered" and horizon > 1)
                note = too_few_scenarios(len(moves), spec.confidence, spec.dof, drawn)
                return Risk(sigma * var, sigma * es, sigma, note)
            var, es = empirical_tails(-moves @ held.T, levels)
            return Risk(var.item(), es.item(), sigma, "")
        losses = -np.nan_to_num(self._window) @ held.T / past_sigmas(spec, fit, self._window, book)
        tail = multiples(spec.method, losses[:, 0], levels, spec.dof)
        return Risk(sigma * tail.var.item(), sigma * tail.es.item(), sigma, tail.reason)

    def summary(self) -> FitSummary:
        """The last fit's parameters, standard errors and diagnostics, as `tailwatch fit` shows them."""
        if self.spec.covariance == "portfolio":
            raise InputError('"portfolio" fits books, not columns; fit a book\'s own returns with "ccc"')
        return summarise(self.spec, self._fit, self._fitted_on, [str(name) for name in self._names])

    def _book(self, exposures: Any) -> Portfolios:
        held = self._vector(exposures, "exposures", absent=0.0)
        if np.isnan(held).any():
            raise InputError("an exposure is NaN; give 0 for what is not held")
        if unknown := [
            self._names[i] for i in np.flatnonzero(np.isnan(self._window).all(axis=0) & (held != 0))
        ]:
            raise InputError(f"{unknown[0]!r} is held but has no returns, so its risk is unknown")
        return Portfolios(("book",), held[None])

    def _vector(self, values: Any, what: str, absent: float) -> Floats:
        vector = self._aligned(values, what, absent)
        if vector.ndim != 1:
            raise InputError(f"{what} has shape {vector.shape}; give one number for each column")
        return vector

    def _aligned(self, values: Any, what: str, absent: float) -> Floats:
        """Numbers in the order of the fitted columns: by label if both have labels, else by position."""
        if isinstance(values, Mapping) or (self._labelled and hasattr(values, "keys")):
            if unknown := [name for name in dict(values) if name not in self._names]:
                raise InputError(f"{what} names {unknown[0]!r}, which is not a column of the fitted returns")
            columns = (_numbers(values.get(name, absent), what) for name in self._names)
            return np.stack(np.broadcast_arrays(*columns), axis=-1)
        array = np.atleast_1d(_numbers(values, what))
        if array.ndim > 2 or array.shape[-1] != len(self._names):
            raise InputError(f"{what} has shape {array.shape}; the model has {len(self._names)} columns")
        return array

    def _matrix(self, covariance: Floats) -> Any:
        """Labelled like the returns. The covariance of a column that has no returns is unknown, not zero."""
        unknown = np.isnan(self._window).all(axis=0)
        covariance[unknown] = covariance[:, unknown] = np.nan
        if not self._labelled:
            return covariance
        import pandas as pd

        return pd.DataFrame(covariance, index=pd.Index(self._names), columns=pd.Index(self._names))


def _numbers(values: Any, what: str) -> Floats:
    try:
        if any(kind.kind in "mM" for kind in np.atleast_1d(getattr(values, "dtypes", []))):
            raise TypeError("a column holds dates")
        plain = values.to_numpy(dtype=float, na_value=np.nan) if hasattr(values, "to_numpy") else values
        array = np.array(plain, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers, with any dates in the index: {error}") from None
    if np.isinf(array).any():
        raise InputError(f"there is an infinite value in {what}; use NaN for a missing one")
    return array


def _looks_like_prices(column: Floats) -> bool:
    """Always above zero, and either wandering or close to one level, as 1 + r is."""
    seen = column[~np.isnan(column)]
    if len(seen) < _FEWEST_TO_JUDGE or not (seen > 0).all():
        return False
    steps, level = np.diff(seen).std(), np.median(seen)
    wanders = len(seen) >= 50 and 0 < steps < seen.std() / 2
    # A few returns in a row can be alike by chance, and a fixed rate of interest always is.
    least = 0.005 if steps and len(seen) >= 3 * _FEWEST_TO_JUDGE else 0.5
    return bool(wanders or (steps < level / 5 and level > least))


def _check_units(rows: Floats, window: Floats) -> None:
    """Raises `InputError` for rows that are plainly not in the units of those that were fitted.

    One column alone can make any move, so it takes several values, or one that no return could be.
    """
    moved = (np.abs(rows) > 0).any(axis=0) & ((np.abs(window) > 0).sum(axis=0) >= _FEWEST_TO_JUDGE)
    rows, sizes = rows[:, moved], np.abs(window[:, moved])
    ratios = np.abs(rows) / np.nanmedian(np.where(sizes > 0, sizes, np.nan), axis=0)
    values, ratios = rows[ratios > 0], ratios[ratios > 0]
    if not len(values):
        return
    if values.min() > (0.5 if len(values) > 1 else 10) and ratios.min() > 2 * _ANOTHER_UNIT:
        raise InputError("the values look like prices; give returns or changes, as the model was fitted on")
    several = min(len(rows), len(values)) >= _FEWEST_TO_JUDGE
    if several and not 1 / _ANOTHER_UNIT < np.median(ratios) < _ANOTHER_UNIT:
        raise InputError(
            f"the returns are typically {np.median(ratios):.3g} times those that the model was fitted on; "
            "give both as fractions, or both in percent"
        )


def _check_horizon(horizon: int) -> None:
    if not isinstance(horizon, int | np.integer) or not 1 <= horizon <= _LONGEST_HORIZON:
        raise InputError(
            f"horizon is {horizon!r}; give a whole number of periods from 1 to {_LONGEST_HORIZON}"
        )
