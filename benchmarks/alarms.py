"""How many data alerts real prices raise for each symbol and year, beside the last release."""

import json
import os
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import msgspec
import pandas as pd

from tailwatch.monitors import Alert, Desk, Engine, Prices, Split

from .figure import Figure
from .release import RELEASE, ROOT, released_tree
from .stocks import not_run, stock_prices

ZONE = "America/New_York"
SPLITS = {
    "AIG": {"1998-08-03": 1.5, "1999-08-02": 1.25, "2000-07-31": 1.5, "2009-07-01": 0.05},
    "IBM": {"1999-05-27": 2},
    "BAC": {"2004-08-30": 2},
    "AAPL": {"2000-06-21": 2, "2005-02-28": 2, "2014-06-09": 7, "2020-08-31": 4},
}
"""Those that the hourly prices do not allow for."""
MOST = 0.5


def figures() -> list[Figure]:
    if stock_prices() is None:
        return not_run("false alarms on real prices")
    before = {}
    with released_tree() as released:
        if released:
            environment = os.environ | {"PYTHONPATH": str(released.parent)}
            command = [sys.executable, "-m", __name__]
            before = json.loads(subprocess.check_output(command, cwd=ROOT, env=environment))
    found = []
    for feed, rates in all_rates().items():
        total, then = sum(rates.values()), before.get(feed, {})
        what = f"{feed}, beside {RELEASE}"
        found.append(Figure(what, total, "a symbol-year", sum(then.values()), f"under {MOST}", total < MOST))
        found += [Figure(f"  {rule}", rate, "", then.get(rule)) for rule, rate in sorted(rates.items())]
    return found


def all_rates() -> dict[str, dict[str, float]]:
    closes = stock_prices()
    assert closes is not None
    path = Path(os.environ["TAILWATCH_REFERENCE_DATA"]) / "prices" / "hourly_5sym_1998_2021.csv.gz"
    bars = pd.read_csv(path, index_col=0, parse_dates=True).tz_localize(ZONE)
    splits = [
        Split(time=pd.Timestamp(day).value, dated=True, symbol=symbol, ratio=ratio)
        for symbol, ratios in SPLITS.items()
        for day, ratio in ratios.items()
    ]
    return {
        "471 stocks' closes": _rates(closes, [], "XNYS"),
        "hourly bars, splits sent": _rates(bars, splits, "XNYS"),
        "hourly bars, splits not sent": _rates(bars, [], "XNYS"),
        "hourly bars, splits sent, no calendar": _rates(bars, splits, None),
    }


def _rates(prices: pd.DataFrame, splits: list[Split], calendar: str | None) -> dict[str, float]:
    """By rule. Each symbol has a book of its own. The screens need no model, so none is ever fitted."""
    books = {symbol: {"positions": {symbol: 100}} for symbol in prices.columns}
    clock = {"timezone": ZONE, "calendar": calendar}
    tables = {"books": books, "clock": clock, "model": {"warmup": 7500, "window": 7500}}
    engine, opened = Engine(msgspec.convert(tables, Desk)), Counter()
    for event in sorted([*splits, *_rows(prices)], key=lambda event: event.time):
        for output in engine.apply(event):
            if isinstance(output, Alert) and output.kind == "data" and output.state != "resolved":
                opened[output.rule] += 1
    years = (prices.index[-1] - prices.index[0]).days / 365.25 * prices.shape[1]
    return {rule: count / years for rule, count in opened.items()}


def _rows(prices: pd.DataFrame) -> Iterator[Prices]:
    for time, row in zip(prices.index, prices.to_numpy().tolist(), strict=True):
        known = {symbol: price for symbol, price in zip(prices.columns, row, strict=True) if price > 0}
        yield Prices(time=time.value, dated=time.tz is None, prices=known)


if __name__ == "__main__":
    print(json.dumps(all_rates()))
