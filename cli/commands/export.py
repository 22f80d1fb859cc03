"""`tailwatch export`."""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import click

from ...models.errors import InputError
from ..options.live import DEFAULT_STATE, check_mode, state_options

if TYPE_CHECKING:
    from ...streams.live.frames import Item


@click.command("export")
@state_options
@click.option("--out", type=click.File("wb"), default="-", help="A .jsonl file; standard output by default.")
@click.option("--rejected", is_flag=True, help="Embedded: write the refused events instead.")
def command(
    state: Path | None, broker: str | None, redis: str | None, prefix: str, out: BinaryIO, rejected: bool
) -> None:
    """Write a live service's journal as a feed, whether or not the service is running.

    `tailwatch replay` of it, with the desk file that the service first started from, gives the same alerts.
    """
    check_mode(state, broker, redis)
    if broker and redis:
        if rejected:
            raise InputError(f"the distributed service's refused events are in the topic {prefix}.rejected")
        asyncio.run(_from_kafka(broker, redis, prefix, _Feed(out)))
    else:
        _from_folder(state or DEFAULT_STATE, out, rejected=rejected)


class _Feed:
    """The exported file."""

    def __init__(self, out: BinaryIO) -> None:
        self._out = out

    def begin(self, pruned: bool) -> None:
        from ...streams.wire.codec import JOURNAL_HEADER, PRUNED_JOURNAL_HEADER

        if pruned:
            click.echo(
                "Warning: the journal's start is past its retention. This feed lacks the earliest prices "
                "and fills, so a replay of it will not give the same figures.",
                err=True,
            )
        self._out.write(PRUNED_JOURNAL_HEADER if pruned else JOURNAL_HEADER)

    def write(self, items: "list[Item]") -> None:
        from ...monitors.outputs.records import Rejection
        from ...streams.wire.codec import encode

        self._out.writelines(encode(item) for item in items if not isinstance(item, Rejection))


def _from_folder(folder: Path, out: BinaryIO, *, rejected: bool) -> None:
    from ...streams.embedded.database import reading
    from ...streams.live.decisions import Decisions
    from ...streams.live.ordering import AsJournalled, for_the_engine

    with reading(folder) as database:
        if rejected:
            out.writelines(line + b"\n" for line in database.rejected())
            return
        feed, ordering, decisions = _Feed(out), AsJournalled(), Decisions(asyncio.run(database.decisions()))
        position, end = database.extent()
        feed.begin(pruned=position > 0)
        while position < end:
            for entry in database.entries(position)[0]:
                feed.write(decisions.honoured(position, for_the_engine(ordering.take(entry))))
                position += 1


async def _from_kafka(broker: str, redis: str, prefix: str, feed: _Feed) -> None:
    from ...streams.kafka.export import read_journal
    from ...streams.kafka.settings import Cluster, kafka_at

    await read_journal(Cluster(kafka_at(broker), redis, prefix), feed.begin, feed.write)
