"""A first desk file for a price file, which replays as it stands."""

import json
import os
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np

from ...models.errors import InputError
from ...models.spec import ModelSpec
from ...monitors.base.times import duration
from ...monitors.desk.tables import Desk, Reading
from ...monitors.events.prices.row import Prices
from ...monitors.events.prices.ticks import Ticks
from ..feeds.coverage import Coverage
from ..feeds.files import Feeds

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

[model]
warmup = {warmup}  # periods before the first forecast{too_few}
{more}
[books.firm]

[books.main]
parent = "firm"

[books.main.positions]  # quantities; or, under [books.main], positions = "positions.csv"
{positions}
{limits}"""

_LIMIT = """
[[limits]]
name = "main-{measure}"
book = "main"
measure = "{measure}"
max = {maximum}
warn = 0.8
"""
_LIMITS_IN_SIGMAS = {"var": 4.0, "es": 5.0, "loss": 4.0}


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
    sigma = _sigma(closes, quantities, not_positive)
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
    return _TEMPLATE.format(
        history=_quoted(Path(os.path.relpath(prices.resolve(), folder.resolve())).as_posix()),
        timezone=_quoted(reading.timezone or "UTC"),
        period=closes.period,
        warmup=warmup,
        too_few=""
        if warmup == ModelSpec().warmup
        else f"; the file is too short for the usual {ModelSpec().warmup}",
        more="".join(f"\n{table}" for table in tables),
        positions="\n".join(f"{_key(symbol)} = {quantity}" for symbol, quantity in quantities.items()),
        limits="".join(
            _LIMIT.format(measure=measure, maximum=max(_rounded(multiple * sigma), 1))
            for measure, multiple in _LIMITS_IN_SIGMAS.items()
        ),
    )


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
        elif isinstance(item, Ticks):
            kept = np.array([symbol in symbols for symbol in item.symbols])[item.index]
            names = map(item.symbols.__getitem__, item.index[kept].tolist())
            yield from zip(item.time[kept].tolist(), names, item.price[kept].tolist(), strict=True)


def _sigma(closes: _Closes, quantities: dict[str, int], absolute: list[str]) -> float:
    """A rough σ of the sample book's P&L over one period, from the median move, which splits do not sway."""
    prices = np.array([[row.get(symbol, np.nan) for symbol in quantities] for row in closes.rows])
    changes = np.diff(prices, axis=0)
    relative = np.array([symbol not in absolute for symbol in quantities])
    changes[:, relative] *= prices[-1, relative] / prices[:-1, relative]
    pnl = np.abs(np.nan_to_num(changes) @ np.array(list(quantities.values()), np.float64))
    return 1.5 * float(np.median(pnl[pnl > 0])) if pnl.any() else POSITION / 100


def _rounded(value: float) -> int:
    """To two significant digits."""
    return int(float(f"{min(value, 1e17):.2g}"))


def _quoted(text: str | tuple[str, ...]) -> str:
    return json.dumps(text, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)
