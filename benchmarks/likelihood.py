"""Out-of-sample loss of DCC under the composite likelihood against the full one, by number of stocks."""

import numpy as np

from tailwatch.models.arrays import Floats
from tailwatch.models.model import Portfolios, fit_model, past_sigmas
from tailwatch.models.spec import ModelSpec

from .figure import Figure
from .stocks import not_run, stock_prices

SETS_BY_SIZE = {3: 20, 5: 12, 10: 6, 20: 4, 50: 2}
SPLITS = {"2017–18": (500, 1000), "2019–20": (1000, 1439)}
"""The row on which the fit ends, and the row on which the forecasts do."""
BOOKS = 20
VAR_IN_SIGMAS = 2.6


def figures() -> list[Figure]:
    prices = stock_prices()
    if prices is None:
        return not_run("choice of likelihood")
    returns = prices.pct_change().to_numpy()[1:]
    generator = np.random.default_rng(0)
    found = []
    for size, count in SETS_BY_SIZE.items():
        sets = generator.permutation(returns.shape[1])[: size * count].reshape(count, size)
        exposures = np.vstack([generator.uniform(size=(BOOKS, size)), generator.normal(size=(BOOKS, size))])
        for years, (fit_end, end) in SPLITS.items():
            changes = [_change_in_loss(returns[:end, stocks], fit_end, exposures) for stocks in sets]
            what = f"quantile loss, composite against full: {size} stocks, {years}"
            found.append(Figure(what, float(np.mean(changes)), "%"))
    return found


def _change_in_loss(returns: Floats, fit_end: int, exposures: Floats) -> float:
    books = Portfolios(tuple(map(str, range(len(exposures)))), exposures)
    losses = []
    for likelihood in ("composite", "full"):
        spec = ModelSpec(covariance="dcc", likelihood=likelihood)
        sigmas = past_sigmas(spec, fit_model(spec, returns[:fit_end]), returns, books)
        beyond = (-returns @ exposures.T - VAR_IN_SIGMAS * sigmas)[fit_end:]
        losses.append((beyond * ((beyond > 0) - 0.01)).mean(axis=0))
    return 100 * float((losses[0] / losses[1]).mean() - 1)
