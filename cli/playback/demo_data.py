"""The demo's desk, and its prices, which come with the arch package."""

from collections.abc import Iterator
from importlib.metadata import distribution
from itertools import pairwise
from pathlib import Path

from ...monitors.base.times import utc_date
from ...monitors.desk.tables import Desk
from ...monitors.events.prices.row import Prices
from ...monitors.events.registry import Record
from ...monitors.events.trades.fill import Fill
from ...streams.desk.loading import load_desk
from ...streams.feeds.files import Progress, read_feeds

CRISIS = 2008
FILES = tuple(
    Path(str(distribution("arch").locate_file(f"arch/data/{name}/{name}.csv.gz")))
    for name in ("sp500", "nasdaq", "wti")
)


def demo_desk() -> Desk:
    return load_desk(Path(__file__).with_name("demo.toml"))


def demo_feed(desk: Desk, progress: Progress) -> tuple[Iterator[Record], Iterator[Record], Iterator[Record]]:
    """The events before, in and after 2008."""
    days = [item for item in read_feeds(FILES, desk) if isinstance(item, Prices) and "SP500" in item.prices]
    while len(days[-1].prices) < len(FILES):
        days.pop()
    events = list(_with_rebalancing(desk, days))

    def years(first: int, last: int) -> Iterator[Record]:
        chosen = [event for event in events if first <= _year(event) <= last]
        stage = f"playing {first}" if first == last else f"playing {first} to {last}"
        for done, event in enumerate(chosen):
            progress(stage, done / len(chosen))
            yield event

    return years(1999, CRISIS - 1), years(CRISIS, CRISIS), years(CRISIS + 1, 2018)


def _with_rebalancing(desk: Desk, days: list[Prices]) -> Iterator[Record]:
    """The closes, and before each year's first the fills that bring every position back to its first worth.

    Left alone, the positions would grow with the market until the limits said nothing about 2008.
    """
    opening = {
        (name, symbol): quantity
        for name, book in desk.books.items()
        for symbol, quantity in book.positions.items()
    }
    owned, marks = dict(opening), dict(days[0].prices)
    for before, day in pairwise([days[0], *days]):
        marks |= day.prices
        for book, symbol in opening if _year(day) > _year(before) else ():
            target = round(opening[book, symbol] * days[0].prices[symbol] / marks[symbol])
            quantity, owned[book, symbol] = target - owned[book, symbol], target
            yield Fill(
                time=day.time, dated=True, book=book, symbol=symbol, quantity=quantity, price=marks[symbol]
            )
        yield day


def _year(event: Record) -> int:
    return utc_date(event.time).year
