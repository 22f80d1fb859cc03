"""The Bayesian stress test on a desk's history: from views on a few factors to moments for all of them."""

from dataclasses import dataclass, replace
from itertools import pairwise

import msgspec
import numpy as np

from ...models.arrays import Floats, Ints
from ...models.errors import InputError
from ...models.stress.autoregression import Autoregression
from ...models.stress.bayesian import Moments, Regressions, posterior, regress, unmet
from ...models.stress.covariance import Covariance
from ..desk.scenarios import Scenario
from .cache import remembered
from .historical import compounded
from .portfolio import Portfolio
from .rates import Quoted, Rates

_HOLIDAY_PERIODS = 5


@dataclass(frozen=True)
class Beliefs:
    """*Drivers* are the scenario's `factors`; every factor of the portfolio is regressed on them."""

    autoregression: Autoregression
    regressions: Regressions
    prior: Moments
    posterior: Moments
    steps: int

    @property
    def means(self) -> Floats:
        """(factors,) NaN for one with too little history."""
        return self.regressions.means(self.posterior, self.steps)

    @property
    def covariance(self) -> Covariance:
        return self.regressions.covariance(self.posterior, self.steps)


def beliefs(portfolio: Portfolio, scenario: Scenario) -> Beliefs | str:
    """The fitted test, or why there can be none. Raises `InputError` for factors that cannot drive it."""
    window, rates = portfolio.desk.model.window, Rates(portfolio)
    drivers = _drivers(portfolio, rates, scenario.factors)
    key = (msgspec.json.encode(scenario), window, portfolio.factors, portfolio.absolute.tobytes(), drivers)
    found = remembered(portfolio.forecast.history, key, lambda: _fit(portfolio, scenario, drivers, window))
    return found if isinstance(found, str) else _with_other_quotes(portfolio, rates, scenario.factors, found)


def _drivers(portfolio: Portfolio, rates: Rates, symbols: tuple[str, ...]) -> tuple[Quoted, ...]:
    """The factor whose history is each symbol's."""
    drivers = []
    for symbol in symbols:
        drivers.append(driver := rates.quotes(symbol)[0])
        name = portfolio.factors[driver.factor]
        in_units = portfolio.absolute[[one.factor for one in rates.quotes(symbol)]].any()
        if name != symbol and in_units:
            raise InputError(f"factors: {symbol} has absolute shocks, and its history is {name}'s; name that")
    return tuple(drivers)


def _with_other_quotes(
    portfolio: Portfolio, rates: Rates, symbols: tuple[str, ...], found: Beliefs
) -> Beliefs:
    """Another quote of a driver needs no regression: its line is the tangent at the posterior mean."""
    fit = found.regressions
    intercepts, betas, residuals = fit.intercepts.copy(), fit.betas.copy(), fit.residual_variances.copy()
    for column, (symbol, mean) in enumerate(zip(symbols, found.posterior.mean.tolist(), strict=True)):
        others = [one for one in rates.quotes(symbol) if portfolio.factors[one.factor] != symbol]
        for quoted in others:
            at, move = quoted.factor, rates.moves({symbol: mean})[quoted.factor]
            betas[at], residuals[at] = 0.0, 0.0
            betas[at, column] = rates.slope(symbol, mean, quoted)
            intercepts[at] = (move - betas[at, column] * mean) / found.steps
    exact = replace(fit, intercepts=intercepts, betas=betas, residual_variances=residuals)
    return replace(found, regressions=exact)


def _fit(portfolio: Portfolio, scenario: Scenario, drivers: tuple[Quoted, ...], window: int) -> Beliefs | str:
    step = scenario.step or 1
    steps = (scenario.horizon or step) // step
    columns, inverse = [one.factor for one in drivers], [one.inverse for one in drivers]
    observations = _observations(portfolio, np.array(columns), step, window)
    driving = observations[:, columns]
    driving[:, inverse] = 1 / (1 + driving[:, inverse]) - 1
    try:
        autoregression = Autoregression(driving, scenario.factors)
        prior = autoregression.prior(steps)
    except InputError as error:
        return str(error)

    picks = np.array([[view.picks.get(name, 0.0) for name in scenario.factors] for view in scenario.views])
    views = (
        picks.reshape(-1, len(drivers)),
        np.array([view.move for view in scenario.views]),
        np.array([view.confidence for view in scenario.views]),
    )
    found = posterior(prior, *views, tau=1 / len(observations))
    if len(missed := unmet(found, *views)):
        return f"the views held with confidence 1 cannot all be true; lower that of views[{missed[0]}]"
    return Beliefs(autoregression, regress(observations, driving), prior, found, steps)


def _observations(portfolio: Portfolio, drivers: Ints, step: int, window: int) -> Floats:
    """The latest (window, factors) moves over `step` closes at which every driver had a price.

    All factors are measured between the same two closes, so one market's holiday shifts no series.
    """
    moves, absolute = portfolio.moves(capped=True), portfolio.absolute
    priced = ~np.isnan(moves)
    closes = np.flatnonzero(priced[:, drivers].all(axis=1))[::-step][: window + 1][::-1].tolist()
    rows = [
        np.where(priced[start] & priced[end], compounded(moves[start + 1 : end + 1], absolute), np.nan)
        for start, end in pairwise(closes)
        if end - start <= 2 * step + _HOLIDAY_PERIODS
    ]
    return np.array(rows).reshape(-1, len(absolute))
