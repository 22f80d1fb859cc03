"""The Bayesian stress test on a desk's history: from views on a few factors to moments for all of them."""

from dataclasses import dataclass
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


def beliefs(portfolio: Portfolio, scenario: Scenario, drivers: Ints) -> Beliefs | str:
    """The fitted test, or why there can be none."""
    window = portfolio.desk.model.window
    key = (msgspec.json.encode(scenario), window, portfolio.factors, portfolio.absolute.tobytes())
    return remembered(portfolio.forecast.history, key, lambda: _fit(portfolio, scenario, drivers, window))


def _fit(portfolio: Portfolio, scenario: Scenario, drivers: Ints, window: int) -> Beliefs | str:
    step = scenario.step or 1
    steps = (scenario.horizon or step) // step
    observations = _observations(portfolio, drivers, step, window)
    try:
        autoregression = Autoregression(observations[:, drivers], scenario.factors)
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
    return Beliefs(autoregression, regress(observations, observations[:, drivers]), prior, found, steps)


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
