"""`tailwatch feed`."""

import asyncio
import sys
from collections import Counter
from collections.abc import AsyncIterator, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ...streams.roles import RIGHTS, Role, role_needed
from ..client import RequestFailed
from ..options.live import Duration
from ..options.reading import reading_options
from ..retrying import desk_of, greet, once_applied, persist, progress_of, role_at
from .replay import CONDITION_MET

if TYPE_CHECKING:
    from ...monitors.desk.clock import Clock
    from ...monitors.desk.tables import Reading
    from ...monitors.events.registry import Event
    from ...streams.feeds.files import FeedItem

_REFUSALS_SHOWN = 5


@click.command("feed")
@click.argument("feeds", metavar="FEED...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--to", required=True, metavar="URL", help="http://H:P of a service, or kafka://H:P.")
@click.option(
    "--speed",
    type=click.FloatRange(0, min_open=True),
    help="Times as fast as the events happened; as fast as the service takes them if not given.",
)
@click.option(
    "--desk",
    type=click.Path(path_type=Path),
    help="Read times and symbols as this desk file does; over HTTP, by default as the service's desk does.",
)
@click.option("--topic", default="tailwatch.events", show_default=True, help="For kafka://.")
@click.option("--close", is_flag=True, help="Close the last period at the end, as a replay does.")
@click.option("--patience", type=Duration(), default="5m", show_default=True, help="How long to retry.")
@click.option("--fail-on", type=click.Choice(["refused"]), help="Exit with 3 if a row or event was refused.")
@reading_options()
def command(
    feeds: tuple[Path, ...],
    to: str,
    speed: float | None,
    desk: Path | None,
    topic: str,
    close: bool,
    patience: int,
    fail_on: str | None,
    reading: "Reading",
) -> None:
    """Play files into a live service. For historical files, run the service with --clock feed.

    The feed carries on through a restart of the service, and nothing is applied twice.
    """
    from ...monitors.base.times import SECOND
    from ...monitors.desk.clock import Clock
    from ...monitors.desk.tables import Desk
    from ...streams.desk.loading import load_desk
    from ...streams.feeds.files import read_feeds
    from ...streams.feeds.pacing import paced
    from ...streams.tables.source import check_file

    for path in feeds:
        check_file(path)
    loaded = load_desk(desk) if desk else None
    seconds, tally = patience / SECOND, _Tally()

    def events(read_as: Desk) -> "AsyncIterator[Event]":
        clock = Clock(read_as.clock)
        return paced(tally.sendable(read_feeds(feeds, read_as, reading), clock, close), speed, clock)

    if to.startswith("kafka://"):
        if not (loaded or reading.timezone):
            click.echo("Note: without --desk or --timezone, times that name no zone are UTC.", err=True)
        asyncio.run(_to_kafka(events(loaded or Desk()), to, topic, seconds))
        click.echo("Note: `tailwatch status` counts any events that the workers go on to refuse.", err=True)
    else:
        asyncio.run(greet(to, seconds))
        tally.role = asyncio.run(role_at(to, seconds))
        asyncio.run(_to_service(events(loaded or asyncio.run(desk_of(to, seconds))), to, seconds, tally))
    click.echo(f"Sent {tally.sent:,} events to {to}; {tally.refused:,} rows or events were refused.")
    if fail_on and tally.refused:
        sys.exit(CONDITION_MET)


class _Tally:
    def __init__(self) -> None:
        self.sent = self.refused = 0
        self.role: Role = "admin"

    def sendable(self, items: "Iterable[FeedItem]", clock: "Clock", close: bool) -> "Iterator[Event]":
        from ...monitors.events.prices.ticks import Ticks
        from ...monitors.events.service.close import Close
        from ...monitors.events.service.heartbeat import Heartbeat
        from ...monitors.events.service.reconfigure import Reconfigure
        from ...monitors.events.service.set_aside import SetAside
        from ...monitors.events.trades.doubt import Doubt
        from ...monitors.outputs.records import Notice, Rejection
        from ...streams.live.permissions import right_to_send, tag_of

        latest, closing = None, None
        for item in items:
            if isinstance(item, Notice):
                click.echo(f"Note: {item.message}", err=True)
            elif isinstance(item, Rejection):
                self.refuse([f"{item.source}: {item.message}"], 1)
            elif isinstance(item, Reconfigure):
                self.refuse(["a change of desk cannot be sent; reload the service's desk file instead"], 1)
            elif isinstance(item, SetAside):
                self.refuse([f"an event that its first service set aside is not sent: {item.event}"], 1)
            elif (right := right_to_send(tag_of(item))) != "post" and right not in RIGHTS[self.role]:
                # The service would refuse its whole body, with the prices and trades around it.
                self.refuse([f"the sign-off {tag_of(item)!r} {role_needed([right])}"], 1)
            elif isinstance(item, Doubt):
                yield item
            elif not isinstance(item, Heartbeat):
                instant = int(item.time.max()) if isinstance(item, Ticks) else item.instant(clock)
                if latest is None or instant >= latest:
                    # A bare date stays one, since the service's day may not be this command's.
                    dated = not isinstance(item, Ticks) and item.dated
                    latest = instant
                    closing = Close(time=int(item.time) if dated else instant, dated=dated)
                self.sent += len(item) if isinstance(item, Ticks) else 1
                yield item
        if close and closing is not None:
            yield closing

    def refuse(self, messages: list[str], count: int) -> None:
        for message in messages[: max(_REFUSALS_SHOWN - self.refused, 0)]:
            click.echo(f"Refused: {message}", err=True)
        self.refused += count


async def _to_service(events: "AsyncIterator[Event]", url: str, patience: float, tally: _Tally) -> None:
    from ...streams.live.bodies import send_in_bodies

    before = await progress_of(url, patience)
    if before["health"]["clock"] == "wall":
        click.echo("Warning: the service runs on the wall clock, and refuses old prices as late.", err=True)

    async def post(body: bytes) -> None:
        try:
            answer = await persist(url, "/v1/events", body, patience)
        except RequestFailed as refusal:
            if "rejected" not in (answer := refusal.answer):
                raise
        tally.refuse([rejection["message"] for rejection in answer["rejected"]], answer["rejected_count"])

    await send_in_bodies(events, post)
    # An accepted event is only journalled. The engine may still find it late, or a duplicate.
    after = await once_applied(url, patience)
    if refused := Counter(after["rejected"]) - Counter(before["rejected"]):
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in sorted(refused.items()))
        click.echo(
            f"Refused by the engine meanwhile: {reasons}; `tailwatch export --rejected` lists them.",
            err=True,
        )
        tally.refused += refused.total()
    if waiting := after["health"]["lag"]:
        click.echo(f"Note: {waiting:,} events still wait; `tailwatch status` counts any refused.", err=True)


async def _to_kafka(events: "AsyncIterator[Event]", address: str, topic: str, patience: float) -> None:
    from ...streams.kafka.feeding import feeding
    from ...streams.kafka.settings import kafka_at
    from ...streams.live.bodies import send_in_bodies

    async with feeding(kafka_at(address), topic, patience) as send:
        await send_in_bodies(events, send)
