"""A first desk file for a price file, which replays as it stands."""

import json
import os
import re
import tomllib
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np

from ...models.errors import InputError
from ...models.spec import ModelSpec
from ...monitors.base.times import duration
from ...monitors.desk.clock import Clock
from ...monitors.desk.tables import BacktestSpec, Desk, Reading
from ...monitors.engine.snapshot import snapshot
from ...monitors.engine.warm_up import sample, warm
from ...monitors.events.prices.bid_ask import BidAsk
from ...monitors.events.prices.row import Prices
from ...monitors.events.prices.ticks import Ticks
from ...monitors.firm.firm import Firm
from ...monitors.outputs.alert_board import AlertBoard
from ...monitors.risk.forecaster import fit_in_place
from ..feeds.coverage import Coverage
from ..feeds.files import Feeds, read_history
from .keys import checked

MOST_SYMBOLS = 20
POSITION = 100_000
"""The worth of each sample position at its last price."""

_PERIODS = ("1d", "1h", "5m", "1m", "10s", "1s")
_ENOUGH_PERIODS = 60
_KEPT_PERIODS = 2000

_TEMPLATE = """\
# A starter desk. The positions and limits are samples: put your own in.
currency = "USD"
# Prices that warm the models. A replay ignores those from its own first period on.
history = [{history}]

[clock]
timezone = {timezone}  # also the zone of times that name none
period = "{period}"
# calendar = "XNYS"  # an exchange's hours and holidays
# close = "16:15"  # takes in a closing auction, whose prints come just after the bell at 16:00

[model]
warmup = {warmup}  # periods before the first forecast{too_few}

[backtest]
seed = "history"  # starts from today's positions, simulated on the history; or record = "daily.csv"
{more}
[books.firm]

[books.main]
parent = "firm"

[books.main.positions]  # quantities; or, under [books.main], positions = "positions.csv"
{positions}
"""

_LIMIT = """
[[limits]]
name = "main-{measure}"
book = "main"
measure = "{measure}"
max = {maximum}
warn = 0.8
"""
_USE_TODAY, _USE_AT_FIRST = 0.5, 0.7
"""The most of a limit that the desk uses after its history, and at the first forecast of a replay."""


class _Closes:
    """The last prices of the latest periods of one length."""

    def __init__(self, period: str) -> None:
        self.period = period
        self._length = duration(period)
        self._number: int | None = None
        self.rows: deque[dict[str, float]] = deque(maxlen=_KEPT_PERIODS)

    def add(self, time: int, symbol: str, price: float) -> None:
        if time // self._length != self._number:
            self._number = time // self._length
            self.rows.append(dict(self.rows[-1]) if self.rows else {})
        self.rows[-1][symbol] = price


def starter_desk(prices: Path, reading: Reading, coverage: Coverage, folder: Path) -> str:
    """The text of a desk file that is to be kept in `folder`."""
    busiest = sorted(coverage.symbols, key=lambda symbol: (-coverage.symbols[symbol].count, symbol))
    quantities = {
        symbol: max(_rounded(POSITION / (abs(coverage.symbols[symbol].last_price) or POSITION)), 1)
        for symbol in sorted(busiest[:MOST_SYMBOLS])
    }
    closes, not_positive = _closes(prices, reading, set(quantities))
    if len(closes.rows) < 5:
        raise InputError(f"{prices} covers only {len(closes.rows)} periods; a model needs hundreds")
    warmup = min(ModelSpec().warmup, len(closes.rows) // 2)
    tables = [
        f'[instruments.{_key(one)}]\nshocks = "absolute"  # its price reaches zero\n' for one in not_positive
    ]
    stated = {
        key: value for key, value in msgspec.structs.asdict(reading).items() if value and key != "timezone"
    }
    if stated:
        keys = "".join(f"{key} = {_quoted(value)}\n" for key, value in stated.items())
        tables.append(f"[files.{_quoted(prices.name)}]\n{keys}")
    text = _TEMPLATE.format(
        history=_quoted(Path(os.path.relpath(prices.resolve(), folder.resolve())).as_posix()),
        timezone=_quoted(reading.timezone or "UTC"),
        period=closes.period,
        warmup=warmup,
        too_few=""
        if warmup == ModelSpec().warmup
        else f"; the file is too short for the usual {ModelSpec().warmup}",
        more="".join(f"\n{table}" for table in tables),
        positions="\n".join(f"{_key(symbol)} = {quantity}" for symbol, quantity in quantities.items()),
    )
    maxima = _maxima(msgspec.convert(checked(tomllib.loads(text), Desk), Desk), prices)
    return text + "".join(_LIMIT.format(measure=name, maximum=most) for name, most in maxima.items())


def _maxima(desk: Desk, prices: Path) -> dict[str, int]:
    """From the figures that the desk's own model opens with, live and in a replay of its history."""
    desk = msgspec.structs.replace(desk, history=(str(prices.resolve()),), backtest=BacktestSpec())
    steps = sample(read_history(desk), Clock(desk.clock))
    first = list(dict.fromkeys(period for period, _ in steps))[: desk.model.warmup][-1]
    var = es = 0.0
    for until, use in ((steps[-1][0], _USE_TODAY), (first, _USE_AT_FIRST)):
        firm = Firm(desk, AlertBoard((0, 1)), fit_in_place)
        warm(firm, [step for step in steps if step[0].end <= until.end])
        book = snapshot(firm, positions=0, started=False).books["main"]
        var, es = max(var, (book.var or 0.0) / use), max(es, (book.es or 0.0) / use)
    var, es = (max(_rounded(most or POSITION / 25), 1) for most in (var, es))
    return {"var": var, "es": es, "loss": var}


def _closes(prices: Path, reading: Reading, symbols: set[str]) -> tuple[_Closes, list[str]]:
    """At the longest period of which the file has enough; and the symbols that reach zero or less."""
    candidates = [_Closes(period) for period in _PERIODS]
    not_positive: set[str] = set()
    for time, symbol, price in _prices_of(Feeds([prices], Desk(), reading, sort_all=True), symbols):
        if price <= 0:
            not_positive.add(symbol)
        for closes in candidates:
            closes.add(time, symbol, price)
            if len(closes.rows) >= _ENOUGH_PERIODS:
                break
    enough = (closes for closes in candidates if len(closes.rows) >= _ENOUGH_PERIODS)
    return next(enough, max(candidates, key=lambda closes: len(closes.rows))), sorted(not_positive)


def _prices_of(feed: Feeds, symbols: set[str]) -> Iterator[tuple[int, str, float]]:
    for item in feed:
        if isinstance(item, Prices):
            yield from ((item.time, symbol, item.prices[symbol]) for symbol in symbols & item.prices.keys())
        elif isinstance(item, BidAsk) and item.symbol in symbols and item.plain_price is not None:
            yield item.time, item.symbol, item.plain_price
        elif isinstance(item, Ticks):
            kept = np.array([symbol in symbols for symbol in item.symbols])[item.index]
            names = map(item.symbols.__getitem__, item.index[kept].tolist())
            yield from zip(item.time[kept].tolist(), names, item.price[kept].tolist(), strict=True)


def _rounded(value: float) -> int:
    """To two significant digits."""
    return int(float(f"{min(value, 1e17):.2g}"))


def _quoted(text: str | tuple[str, ...]) -> str:
    return json.dumps(text, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)
