"""Each book's P&L and VaR through the open period, kept so that a page opened at noon shows the morning."""

from datetime import datetime

import msgspec

from ...monitors.outputs.snapshot import Snapshot

MAX_POINTS = 480
"""For each book: about one for every pixel of the chart."""


class Point(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """One look at a book. `time` is event time in Unix seconds."""

    time: float
    pnl: float | None
    var: float | None


class Trail:
    """A bounded series that thins as it grows, keeping the worst P&L of each stretch of time."""

    def __init__(self) -> None:
        self._kept: list[Point] = []
        self._latest: Point | None = None
        self._stretch = 1.0

    def add(self, point: Point) -> None:
        """A point at the time of the one before replaces it."""
        if self._latest is not None and point.time > self._latest.time:
            self._keep(self._latest)
        self._latest = point
        while len(self._kept) >= MAX_POINTS:
            self._stretch *= 2
            crowded, self._kept = self._kept, []
            for old in crowded:
                self._keep(old)

    def points(self) -> list[Point]:
        return [] if self._latest is None else [*self._kept, self._latest]

    def _keep(self, point: Point) -> None:
        if not self._kept or point.time // self._stretch != self._kept[-1].time // self._stretch:
            self._kept.append(point)
        elif _is_worse(point, self._kept[-1]):
            self._kept[-1] = point


class Trails:
    """The trail of every book. They start afresh with each period."""

    def __init__(self) -> None:
        self._period: str | None = None
        self._books: dict[str, Trail] = {}

    def add(self, snapshot: Snapshot) -> None:
        if snapshot.time is None:
            return
        known = self._books if snapshot.period == self._period else {}
        self._period = snapshot.period
        self._books = {name: known.get(name) or Trail() for name in snapshot.books}
        time = datetime.fromisoformat(snapshot.time).timestamp()
        for name, book in snapshot.books.items():
            self._books[name].add(Point(time, book.pnl, book.var))

    def of(self, book: str) -> list[Point]:
        return self._books[book].points() if book in self._books else []


def _is_worse(point: Point, other: Point) -> bool:
    return point.pnl is not None and (other.pnl is None or point.pnl < other.pnl)
