"""Small desks, histories and events for tests."""

import tomllib
from datetime import date, datetime, timedelta

import msgspec
import numpy as np

from tailwatch.monitors import Alert, DailyRow, Desk, Engine, Fill, Prices, Rejection, Ticks
from tailwatch.monitors.base.times import nanoseconds

QUICK_MODEL = {"covariance": "ewma", "method": "normal", "warmup": 100}
DAY = "2024-03-04"
"""A Monday, and the first day after `history`."""


def at(text):
    """Event time of "2024-03-04", "2024-03-04T10:00", or "10:00" on `DAY`, in UTC by default."""
    text = text if text[4] == "-" else f"{DAY}T{text}"
    moment = datetime.fromisoformat(text)
    return nanoseconds(moment if moment.tzinfo else datetime.fromisoformat(f"{moment}+00:00"))


def when(text):
    """The `time` and `dated` of an event."""
    return {"time": at(text), "dated": len(text) == 10 and text[4] == "-"}


def desk(toml="", **tables):
    """A desk from TOML text and tables, on a model that needs no fitting unless `model` says otherwise."""
    tables = tomllib.loads(toml) | tables
    return msgspec.convert(tables | {"model": QUICK_MODEL | tables.get("model", {})}, Desk)


def weekdays(count, before=DAY):
    days = (date.fromisoformat(before) - timedelta(back) for back in range(1, 2 * count + 7))
    return [day.isoformat() for day in days if day.weekday() < 5][:count][::-1]


def walk(symbols, count, seed=1, volatility=0.01):
    """(count, symbols) correlated prices that end at the given ones."""
    rng = np.random.default_rng(seed)
    moves = volatility * (
        0.6 * rng.standard_normal((count, 1)) + 0.8 * rng.standard_normal((count, len(symbols)))
    )
    path = np.cumprod(1 + moves, axis=0)
    return path / path[-1] * np.array(list(symbols.values()))


def history(symbols, count=150, **walking):
    """Daily closes on the weekdays before `DAY`, ending at the given prices."""
    rows = walk(symbols, count, **walking).tolist()
    return [
        prices(day, **dict(zip(symbols, row, strict=True)))
        for day, row in zip(weekdays(count), rows, strict=True)
    ]


def prices(time, **row):
    return Prices(**when(time), prices={symbol: float(price) for symbol, price in row.items()})


def ticks(*rows):
    """From (time, symbol, price) rows."""
    symbols = tuple(dict.fromkeys(row[1] for row in rows))
    return Ticks(
        symbols,
        np.array([symbols.index(row[1]) for row in rows], dtype=np.int32),
        np.array([at(row[0]) if isinstance(row[0], str) else row[0] for row in rows]),
        np.array([row[2] for row in rows], dtype=float),
    )


def fill(time, book, symbol, quantity, price, id=None):
    return Fill(**when(time), book=book, symbol=symbol, quantity=quantity, price=price, id=id)


def encoded(outputs):
    return [msgspec.json.encode(output) for output in outputs]


class Run:
    """An engine, and all that it has put out."""

    def __init__(self, desk, history=(), faults_expected=False, **options):
        self._faults_expected = faults_expected
        self.engine = Engine(desk, history, **options)
        self.outputs, self.archived = [], []

    def __call__(self, *events):
        for event in events:
            self.outputs += self.engine.apply(event)
            self._check_faults()
        return self

    def finish(self):
        self.outputs += self.engine.finish()
        self._check_faults()
        return self

    def _check_faults(self):
        """The engine goes on after a fault, but a test must not."""
        self.archived += self.engine.archived
        for fault in () if self._faults_expected else self.engine.faults:
            raise fault.error

    def book(self, name="main"):
        return self.engine.snapshot(positions=1000).books[name]

    def of(self, kind):
        return [output for output in self.outputs if isinstance(output, kind)]

    def alerts(self, rule):
        return [alert for alert in self.of(Alert) if alert.rule == rule]

    def states(self, rule):
        return [alert.state for alert in self.alerts(rule)]

    def rows(self, book="main"):
        return [row for row in self.of(DailyRow) if row.book == book]

    @property
    def reasons(self):
        return [rejection.reason for rejection in self.of(Rejection)]
