"""The VaR of books that lift a hedge, beside that of twins which never had one, on real stocks."""

import numpy as np
import pandas as pd

from tailwatch.monitors import Desk, Engine, Fill, Prices
from tailwatch.monitors.base.times import DAY
from tailwatch.monitors.desk.tables import Book

from .figure import Figure
from .stocks import not_run, stock_prices

PAIRS, HISTORY, HEDGED_DAYS = 24, 1000, 250
SIZES = (1, 1, 3, 8)
"""The stocks in each pair of books, in turn."""


def figures() -> list[Figure]:
    prices = stock_prices()
    if prices is None:
        return not_run("twin books on real stocks")
    gaps = 100 * np.abs(_gaps(prices)).reshape(-1, len(SIZES))
    what = "VaR after a hedge is lifted, from the twin's"
    return [
        Figure(f"{what}: mean", float(gaps.mean()), "%"),
        Figure(f"{what}: most", float(gaps.max()), "%"),
        Figure(f"{what}: most with one stock", float(gaps[:, np.equal(SIZES, 1)].max()), "%"),
    ]


def _gaps(prices: pd.DataFrame) -> list[float]:
    generator = np.random.default_rng(0)
    symbols = generator.choice(prices.columns, PAIRS, replace=False).tolist()
    first, books, hedges = prices.iloc[HISTORY], {}, []
    for number in range(PAIRS):
        *stocks, hedge = generator.choice(symbols, SIZES[number % len(SIZES)] + 1, replace=False).tolist()
        positions = {stock: round(1e6 / first[stock]) for stock in stocks}
        hedges.append((hedge, round(len(stocks) * 1e6 / first[hedge])))
        books[f"twin-{number}"] = Book(positions=positions)
        books[f"hedged-{number}"] = Book(positions=positions | {hedge: -hedges[-1][1]})
    rows = prices[symbols].iloc[: HISTORY + HEDGED_DAYS + 1].iterrows()
    *days, last = (
        Prices(time=pd.Timestamp(str(day)).value, dated=True, prices=row.to_dict()) for day, row in rows
    )
    engine = Engine(Desk(books=books), days[:HISTORY])
    for day in days[HISTORY:]:
        engine.apply(day)
    for number, (symbol, quantity) in enumerate(hedges):
        trade = {"symbol": symbol, "quantity": quantity, "price": days[-1].prices[symbol]}
        engine.apply(Fill(time=last.time + DAY // 2, book=f"hedged-{number}", **trade))
    shown = engine.snapshot().books
    return [shown[f"hedged-{number}"].var / shown[f"twin-{number}"].var - 1 for number in range(PAIRS)]
