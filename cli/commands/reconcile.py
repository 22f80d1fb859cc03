"""`tailwatch reconcile`."""

import asyncio
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from ...models.errors import InputError
from ..options.live import Duration
from ..options.reading import reading_options
from ..retrying import desk_of, greet, once_applied, persist
from .replay import CONDITION_MET

if TYPE_CHECKING:
    from ...monitors.desk.tables import Desk, Reading


@click.command("reconcile")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--to", required=True, metavar="URL", help="http://H:P of a service.")
@click.option(
    "--date",
    "day",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="The file states the positions at that day's close; by default its own date, or now.",
)
@click.option("--fail-on", type=click.Choice(["break"]), help="Exit with 3 if a book does not match.")
@click.option("--patience", type=Duration(), default="1m", show_default=True, help="How long to retry.")
@reading_options()
def command(
    file: Path, to: str, day: datetime | None, fail_on: str | None, patience: int, reading: "Reading"
) -> None:
    """Compare a live service's books with a broker's export of positions. No position changes.

    A book that differs is flagged until a later file matches, or its alert is acknowledged.
    """
    from ...monitors.base.times import SECOND
    from ...streams.tables.source import check_file

    check_file(file)
    if not asyncio.run(_reconcile(file, to, day, patience / SECOND, reading)) and fail_on:
        sys.exit(CONDITION_MET)


async def _reconcile(file: Path, url: str, day: datetime | None, patience: float, reading: "Reading") -> bool:
    """Returns whether every book matches."""
    await greet(url, patience)
    desk = await desk_of(url, patience)
    (statements, own_day), before = _read(file, desk, reading, day is None), await once_applied(url, patience)
    # A file that is dated ahead of the service was exported then, and states what is held now.
    if own_day and own_day < (before["period"] or "")[:10]:
        day = datetime.fromisoformat(own_day)
        click.echo(f"Note: {file.name} is dated {own_day}, so it is compared with that day's close", err=True)
    events = [
        {"type": "reconcile", "time": _as_of(day, before), "book": book, "positions": positions}
        for book, positions in statements.items()
    ]
    answer = await persist(url, "/v1/events", msgspec.json.encode(events), patience)
    if answer["rejected"]:
        raise InputError(answer["rejected"][0]["message"])
    after = await _once_compared(url, patience, before, len(events))
    alerts = (one["alert"] for one in after["alerts"])
    breaks = {alert["book"]: alert["message"] for alert in alerts if alert["rule"] == "position-break"}
    for book, positions in statements.items():
        click.echo(breaks.get(book, f"{book} matches its statement of {len(positions):,} positions"))
    return breaks.keys().isdisjoint(statements)


def _read(
    file: Path, desk: "Desk", flags: "Reading", dated: bool
) -> tuple[dict[str, dict[str, float]], str | None]:
    """The positions of each book, and with `dated` the file's own date."""
    from ...streams.feeds.names import Spellings, symbols_of
    from ...streams.feeds.positions import read_statement
    from ...streams.tables.reading import reading_for

    reading, spellings = reading_for(file, desk, flags), Spellings(symbols_of(desk))
    statement = read_statement(file, reading, list(desk.books), spellings, None, desk)
    for notice in (*statement.notices, *spellings.notices()):
        click.echo(f"Note: {notice}", err=True)
    if not statement.holdings and reading.book not in desk.books:
        raise InputError(f"{file} holds no position; if a book is flat, name it with --book")
    return statement.holdings or {str(reading.book): {}}, statement.day() if dated else None


def _as_of(day: datetime | None, books: Any) -> str:
    """The service's own time, unless the day is an earlier one. A later time could close its period."""
    now, today = books["time"], (books["period"] or "")[:10]
    if day is None and now is None and not today:
        raise InputError("the service has had no event yet; give the file's --date")
    if day is None:
        return now or today
    if now and day.date().isoformat() > today:
        raise InputError(f"the service is still in {today}, so it cannot be compared with {day.date()}")
    return now if now and day.date().isoformat() == today else day.date().isoformat()


async def _once_compared(url: str, patience: float, before: Any, count: int) -> Any:
    """The service's progress once the engine has taken that many statements. It may refuse one as late."""
    for _ in range(int(patience * 5) + 1):
        after = await once_applied(url, patience)
        if after["events"].get("reconcile", 0) >= before["events"].get("reconcile", 0) + count:
            return after
        if (
            after["rejected"].get("late", 0) > before["rejected"].get("late", 0)
            and not after["health"]["lag"]
        ):
            break
        await asyncio.sleep(0.2)
    raise InputError(
        "the service has not compared the file, which may be too old; `tailwatch status` says more"
    )
