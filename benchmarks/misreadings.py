"""How often `tailwatch backtest` doubts a sound year of P&L and VaR, and how often it sees a misread one."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from tailwatch.models.backtests.series import Series
from tailwatch.streams.feeds.backtests.figures import in_figures, of_the_other_tail

from .figure import Figure
from .stocks import not_run, stock_prices

DAYS = 250
Z = 2.326
SIMULATED_BOOKS = 200

Change = Callable[[pd.DataFrame, pd.DataFrame], tuple[pd.DataFrame, pd.DataFrame]]
SOUND: dict[str, Change] = {
    "as made": lambda pnl, var: (pnl, var),
    "VaR x 1.5": lambda pnl, var: (pnl, 1.5 * var),
    "VaR x 2": lambda pnl, var: (pnl, 2 * var),
}
MISREAD: dict[str, Change] = {
    "ten-day VaR": lambda pnl, var: (pnl, 10**0.5 * var),
    "annual VaR": lambda pnl, var: (pnl, DAYS**0.5 * var),
    "VaR in percent": lambda pnl, var: (pnl, 100 * var),
    "VaR in thousands": lambda pnl, var: (pnl, var / 1000),
    "cumulative P&L": lambda pnl, var: (pnl.cumsum(), var),
    "unsigned P&L": lambda pnl, var: (pnl.abs(), var),
    "VaR a day early": lambda pnl, var: (pnl, var.shift(-1)),
}


def figures() -> list[Figure]:
    """The share of years that stop `--fail-on`, with the share that get any note as the baseline."""
    prices, sources = stock_prices(), {"simulated": _simulated()}
    results = not_run("stocks") if prices is None else []
    if prices is not None:
        sources["stocks"] = prices.pct_change().iloc[1:]
    for source, pnl in sources.items():
        for model, var in _forecasts(pnl):
            for name, change in (SOUND | MISREAD).items():
                stopped, noted = 100 * np.mean(list(_signs(*change(pnl, var))), axis=0)
                target, met = ("at most 1", bool(stopped <= 1)) if name in SOUND else ("", None)
                results.append(Figure(f"{source}, {model}: {name}", stopped, "%", noted, target, met))
    return results


def _simulated() -> pd.DataFrame:
    """GARCH(1,1) with t₅ errors."""
    draws = np.random.default_rng(0).standard_t(5, (6 * DAYS + 1, SIMULATED_BOOKS)) * 0.6**0.5
    variance = np.ones(SIMULATED_BOOKS)
    for day in draws:
        day *= np.sqrt(variance)
        variance = 0.02 + 0.08 * day**2 + 0.9 * variance
    return pd.DataFrame(draws)


def _forecasts(pnl: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "EWMA", Z * (pnl**2).ewm(alpha=0.06).mean().shift() ** 0.5
    yield "historical", -pnl.rolling(DAYS).quantile(0.01).shift()


def _signs(pnl: pd.DataFrame, var: pd.DataFrame) -> Iterator[tuple[bool, bool]]:
    for end in range(len(pnl) - 1, 2 * DAYS - 1, -DAYS):
        for made, forecast in zip(*(each.to_numpy()[end - DAYS : end].T for each in (pnl, var)), strict=True):
            series = Series([], made, forecast)
            signs = [*in_figures(series, 0.99), *of_the_other_tail(series, 0.99, says_profit=True)]
            yield any(sign.is_likely for sign in signs), bool(signs)
