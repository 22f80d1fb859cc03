"""The stored sample of format 1, which every release must open.

`python -m tests.streams.live.format_1` wrote it. Do not run that again once format 1 is released: a new
format gets a new sample beside this one.
"""

import asyncio
import gzip
import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import msgspec

from tailwatch.monitors.desk.tables import Desk
from tailwatch.streams.embedded import database
from tailwatch.streams.kafka.messages import Fetched, Packer, to_message
from tailwatch.streams.kafka.redis_state import Origin
from tailwatch.streams.kafka.watermarks import Watermarks
from tailwatch.streams.live import runner
from tailwatch.streams.live.admission import Admission, Rules
from tailwatch.streams.live.frames import Pulse, decode_entry
from tailwatch.streams.live.sealing import seal
from tests.streams.embedded.in_process import play, running
from tests.streams.trading import DESK, lines, trading_days, write_desk

SAMPLE = Path(__file__).with_name("samples") / "format-1"


async def write_embedded(folder, events):
    """Mid-period, with a refit pending and a journal that goes beyond the checkpoint."""
    desk, state = write_desk(folder), folder / "state"
    async with running(desk, state) as service:
        await play(service, events[:250])
    runner.CHECKPOINT_SECONDS = 3600
    async with running(desk, state) as service:
        await play(service, events[250:300])
        await play(service, events[300:310])
        desk.write_text(DESK.replace("max = 500\n", "max = 450\n"))
        await service.reload()
        await service.submit(lines(events[310:330]) + b"rubbish\n", "a key")
        await service.wait_until_applied()
        with closing(sqlite3.connect(state / database.FILE)) as live:
            live.execute("VACUUM INTO ?", (str(folder / "copy"),))
        stored = await service.snapshot()
        await play(service, events[330:])
        expected = {"stored": stored, "rest": events[330:], "daily": await service.daily()}
        expected["alerts"] = [alert for _, alert in await service.alerts("")]
        running_desk = await service.read(lambda engine: engine.desk)
        origin = Origin(1, 2, msgspec.structs.replace(running_desk, history=("history.csv",)))
    (SAMPLE / f"{database.FILE}.gz").write_bytes(gzip.compress((folder / "copy").read_bytes(), mtime=0))
    (SAMPLE / "expected.json.gz").write_bytes(gzip.compress(msgspec.json.encode(expected), mtime=0))
    (SAMPLE / "origin.json").write_bytes(msgspec.json.encode(origin))
    shutil.copy(desk, SAMPLE)


def write_distributed():
    """What only Kafka mode stores: ticks priced 1 to 6, of which the even ones wait in the checkpoint."""
    packer, ordering = Packer(Admission(Desk(), Rules(clock="feed")), {}), Watermarks(Desk())

    def frame(source, prices):
        values = [
            json.dumps({"time": 1_700_000_000 + n, "symbol": source, "price": n}).encode() for n in prices
        ]
        return next(packer.messages([Fetched(source, 0, [0, 1, 3], values)], 0.0))

    def pulse(seconds):
        ends = {"a:0": 4, "a:1": 4}
        return to_message(Pulse(wall=seconds * 10**9, ends=ends, grace=1, moves_time=False, first_desk=""))

    for message in (pulse(1), frame("a:0", [2, 4, 6])):
        assert not ordering.take(decode_entry(message))
    (SAMPLE / "watermarks.sealed").write_bytes(seal(ordering.state()))
    (SAMPLE / "journal.msgpack").write_bytes(msgspec.msgpack.encode([frame("a:1", [1, 3, 5]), pulse(2)]))


if __name__ == "__main__":
    SAMPLE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="desk") as scratch:
        asyncio.run(write_embedded(Path(scratch), trading_days(days=5, ticks_a_day=100)))
    write_distributed()
