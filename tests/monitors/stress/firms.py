"""A small firm to stress, and closed forms to check it against."""

from datetime import date

import msgspec
import numpy as np
from scipy.stats import norm

from tailwatch.monitors.analysis.request import Request
from tailwatch.monitors.analysis.run import stress
from tests.monitors.desks import Run, desk, prices, walk, weekdays

LAST = {"A": 100.0, "B": 50.0, "C": 20.0}
DAYS = weekdays(300)
CLOSES = walk(LAST, len(DAYS))
BOOKS = {
    "firm": {},
    "long": {"parent": "firm", "positions": {"A": 1000, "B": 2000}},
    "pair": {"parent": "firm", "positions": {"A": -1000, "C": 4000}},
}
EXPOSURES = {
    "firm": np.array([0, 1e5, 8e4]),
    "long": np.array([1e5, 1e5, 0]),
    "pair": np.array([-1e5, 0, 8e4]),
}
PUT = {
    "kind": "option",
    "underlying": "A",
    "right": "put",
    "strike": 95,
    "expiry": "2024-09-01",
    "volatility": 0.2,
}
Z = norm.ppf(0.99)


def closes(gaps=(), **columns):
    """The history, with further columns, and without the (symbol, slice of days) of `gaps`."""
    table = dict(zip(LAST, CLOSES.T.copy(), strict=True)) | columns
    for symbol, days in gaps:
        table[symbol][days] = np.nan
    rows = (
        {symbol: each[at] for symbol, each in table.items() if not np.isnan(each[at])}
        for at in range(len(DAYS))
    )
    return [prices(day, **row) for day, row in zip(DAYS, rows, strict=True) if row]


def firm(history=None, **tables):
    return Run(desk(**{"books": BOOKS} | tables), closes() if history is None else history)


def ask(run, **request):
    return stress(run.engine.portfolio(), msgspec.convert(request, Request))


def scenario(run, **keys):
    return ask(run, scenarios={"it": keys}).scenarios["it"]


def covariance():
    """RiskMetrics on the history, whose start no longer matters after 300 days."""
    returns = CLOSES[1:] / CLOSES[:-1] - 1
    return (returns.T * 0.06 * 0.94 ** np.arange(len(returns))[::-1]) @ returns


def sigma(exposures, matrix=None):
    return np.sqrt(exposures @ (covariance() if matrix is None else matrix) @ exposures)


def put_value(spot, volatility=0.2):
    """Black-Scholes for `PUT` at the last close."""
    deviation = volatility * np.sqrt((date(2024, 9, 1) - date.fromisoformat(DAYS[-1])).days / 365)
    d1 = np.log(spot / 95) / deviation + deviation / 2
    return 95 * norm.cdf(deviation - d1) - spot * norm.cdf(-d1)


def with_puts(quantity, **tables):
    return firm(instruments={"P": PUT}, books={"main": {"positions": {"P": quantity}}}, **tables)
