"""`tailwatch check`."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ...models.errors import InputError
from ..options.reading import reading_options

if TYPE_CHECKING:
    from ...monitors.desk.tables import Desk, Reading
    from ...monitors.events.registry import Event
    from ...streams.feeds.coverage import Coverage

_MOST_SYMBOLS = 12


@click.command("check")
@click.argument("desk_file", metavar="DESK", type=click.Path(path_type=Path))
@click.argument("feeds", metavar="[FEED]...", nargs=-1, type=click.Path(path_type=Path))
@reading_options()
def command(desk_file: Path, feeds: tuple[Path, ...], reading: "Reading") -> None:
    """Validate a desk file, its positions and its history, and any feeds that are to be replayed."""
    from ...monitors.desk.schedules import calendar_notices
    from ...monitors.desk.undeclared import undeclared_notices
    from ...monitors.engine.engine import Engine
    from ...streams.desk.loading import load_desk
    from ...streams.feeds.coverage import Coverage
    from ...streams.feeds.files import read_feeds
    from ..output.limit_tables import workflow_in_words
    from ..output.tables import books_table, refusals, symbols_table
    from ..output.terminal import console, plain, progress_bar

    notices: list[str] = []
    desk = load_desk(desk_file, notices)
    history = Coverage()
    with progress_bar("Warming up") as advance:
        snapshot = Engine(desk, _tallied(desk, history), checked=True).snapshot()
        fed = Coverage.of(read_feeds(feeds, desk, reading, advance))

    screen = console()
    for title, files, coverage in (("History", desk.history, history), ("Feeds", feeds, fed)):
        if files and not (coverage.symbols or coverage.events):
            reasons = "".join(f"; {example.source}: {example.message}" for example in coverage.examples[:1])
            raise InputError(f"there is no usable row in {', '.join(map(str, files))}{reasons}")
        if files:
            screen.print(title, style="bold")
            screen.print(symbols_table(dict(sorted(coverage.symbols.items())), _MOST_SYMBOLS))
            if coverage.rejected:
                screen.print(refusals(coverage.rejected, coverage.examples))
            screen.print()
    if desk.limits:
        screen.print(plain(workflow_in_words(desk.workflow)), "\n")
    if snapshot.periods_seen >= snapshot.warmup:
        screen.print(books_table(snapshot), "")
    for note in (
        *notices,
        *history.notices,
        *fed.notices,
        *undeclared_notices(desk),
        *calendar_notices(desk, *_days_to_cover(history, fed)),
        *_gaps(desk, snapshot.periods_seen, {*history.symbols, *fed.symbols}),
    ):
        screen.print(plain(f"Note: {note}", "yellow"))
    positions = sum(len(book.positions) for book in desk.books.values())
    counts = f"books: {len(desk.books):,}, positions: {positions:,}, limits: {len(desk.limits):,}"
    screen.print(plain(f"{desk_file} is valid ({counts})"))


def _tallied(desk: "Desk", coverage: "Coverage") -> "Iterator[Event]":
    from ...streams.feeds.files import read_history

    for event in read_history(desk, coverage.add):
        coverage.add(event)
        yield event


def _days_to_cover(history: "Coverage", fed: "Coverage") -> tuple[date, date]:
    """Those of the feeds. With none, the desk is to run live, from the history's end or today."""
    ends = [date.fromisoformat(one.last_time[:10]) for one in (fed.symbols or history.symbols).values()]
    starts = [date.fromisoformat(one.first_time[:10]) for one in fed.symbols.values()]
    return (min(starts), max(ends)) if starts else (date.today(), max([date.today(), *ends]))


def _gaps(desk: "Desk", periods: int, priced: set[str]) -> Iterator[str]:
    from ...streams.feeds.names import unpriced_note

    if periods < desk.model.warmup:
        yield (
            f"the history has {periods:,} of the {desk.model.warmup:,} periods that `warmup` asks for, "
            f"so the first forecast comes {desk.model.warmup - periods:,} periods into the feed"
        )
    if priced and (note := unpriced_note(desk, priced)):
        yield note
