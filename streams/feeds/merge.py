"""Merges ordered runs of rows into one feed of events."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from ...monitors.base.errors import Reason
from ...monitors.base.times import iso
from ...monitors.events.base import Rank
from ...monitors.events.prices.bid_ask import BidAsk
from ...monitors.events.prices.row import Prices
from ...monitors.events.prices.ticks import Ticks
from ...monitors.events.registry import Event
from ...monitors.outputs.records import Notice, Rejection
from ..wire.events import shared_symbols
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

    def __init__(self, spool: Spool, files: Sequence[Path], refusing_late: Sequence[bool]) -> None:
        """`refusing_late` says of each file whether its rows that are marked late are to be refused here."""
        self._spool = spool
        self._symbols = tuple(spool.symbols)
        self._files = files
        self._refusing_late = np.array(refusing_late, np.bool_)
        self._at_odds: set[frozenset[int]] = set()

    def of(self, rows: Rows) -> Iterator[Event | Rejection | Notice]:
        rows["late"] &= self._refusing_late[rows["file"]]
        # A day has one close, so one that is merely out of place rewrites nothing; `_closes` judges those.
        late = rows["late"] & (rows["kind"] != RowKind.CLOSE)
        if (refused := late | rows["stray"]).any():
            yield from (self._late(row) if row["late"] else self._stray(row) for row in rows[refused])
            rows = rows[~refused]
        if len(self._files) > 1:
            yield from self._timed_disagreements(rows)
        kind, time = rows["kind"], rows["time"]
        changes = (kind[1:] != kind[:-1]) | ((kind[1:] != RowKind.TICK) & (time[1:] != time[:-1]))
        for start, stop in pairwise(
            [0, *(np.flatnonzero(changes) + 1).tolist(), len(rows)] if len(rows) else []
        ):
            some = rows[start:stop]
            match int(kind[start]):
                case RowKind.TICK:
                    yield from self._ticks(some)
                case RowKind.RECORD:
                    yield self._spool.record(int(time[start]), int(some["symbol"][0]))
                case RowKind.CLOSE:
                    yield from self._closes(some)
                case _:
                    yield from self._timed_rows(some)

    def _ticks(self, rows: Rows) -> Iterator[Ticks | BidAsk]:
        start = 0
        for stop in [*np.flatnonzero(rows["quote"]).tolist(), len(rows)]:
            if start < stop:
                run = rows[start:stop]
                yield Ticks(self._symbols, run["symbol"].copy(), run["time"].copy(), run["price"].copy())
            if stop < len(rows):
                yield self._quote(rows[stop])
            start = stop + 1

    def _closes(self, rows: Rows) -> Iterator[Prices | BidAsk | Rejection | Notice]:
        """One day's closes from every file. Of two for one symbol the later counts, unless it came late."""
        if len(set(rows["symbol"].tolist())) < len(rows):
            kept: dict[int, int] = {}
            for place in np.argsort(rows["late"], kind="stable").tolist():
                row = rows[place]
                other = kept.get(int(row["symbol"]))
                differs = other is not None and rows["price"][other] != row["price"]
                if differs and row["late"]:
                    yield self._late(row)
                    yield from self._disagreement(row, rows[other])
                    continue
                if differs:
                    problem = f"is replaced by {row['price']} from {self._source(row)}"
                    yield self._rejection(rows[other], "duplicate", problem)
                    yield from self._disagreement(rows[other], row)
                elif other is not None:
                    rows["adjusted"][place] |= rows["adjusted"][other]
                kept[int(row["symbol"])] = place
            rows = rows[list(kept.values())]
        yield from self._together(rows, dated=True)

    def _timed_disagreements(self, rows: Rows) -> Iterator[Notice]:
        """Closes may be stamped with a time. Both are then played, and the second stands."""
        priced = np.flatnonzero((rows["kind"] == RowKind.TICK) | (rows["kind"] == RowKind.ROW))
        symbols, files = rows["symbol"][priced], rows["file"][priced]
        a_file_of = np.zeros(len(self._symbols), files.dtype)
        a_file_of[symbols] = files
        if (a_file_of[symbols] == files).all():
            return
        rows = rows[priced[np.lexsort((symbols, rows["time"][priced]))]]
        same = {name: rows[name][1:] == rows[name][:-1] for name in ("time", "symbol", "file", "price")}
        places = np.flatnonzero(same["time"] & same["symbol"] & ~same["file"] & ~same["price"])
        pairs = rows["file"][places].astype(np.int64) * len(self._files) + rows["file"][places + 1]
        for place in places[np.sort(np.unique(pairs, return_index=True)[1])].tolist():
            yield from self._disagreement(rows[place], rows[place + 1])

    def _disagreement(self, dropped: Rows, kept: Rows) -> Iterator[Notice]:
        """Once for a file, or a pair of files, that gives two prices where there can be only one."""
        numbers = int(dropped["file"]), int(kept["file"])
        if frozenset(numbers) in self._at_odds:
            return
        self._at_odds.add(frozenset(numbers))
        first, second = (self._files[number] for number in numbers)
        symbol = self._symbols[int(kept["symbol"])]
        example = f"such as {dropped['price']} and {kept['price']} for {symbol} at {_when(kept)}"
        if first == second:
            yield Notice(
                f"{first.name}: it has different closes for one symbol and date, {example}; "
                f"line {kept['line']} counts and line {dropped['line']} does not, so remove the wrong one"
            )
            return
        names = (first, second) if first.name == second.name else (first.name, second.name)
        yield Notice(
            f"{names[0]} and {names[1]} give different prices, {example}; "
            f"that of {names[1]} counts, but only by their order, so leave out the wrong ones"
        )

    def _timed_rows(self, rows: Rows) -> Iterator[Prices | BidAsk]:
        """Wide rows of one time move together, until a symbol comes again."""
        symbols = rows["symbol"].tolist()
        start = 0
        if len(set(symbols)) < len(symbols):
            stop = 0
            for _, cells in groupby(zip(rows["file"].tolist(), rows["line"].tolist(), strict=True)):
                first, stop = stop, stop + len(list(cells))
                if not set(symbols[start:first]).isdisjoint(symbols[first:stop]):
                    yield from self._together(rows[start:first], dated=False)
                    start = first
        yield from self._together(rows[start:], dated=False)

    def _together(self, rows: Rows, *, dated: bool) -> Iterator[Prices | BidAsk]:
        """Quotes come last, so that an option's is judged against its underlying's new price."""
        quoted = rows["quote"] > 0
        if not quoted.any():
            yield self._prices(rows, dated=dated)
            return
        if not quoted.all():
            yield self._prices(rows[~quoted], dated=dated)
        yield from sorted(map(self._quote, rows[quoted]), key=lambda quote: quote.symbol)

    def _prices(self, rows: Rows, *, dated: bool) -> Prices:
        names = map(self._symbols.__getitem__, rows["symbol"].tolist())
        # By name, so that the order of columns, rows and files cannot change a result's last digit.
        prices = dict(sorted(zip(names, rows["price"].tolist(), strict=True)))
        flagged = rows["symbol"][rows["adjusted"]].tolist() if dated else []
        adjusted = prices if len(flagged) == len(rows) else sorted(map(self._symbols.__getitem__, flagged))
        time = int(rows["time"][0])
        return Prices(time=time, dated=dated, prices=prices, adjusted=shared_symbols(tuple(adjusted)))

    def _quote(self, row: Rows) -> BidAsk:
        bid, ask, last = self._spool.quote(int(row["quote"]))
        return BidAsk(
            time=int(row["time"]),
            dated=int(row["kind"]) == RowKind.CLOSE,
            symbol=self._symbols[int(row["symbol"])],
            bid=bid,
            ask=ask,
            price=None if math.isnan(last) else last,
        )

    def _stray(self, row: Rows) -> Rejection:
        return self._rejection(row, "future", "is dated far ahead of the rest of its file")

    def _late(self, row: Rows) -> Rejection:
        return self._rejection(row, "late", "comes after a newer one in its file")

    def _rejection(self, row: Rows, reason: Reason, problem: str) -> Rejection:
        symbol, time = self._symbols[int(row["symbol"])], _when(row)
        event = {"time": time, "symbol": symbol, "price": float(row["price"])}
        message = f"the price of {symbol} for {time} {problem}"
        return Rejection(reason=reason, message=message, event=event, source=self._source(row))

    def _source(self, row: Rows) -> str:
        return f"{self._files[int(row['file'])].name}:{row['line']}"


def _when(row: Rows) -> str:
    return iso(int(row["time"]))[: 10 if row["kind"] == RowKind.CLOSE else None]
