"""Puts one file's rows in time order, and tells a late row from a file that is simply not sorted.

A table may be newest first, grouped by symbol, or shuffled: it is sorted. But where only a few rows come
after a newer price of their symbol, they arrived late, and sorting them in would rewrite a closed day.
A row dated ahead of its neighbours moves to its own time, so that it makes no other row late.
"""

from collections.abc import Iterator
from enum import Enum

import numpy as np

from ...models.arrays import Bools, Ints
from ...monitors.base.times import DAY, LATEST, MINUTE, NEVER
from ...monitors.events.base import Rank
from .spool import RowKind, RowRange, Rows, Spool

STRETCH = 2**17
"""Rows that are sorted at a time."""
_NEIGHBOURS = 7
_FEW_LINES, _FEW_SHARE = 5, 0.01


class Order(Enum):
    """How far a file's own order is to be kept."""

    TABLE = "late prices are marked, and the rest sorted"
    SORTED = "everything is sorted"
    RECORDING = "late events stay where they are, for the engine to judge as it would have live"
    JOURNAL = "nothing moves"


class FileOrder:
    """One file's rows in the spool."""

    def __init__(self, spool: Spool, span: RowRange, order: Order, max_gap: int) -> None:
        self._max_gap = max_gap
        self._earliest = self._horizon = LATEST + DAY
        self._spool = spool
        self._span = span
        self._reversed = False
        self._forward, self._backward, has_prices = self._survey()
        self._order = order if has_prices or order is Order.JOURNAL else Order.SORTED
        if self._backward > self._forward and order is not Order.JOURNAL:
            self._reversed = True
            self._forward, self._backward = self._backward, self._forward
        self.out_of_order = 0
        """Lines that come after a newer price of their symbol."""
        if self._backward and has_prices and self._order in (Order.TABLE, Order.SORTED):
            for rows in self._marked():
                self.out_of_order += len(np.unique(rows["line"][rows["late"]]))
                self._earliest = int(rows["key"][~rows["late"]].min(initial=self._earliest))
        self.unsorted = self._is_unsorted()
        """Too many rows are out of order for them to be late."""
        if self._backward and has_prices and not self.unsorted and order is not Order.JOURNAL:
            self._horizon = self._latest_in_line() + max_gap

    def runs(self) -> list[RowRange]:
        """Spans of the spool that are each in order of `key`, and together hold the file."""
        if not (self._backward or self._reversed or self._order in (Order.RECORDING, Order.JOURNAL)):
            return [self._span]
        runs: list[RowRange] = []
        last = NEVER
        for rows in self._keyed():
            rows["stray"] = (rows["key"] > self._horizon) & (rows["kind"] != RowKind.RECORD)
            if self._order is Order.TABLE:
                # A mistyped year would otherwise start the feed early, and cut the history short.
                rows["stray"] |= rows["late"] & (rows["key"] < self._earliest)
            rows = rows[np.argsort(rows["key"], kind="stable")]
            span = self._spool.append(rows)
            if runs and rows["key"][0] >= last:
                span = RowRange(runs.pop().start, span.stop)
            runs.append(span)
            last = rows["key"][-1]
        return runs

    def _keyed(self) -> Iterator[Rows]:
        if self._order is Order.SORTED or self.unsorted:
            return (rows for rows, _ in self._stretches())
        return self._marked() if self._order is Order.TABLE else self._held_in_place()

    def _survey(self) -> tuple[int, int, bool]:
        """How often time steps forward and back from one row to the next, and whether there are prices."""
        forward = backward = 0
        has_prices = False
        for rows, following in self._stretches():
            steps = np.concatenate([rows["key"], following[:1]])
            forward += int((steps[1:] > steps[:-1]).sum())
            backward += int((steps[1:] < steps[:-1]).sum())
            has_prices |= bool(np.isin(rows["rank"], (Rank.TICK, Rank.CLOSING_PRICE)).any())
        return forward, backward, has_prices

    def _latest_in_line(self) -> int:
        """The file's latest time but for lone leaps, which would confirm each other if sorted last."""
        latest = NEVER
        for rows, following in self._stretches():
            times, which = _distinct(rows["key"], following, latest)
            latest = int(rows["key"][~_leaps(times, self._max_gap)[which]].max(initial=latest))
        return latest

    def _is_unsorted(self) -> bool:
        if self._order is Order.RECORDING and self._backward:
            behind = sum(int(rows["late"].sum()) for rows in self._held_in_place())
            return behind > max(_FEW_LINES, (self._span.stop - self._span.start) / 3)
        return self.out_of_order > max(_FEW_LINES, _FEW_SHARE * self._forward)

    def _marked(self) -> Iterator[Rows]:
        """The rows, with `late` set on each that is older than an earlier row of its symbol."""
        newest = np.full(len(self._spool.symbols), NEVER)
        for rows, following in self._stretches():
            priced = np.flatnonzero(rows["kind"] != RowKind.RECORD)
            trusted = np.where(_ahead(rows["key"], following, 0, self._max_gap), NEVER, rows["key"])[priced]
            symbols = rows["symbol"][priced]
            so_far = np.maximum(_running_max_by(symbols, trusted), newest[symbols])
            np.maximum.at(newest, symbols, so_far)
            rows["late"][priced] = rows["key"][priced] < so_far
            yield rows

    def _held_in_place(self) -> Iterator[Rows]:
        """The rows, each late one keyed with the newest time before it."""
        newest = NEVER
        for rows, following in self._stretches():
            key = rows["key"]
            ahead = _ahead(key, following, 60 * MINUTE, self._max_gap)
            if self._order is Order.JOURNAL:
                free = np.zeros(len(rows), np.bool_)
                rows["rank"] = Rank.TICK
            else:
                free = ahead | (rows["rank"] <= Rank.POSITION)
                rows["rank"][(rows["rank"] >= Rank.FILL) & (rows["rank"] < Rank.CLOSE)] = Rank.TICK
            so_far = np.maximum(np.maximum.accumulate(np.where(ahead | free, NEVER, key)), newest)
            newest = so_far[-1]
            rows["late"] = ~free & (key < so_far - DAY)
            rows["key"] = np.where(free, key, so_far)
            yield rows

    def _stretches(self) -> Iterator[tuple[Rows, Ints]]:
        """The rows oldest first, a stretch at a time, each with the keys that follow it."""
        start, stop = self._span
        bounds = [(at, min(at + STRETCH, stop)) for at in range(start, stop, STRETCH)]
        previous = None
        for first, last in reversed(bounds) if self._reversed else bounds:
            rows = self._spool.read(first, last)[:: -1 if self._reversed else 1]
            if previous is not None:
                yield previous, rows["key"].copy()
            previous = rows
        if previous is not None:
            yield previous, np.empty(0, np.int64)


def _ahead(keys: Ints, following: Ints, margin: int, max_gap: int) -> Bools:
    """Which rows are dated more than `margin` ahead of most of the next few times in the file."""
    times, which = _distinct(keys, following, NEVER)
    earlier_ones = np.zeros(len(times), np.int8)
    for step in range(1, _NEIGHBOURS + 1):
        earlier_ones[:-step] += times[:-step] - margin > times[step:]
    # Near the file's end there are too few neighbours to vote, but a lone leap is plain enough.
    return ((2 * earlier_ones > _NEIGHBOURS) | _leaps(times, max_gap))[which]


def _distinct(keys: Ints, following: Ints, before: int) -> tuple[Ints, Ints]:
    """The times from `before` through `following` without repeats in a row, and each key's place in them."""
    joined = np.concatenate([[before], keys, following])
    starts = np.concatenate([[True], joined[1:] != joined[:-1]])
    return joined[starts], np.cumsum(starts)[1 : len(keys) + 1] - 1


def _leaps(times: Ints, max_gap: int) -> Bools:
    """Which times are more than `max_gap` beyond both of their neighbours."""
    leaps = np.zeros(len(times), np.bool_)
    leaps[1:-1] = times[1:-1] - max_gap > np.maximum(times[:-2], times[2:])
    # The first row has nothing before it, so one very late row after it must not make it a leap.
    if times[0] == NEVER and len(times) > 2:
        leaps[1] = len(times) > 3 and times[1] - max_gap > times[2:4].max()
    return leaps


def _running_max_by(groups: Ints, values: Ints) -> Ints:
    """The largest value so far in each element's group."""
    distinct, ranks = np.unique(values, return_inverse=True)
    order = np.argsort(groups, kind="stable")
    # Lifting each group above the one before lets one running maximum serve them all.
    lift = groups[order].astype(np.int64) * len(distinct)
    result = np.empty_like(values)
    result[order] = distinct[np.maximum.accumulate(lift + ranks[order]) - lift]
    return result
