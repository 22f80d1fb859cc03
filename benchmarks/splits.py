"""How often a split is doubted on real stocks' closes: when they bear it out, and when they allow for it."""

import numpy as np
import pandas as pd

from tailwatch.monitors import Desk
from tailwatch.monitors.market.market import Market

from .figure import Figure
from .stocks import not_run, stock_prices

RATIOS = {"2:1": 2.0, "3:2": 1.5, "5:4": 1.25, "11:10": 1.1, "1:10": 0.1}
WARM_UP, EVERY = 60, 10


def figures() -> list[Figure]:
    prices = stock_prices()
    if prices is None:
        return not_run("splits on real stocks")
    return [
        Figure(f"{name} splits doubted, {what}", _doubted(prices.dropna(axis=1), ratio, raw), "%")
        for name, ratio in RATIOS.items()
        for what, raw in (("wrongly", True), ("rightly", False))
    ]


def _doubted(prices: pd.DataFrame, ratio: float, raw: bool) -> float:
    """Every stock splits on every tenth day, and is put back as it was before that day closes."""
    market = Market(Desk())
    places = np.array([market.place(str(symbol)) for symbol in prices.columns])
    splits = doubted = 0
    for day, closes in enumerate(prices.to_numpy(np.float64)):
        has_split = day >= WARM_UP and day % EVERY == 0
        for place in places.tolist() if has_split else ():
            market.split(place, ratio, 2 * day - 1)
        market.accept(places, closes / ratio if has_split and raw else closes, 2 * day)
        if has_split:
            splits, doubted = splits + len(places), doubted + len(market.take_unmoved())
            for place in places.tolist():
                market.split(place, 1 / ratio, 2 * day)
            market.accept(places, closes, 2 * day + 1)
            market.take_unmoved()
        market.close(str(day))
    return 100 * doubted / splits
