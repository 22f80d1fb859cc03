"""The embedded service on the test's own event loop."""

import asyncio
from concurrent.futures import Future
from contextlib import asynccontextmanager

from tailwatch.streams.desk.loading import load_desk
from tailwatch.streams.embedded import database
from tailwatch.streams.embedded.service import Embedded
from tailwatch.streams.live.admission import Rules
from tailwatch.streams.live.waiting import run_together
from tests.streams.servers import PATIENCE
from tests.streams.trading import lines


class FitsInPlace:
    """Stands in for the refit process, which takes seconds to start. With `held` set, fits wait there."""

    def __init__(self):
        self.held = None

    def submit(self, job):
        future = Future()
        if self.held is None:
            future.set_result(job())
        else:
            self.held.append(lambda: future.set_result(job()))
        return future


@asynccontextmanager
async def running(desk_file, folder, fits=None, **rules):
    with database.owning(folder) as state:
        service = Embedded(desk_file, load_desk(desk_file), state, Rules(**{"clock": "feed"} | rules))
        task = asyncio.create_task(service.run(fits or FitsInPlace()))
        try:
            async with asyncio.timeout(PATIENCE):
                await run_together(service.wait_until_ready(), _outcome(task))
                yield service
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)


async def play(service, events):
    await service.submit(lines(events))
    await service.wait_until_applied()


async def _outcome(task):
    await asyncio.shield(task)
