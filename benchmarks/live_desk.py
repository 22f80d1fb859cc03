"""A benchmark desk as files for `tailwatch run`, with a probe: one tick of it raises or ends an alert."""

import json
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from tailwatch.monitors.base.times import MINUTE
from tailwatch.monitors.desk.tables import Book, ClockSpec, Limit
from tailwatch.monitors.events.prices.ticks import Ticks
from tailwatch.streams.wire import codec

from .desks import Workload

PROBE = "PROBE"
GRACE = ["--grace", "2h", "--no-stdin"]
"""Ticks are encoded ahead of time and dated an hour ago, which the wall clock must not count as late."""


class LiveDesk:
    def __init__(self, workload: Workload, folder: Path) -> None:
        self.file = folder / "desk.toml"
        self._workload = workload
        self._now = time.time_ns() - 60 * MINUTE
        self._probe_is_high = False
        self._write_history(folder / "history.csv")
        probe = Limit(name=PROBE, book=PROBE, measure="gross", max=100.05, hysteresis=0.0)
        desk = msgspec.structs.replace(
            workload.desk,
            history=("history.csv",),
            clock=ClockSpec(close=f"{datetime.now(UTC) + timedelta(hours=12):%H}:30"),
            data=msgspec.structs.replace(workload.desk.data, stale_after="1d"),
            books={**workload.desk.books, PROBE: Book(positions={PROBE: 1.0})},
            limits=(*workload.desk.limits, probe),
        )
        self.file.write_text("\n".join(_pairs(msgspec.to_builtins(desk))) + "\n")

    def ticks(self, count: int) -> list[bytes]:
        """One line each, a microsecond apart and later than all before."""
        ticks = self._workload.ticks(count)
        times = self._now + 1000 * np.arange(1, count + 1)
        self._now = int(times[-1])
        return codec.encode(Ticks(ticks.symbols, ticks.index, times, ticks.price)).splitlines()

    def probe(self) -> bytes:
        """A tick that changes the state of the probe's limit."""
        self._probe_is_high = not self._probe_is_high
        self._now += 1000
        price = np.array([100.1 if self._probe_is_high else 100.0])
        return codec.encode(Ticks((PROBE,), np.zeros(1, np.int32), np.array([self._now]), price)).rstrip()

    def _write_history(self, path: Path) -> None:
        history = self._workload.history
        symbols = list(history[-1].prices)
        last_day = np.datetime64(datetime.now(UTC).date()) - 2
        with path.open("w") as file:
            print("date", *symbols, PROBE, sep=",", file=file)
            for back, row in zip(range(len(history) - 1, -1, -1), history, strict=True):
                probe = 100 * row.prices[symbols[0]] / history[-1].prices[symbols[0]]
                print(last_day - back, *map(row.prices.get, symbols), probe, sep=",", file=file)


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{json.dumps(key)} = {_toml(value)}" for key, value in table.items() if value is not None]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(_pairs(value)) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)
