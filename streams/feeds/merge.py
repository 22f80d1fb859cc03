"""Merges ordered runs of rows into one feed of events."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from ...monitors.base.errors import Reason
from ...monitors.base.times import iso
from ...monitors.events.base import Rank
from ...monitors.events.prices.row import Prices
from ...monitors.events.prices.ticks import Ticks
from ...monitors.events.registry import Event
from ...monitors.outputs.records import Rejection
from .order import STRETCH
from .spool import ROW, RowKind, RowRange, Rows, Spool

_SMALLEST_READ = 256


class _Run:
    """The next rows of one span."""

    def __init__(self, spool: Spool, span: RowRange, size: int) -> None:
        self._spool = spool
        self._next, self._stop = span
        self._size = size
        self.rows = np.empty(0, ROW)

    @property
    def has_more(self) -> bool:
        return self._next < self._stop

    def top_up(self) -> None:
        """Reads on until the rows are many and of more than one key, or the span ends."""
        while self.has_more and (
            2 * len(self.rows) < self._size or self.rows["key"][0] == self.rows["key"][-1]
        ):
            stop = min(self._next + max(self._size, len(self.rows)), self._stop)
            self.rows = _joined([self.rows, self._spool.read(self._next, stop)])
            self._next = stop

    def take_before(self, key: int | None) -> Rows:
        count = len(self.rows) if key is None else int(np.searchsorted(self.rows["key"], key))
        taken, self.rows = self.rows[:count], self.rows[count:]
        return taken


def _joined(parts: list[Rows]) -> Rows:
    # As plain bytes, since NumPy would copy the rows field by field.
    return np.concatenate([part.view(np.uint8) for part in parts]).view(ROW)


def merged_rows(spool: Spool, spans: Sequence[RowRange], files: Sequence[str]) -> Iterator[Rows]:
    """Blocks in order of key, rank, and then span. Rows of one key are never split between blocks.

    Events other than prices go by their file's name before their span, so that no position depends on the
    order in which files were given.
    """
    by_name = np.argsort(np.argsort(files, kind="stable"))
    runs = [_Run(spool, span, max(STRETCH // 2 // len(spans), _SMALLEST_READ)) for span in spans]
    while runs := [run for run in runs if run.has_more or len(run.rows)]:
        for run in runs:
            run.top_up()
        frontier = min((int(run.rows["key"][-1]) for run in runs if run.has_more), default=None)
        parts = [part for run in runs if len(part := run.take_before(frontier))]
        rows = _joined(parts)
        if len(parts) > 1 or rows["rank"].min() < rows["rank"].max():
            is_price = (rows["rank"] == Rank.TICK) | (rows["rank"] == Rank.CLOSING_PRICE)
            ties = () if is_price.all() else (np.where(is_price, 0, by_name[rows["file"]]),)
            rows = rows[np.lexsort((*ties, rows["rank"], rows["key"]))]
        yield rows


class Events:
    """Turns merged rows into events."""

    def __init__(self, spool: Spool, files: Sequence[str], refusing_late: Sequence[bool]) -> None:
        """`refusing_late` says of each file whether its rows that are marked late are to be refused here."""
        self._spool = spool
        self._symbols = tuple(spool.symbols)
        self._files = files
        self._refusing_late = np.array(refusing_late, np.bool_)

    def of(self, rows: Rows) -> Iterator[Event | Rejection]:
        rows["late"] &= self._refusing_late[rows["file"]]
        # A day has one close, so one that is merely out of place rewrites nothing; `_closes` judges those.
        late = rows["late"] & (rows["kind"] != RowKind.CLOSE)
        if (refused := late | rows["stray"]).any():
            yield from (self._late(row) if row["late"] else self._stray(row) for row in rows[refused])
            rows = rows[~refused]
        kind, time = rows["kind"], rows["time"]
        changes = (kind[1:] != kind[:-1]) | ((kind[1:] != RowKind.TICK) & (time[1:] != time[:-1]))
        for start, stop in pairwise(
            [0, *(np.flatnonzero(changes) + 1).tolist(), len(rows)] if len(rows) else []
        ):
            some = rows[start:stop]
            match int(kind[start]):
                case RowKind.TICK:
                    yield Ticks(
                        self._symbols, some["symbol"].copy(), some["time"].copy(), some["price"].copy()
                    )
                case RowKind.RECORD:
                    yield self._spool.record(int(time[start]), int(some["symbol"][0]))
                case RowKind.CLOSE:
                    yield from self._closes(some)
                case _:
                    yield from self._timed_rows(some)

    def _closes(self, rows: Rows) -> Iterator[Prices | Rejection]:
        """One day's closes from every file. Of two for one symbol the later counts, unless it came late."""
        if len(set(rows["symbol"].tolist())) < len(rows):
            kept: dict[int, int] = {}
            for place in np.argsort(rows["late"], kind="stable").tolist():
                row = rows[place]
                other = kept.get(int(row["symbol"]))
                differs = other is not None and rows["price"][other] != row["price"]
                if differs and row["late"]:
                    yield self._late(row)
                    continue
                if differs:
                    problem = f"is replaced by {row['price']} from {self._source(row)}"
                    yield self._rejection(rows[other], "duplicate", problem)
                kept[int(row["symbol"])] = place
            rows = rows[list(kept.values())]
        yield self._prices(rows, dated=True)

    def _timed_rows(self, rows: Rows) -> Iterator[Prices]:
        """Wide rows of one time move together, until a symbol comes again."""
        symbols = rows["symbol"].tolist()
        start = 0
        if len(set(symbols)) < len(symbols):
            stop = 0
            for _, cells in groupby(zip(rows["file"].tolist(), rows["line"].tolist(), strict=True)):
                first, stop = stop, stop + len(list(cells))
                if not set(symbols[start:first]).isdisjoint(symbols[first:stop]):
                    yield self._prices(rows[start:first], dated=False)
                    start = first
        yield self._prices(rows[start:], dated=False)

    def _prices(self, rows: Rows, *, dated: bool) -> Prices:
        names = map(self._symbols.__getitem__, rows["symbol"].tolist())
        # By name, so that the order of columns, rows and files cannot change a result's last digit.
        prices = dict(sorted(zip(names, rows["price"].tolist(), strict=True)))
        return Prices(time=int(rows["time"][0]), dated=dated, prices=prices)

    def _stray(self, row: Rows) -> Rejection:
        return self._rejection(row, "future", "is dated far ahead of the rest of its file")

    def _late(self, row: Rows) -> Rejection:
        return self._rejection(row, "late", "comes after a newer one in its file")

    def _rejection(self, row: Rows, reason: Reason, problem: str) -> Rejection:
        symbol, time = self._symbols[int(row["symbol"])], iso(int(row["time"]))
        time = time[:10] if row["kind"] == RowKind.CLOSE else time
        event = {"time": time, "symbol": symbol, "price": float(row["price"])}
        message = f"the price of {symbol} for {time} {problem}"
        return Rejection(reason=reason, message=message, event=event, source=self._source(row))

    def _source(self, row: Rows) -> str:
        return f"{self._files[int(row['file'])]}:{row['line']}"
