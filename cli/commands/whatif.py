"""`tailwatch whatif`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click
import msgspec

from ...models.errors import InputError
from ...monitors.outputs.snapshot import Headroom, Trade, WhatIf
from .. import client
from ..options.reading import reading_options
from ..output.limit_tables import maximum, set_aside, share
from ..output.terminal import amount, console, moment, new_table, plain, progress_bar, styled

if TYPE_CHECKING:
    from ...monitors.desk.tables import Reading


@click.command("whatif")
@click.argument("desk_file", metavar="[DESK]", required=False, type=click.Path(path_type=Path))
@click.argument("feeds", metavar="[FEED]...", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--trade",
    "written",
    nargs=3,
    multiple=True,
    required=True,
    metavar="BOOK SYMBOL QUANTITY[@PRICE]",
    help="A proposed trade, at the mark unless it has a price. Sales are negative. May be repeated.",
)
@click.option("--url", help=f"Ask a live service; without DESK, TAILWATCH_URL or {client.DEFAULT_URL}.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@reading_options()
def command(
    desk_file: Path | None,
    feeds: tuple[Path, ...],
    written: tuple[tuple[str, str, str], ...],
    url: str | None,
    as_json: bool,
    reading: "Reading",
) -> None:
    """Show each affected book's VaR, ES and limit use before and after some trades, and the headroom.

    The books are a live service's, or the desk's as its history and any feeds leave them. Nothing changes.
    """
    trades = [_trade(*one) for one in written]
    if desk_file and url:
        raise InputError("a live service has its own desk; leave out the files, or --url")
    if desk_file:
        time, answer = _from_files(desk_file, feeds, reading, trades)
    else:
        url = url or os.environ.get("TAILWATCH_URL") or client.DEFAULT_URL
        reply = client.request(url, "/v1/whatif", trades)
        time, answer = reply["time"], msgspec.convert(reply, WhatIf)
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode({"time": time, **msgspec.structs.asdict(answer)})))
    else:
        _show(time, answer)


def _trade(book: str, symbol: str, size: str) -> Trade:
    quantity, _, price = size.partition("@")
    try:
        return Trade(
            book=book, symbol=symbol, quantity=float(quantity), price=float(price) if price else None
        )
    except ValueError:
        raise InputError(f"{size!r} is not a quantity; write such as 500, -200 or 500@180.25") from None


def _from_files(
    desk_file: Path, feeds: tuple[Path, ...], reading: "Reading", trades: list[Trade]
) -> tuple[str | None, WhatIf]:
    """The event time that the answer holds for, if there has been an event, and the answer."""
    from ...monitors.base.times import iso
    from ...streams.desk.loading import load_desk
    from ...streams.feeds.files import read_feeds
    from ...streams.replay.session import Replay
    from ..output.tables import refusals

    desk = load_desk(desk_file)
    with progress_bar("Warming up") as advance:
        replay = Replay(desk, files=feeds, shows_backtest=False)
        for item in read_feeds(feeds, desk, reading, advance) if feeds else ():
            replay.apply(item)
        answer = replay.engine.whatif(trades)
    for notice in replay.notices:
        console(stderr=True).print(plain(notice, "yellow"))
    if replay.rejected:
        console(stderr=True).print(refusals(replay.rejected, replay.examples))
    return None if replay.engine.now is None else iso(replay.engine.now), answer


def _show(time: str | None, answer: WhatIf) -> None:
    screen = console()
    when = f"at {moment(time)} UTC" if time else "as the history leaves them"
    screen.print(plain(f"Positions and prices {when}"), "\n")
    table = new_table("", left=("Book", "Figure"), right=("Before", "After", "Limit"), last="Use")
    for name, book in answer.books.items():
        table.add_row(plain(name), "VaR", amount(book.before.var), amount(book.after.var))
        table.add_row("", "ES", amount(book.before.es), amount(book.after.es))
        for before, after in zip(book.before.limits, book.after.limits, strict=True):
            state = "unknown" if after.value is None else after.state
            use = plain(f"{share(before.utilization)} → {share(after.utilization)} ") + styled(state)
            most = maximum(after.max, set_aside(after))
            table.add_row("", plain(after.name), amount(before.value), amount(after.value), most, use)
    screen.print(table)
    for name, book in answer.books.items():
        for sentence in book.flags.values():
            screen.print(plain(f"* {name}: {sentence}", "yellow"))
    for room in answer.headroom:
        screen.print(plain(f"Headroom in {room.symbol} for {room.book}: {_range(room)}"))


def _range(room: Headroom) -> str:
    if not room.feasible:
        limits = " and ".join(dict.fromkeys(filter(None, (room.min_limit, room.max_limit))))
        return f"none; no trade in it alone keeps {limits}"
    ends = [
        "no limit" if end is None else f"{end:+,.2f} ({limit})"
        for end, limit in ((room.min, room.min_limit), (room.max, room.max_limit))
    ]
    return f"from {ends[0]} to {ends[1]}"
