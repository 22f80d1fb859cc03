"""A replay as a `Service`, so that the API, the metrics and the page can show it while it plays."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterable
from itertools import chain
from typing import TypeVar

from ...models.errors import InputError
from ...monitors.desk.clock import Clock
from ...monitors.engine.engine import Engine
from ...monitors.outputs.records import Alert, Audit, DailyRow, Notice, Rejection
from ...monitors.outputs.snapshot import Snapshot
from ..feeds.files import FeedItem
from ..feeds.pacing import paced
from ..roles import Sender
from ..service import Health, Receipt, Unavailable
from .session import Replay

T = TypeVar("T")

_TURN = 0.05
"""Seconds of work that are handed to the engine's thread at a time, between which it answers questions."""


class ReplayService:
    """The engine works in a thread, so that a refit does not stop the server answering."""

    def __init__(self) -> None:
        self._replay: Replay | None = None
        self._turn = asyncio.Lock()
        self._finished = False
        self._last_event: float | None = None

    async def start(self, make: Callable[[], Replay]) -> Replay:
        """Warms the models."""
        self._replay = await asyncio.to_thread(make)
        return self._replay

    async def play(self, feed: Iterable[FeedItem], speed: float | None = None) -> None:
        """Applies a feed, or a part of one, at a multiple of event time or as fast as it can."""
        replay, items = self._started(), iter(feed)

        def some() -> bool:
            until = time.monotonic() + _TURN
            for item in items:
                replay.apply(item)
                if time.monotonic() > until:
                    return True
            return False

        if not speed:
            while await self._work(some):
                pass
            return
        async for item in self._paced(items, speed):
            await self._work(lambda item=item: replay.apply(item))

    async def finish(self) -> None:
        await self._work(self._started().finish)
        self._finished = True

    def health(self) -> Health:
        return Health(
            mode="replay",
            clock="feed",
            ready=self._replay is not None,
            problem=None if self._replay else "the models are warming up on the desk's history",
            finished=self._finished,
            rejected=dict(self._replay.unread) if self._replay else {},
            last_event=self._last_event,
        )

    async def snapshot(self) -> Snapshot | None:
        return await self.read(Engine.snapshot) if self._replay else None

    async def own_snapshot(self) -> Snapshot | None:
        return await self.snapshot()

    async def read(self, question: Callable[[Engine], T]) -> T:
        engine = self._started().engine
        async with self._turn:
            return question(engine)

    async def alerts(self, after: str | None = None, limit: int = 1000) -> list[tuple[str, Alert]]:
        alerts = self._replay.alerts if self._replay else []
        if after and not (after.isascii() and after.isdigit() and len(after) < 19):
            raise InputError(f"{after[:40]!r} is not a cursor of this replay's alerts")
        start = max(len(alerts) - limit, 0) if after is None else int(after or 0)
        return [(str(number), alert) for number, alert in enumerate(alerts[start : start + limit], start + 1)]

    async def daily(self, book: str | None = None, last: int | None = None) -> list[DailyRow]:
        async with self._turn:
            rows = self._replay.daily if self._replay else []
            seen: Counter[str] = Counter()
            kept = []
            for row in reversed(rows):
                seen[row.book] += 1
                if book in (None, row.book) and (last is None or seen[row.book] <= last):
                    kept.append(row)
                elif row.book == book:
                    break
        return kept[::-1]

    async def audit(self, limit: int = 1000) -> list[Audit]:
        return self._replay.audit[-limit:] if self._replay else []

    async def submit(self, body: bytes, key: str | None = None, sender: Sender | None = None) -> Receipt:
        raise Unavailable("a replay takes its events from files; `tailwatch run` takes them over HTTP")

    async def reload(self, by: str = "", reason: str = "") -> None:
        raise Unavailable("a replay keeps the desk that it started with")

    def _started(self) -> Replay:
        if self._replay is None:
            raise Unavailable("the models are warming up on the desk's history")
        return self._replay

    async def _paced(self, feed: Iterable[FeedItem], speed: float) -> AsyncIterator[FeedItem]:
        replay, items = self._started(), iter(feed)
        # Files are read through before their first event, which is too long to hold up the server.
        while isinstance(first := await asyncio.to_thread(next, items, None), Rejection | Notice):
            yield first
        if first is not None:
            async for item in paced(chain([first], items), speed, Clock(replay.engine.desk.clock)):
                yield item

    async def _work(self, job: Callable[[], T]) -> T:
        async with self._turn:
            task = asyncio.ensure_future(asyncio.to_thread(job))
            try:
                result = await asyncio.shield(task)
            finally:
                await asyncio.wait([task])  # A thread cannot be cancelled, and is still writing the files.
        self._last_event = time.time()
        if folder := self._started().folder:
            folder.flush()
        return result
