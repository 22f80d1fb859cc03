"""Parsed rows, parked in a temporary file so that feeds of any length are ordered in bounded memory."""

import os
import struct
from collections.abc import Iterable
from enum import IntEnum
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Ints
from ...monitors.base.times import NEVER
from ...monitors.desk.clock import Clock
from ...monitors.events.base import Rank
from ...monitors.events.prices.bid_ask import BidAsk
from ...monitors.events.prices.row import Prices
from ...monitors.events.registry import Record
from .batches import PriceBatch, Written

_IN_MEMORY = 4 * 2**20
_QUOTE = struct.Struct("3d")


class RowKind(IntEnum):
    TICK = 0
    ROW = 1
    """A cell of a wide file's timed row."""
    CLOSE = 2
    """A price with a bare date."""
    RECORD = 3


ROW = np.dtype(
    [
        ("key", np.int64),  # When it takes effect, and so its place in the feed.
        ("time", np.int64),  # For a record, where its bytes start.
        ("price", np.float64),
        ("line", np.uint32),
        ("quote", np.uint32),  # Its number from 1 among those that the engine must judge, if it is one.
        ("symbol", np.int32),  # For a record, how many bytes it has.
        ("file", np.int32),
        ("kind", np.uint8),
        ("rank", np.uint8),
        ("late", np.bool_),
        ("stray", np.bool_),  # Dated outside the rest of its file.
        ("adjusted", np.bool_),
    ],
    align=True,
)
Rows = NDArray[Any]


class RowRange(NamedTuple):
    """Rows that lie together in the spool."""

    start: int
    stop: int


class Spool:
    """Rows are only ever appended. Close it when done."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._rows = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._records = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._quotes = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._decoder = msgspec.msgpack.Decoder(Record)
        self._closes: dict[int, int] = {}
        self.symbols: dict[str, int] = {}
        self.length = 0
        self.last_price = NEVER

    def close(self) -> None:
        self._rows.close()
        self._records.close()
        self._quotes.close()

    def append(self, rows: Rows) -> RowRange:
        self._rows.seek(0, os.SEEK_END)
        self._rows.write(np.ascontiguousarray(rows).view(np.uint8).data)
        self.length += len(rows)
        return RowRange(self.length - len(rows), self.length)

    def read(self, start: int, stop: int) -> Rows:
        rows = np.empty(stop - start, ROW)
        self._rows.seek(start * ROW.itemsize)
        self._rows.readinto(rows.view(np.uint8).data)
        return rows

    def add(self, items: Iterable[PriceBatch | Written], file: int) -> None:
        """Appends what a reader gave."""
        for item in items:
            rows = self._price_rows(item) if isinstance(item, PriceBatch) else self._record_row(item)
            rows["file"] = file
            if isinstance(item, PriceBatch) or isinstance(item.record, Prices | BidAsk):
                self.last_price = int(rows["key"].max(initial=self.last_price))
            self.append(rows)

    def record(self, start: int, size: int) -> Record:
        self._records.seek(start)
        return self._decoder.decode(self._records.read(size))

    def quote(self, number: int) -> tuple[float, float, float]:
        """A row's bid, ask, and last price or NaN."""
        self._quotes.seek((number - 1) * _QUOTE.size)
        return _QUOTE.unpack(self._quotes.read(_QUOTE.size))

    def _price_rows(self, batch: PriceBatch) -> Rows:
        numbers = [self.symbols.setdefault(symbol, len(self.symbols)) for symbol in batch.symbols]
        rows = np.zeros(len(batch.time), ROW)
        rows["key"] = rows["time"] = batch.time
        rows["price"], rows["line"] = batch.price, batch.line
        rows["symbol"] = np.array(numbers, np.int32)[batch.index]
        rows["kind"] = np.where(batch.dated, RowKind.CLOSE, RowKind.ROW if batch.atomic else RowKind.TICK)
        rows["rank"] = np.where(batch.dated, Rank.CLOSING_PRICE, Rank.TICK)
        if batch.dated.any():
            rows["key"][batch.dated] = self._closing_instants(batch.time[batch.dated])
        if batch.adjusted is not None:
            rows["adjusted"] = batch.adjusted
        if batch.quotes is not None:
            places, terms = batch.quotes
            before = self._quotes.seek(0, os.SEEK_END) // _QUOTE.size
            rows["quote"][places] = before + 1 + np.arange(len(places))
            self._quotes.write(terms.tobytes())
        return rows

    def _closing_instants(self, dates: Ints) -> Ints:
        days, which = np.unique(dates, return_inverse=True)
        for day in days.tolist():
            if day not in self._closes:
                self._closes[day] = self._clock.instant_of(day, Prices.on_date)
        return np.array([self._closes[day] for day in days.tolist()], np.int64)[which]

    def _record_row(self, written: Written) -> Rows:
        record, line = written
        quoted = [record.symbol] if isinstance(record, BidAsk) else []
        for symbol in record.prices if isinstance(record, Prices) else quoted:
            self.symbols.setdefault(symbol, len(self.symbols))
        start = self._records.seek(0, os.SEEK_END)
        size = self._records.write(msgspec.msgpack.encode(record))
        row = np.zeros(1, ROW)
        row["key"], row["time"], row["symbol"] = record.instant(self._clock), start, size
        row["line"], row["kind"], row["rank"] = line, RowKind.RECORD, record.rank
        return row
