"""A replay as a `Service`, so that the API, the metrics and the page can show it while it plays."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from itertools import chain
from typing import TypeVar

from msgspec.structs import replace

from ...monitors.desk.clock import Clock
from ...monitors.engine.engine import Engine
from ...monitors.events.base import Timed
from ...monitors.outputs.records import Alert, Audit, DailyRow, Notice, Rejection
from ...monitors.outputs.snapshot import Snapshot
from ..archive.dates import Dates
from ..archive.memory import MemoryArchive
from ..archive.results import find_rows, in_desk_order
from ..archive.retention import KEEP_DAYS, Retention
from ..archive.storage import Archive, Writes
from ..feeds.files import FeedItem
from ..feeds.pacing import paced
from ..live.admission import Admission, Names, Rules
from ..live.archiving import TIDY_SECONDS
from ..live.permissions import right_to_send, tag_of
from ..roles import Sender
from ..service import Health, Receipt, Unavailable
from .session import Replay

T = TypeVar("T")

_TURN = 0.05
"""Seconds of work that are handed to the engine's thread at a time, between which it answers questions."""


class ReplayService:
    """The engine works in a thread, so that a refit does not stop the server answering."""

    def __init__(self, *, takes_sign_offs: bool = False) -> None:
        self._takes_sign_offs = takes_sign_offs
        self._keys: set[str | None] = set()
        self._next_tidying = 0.0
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
        await self._tidy()
        self._finished = True

    def health(self) -> Health:
        return Health(
            mode="replay",
            clock="feed",
            ready=self._replay is not None,
            problem=None if self._replay else "the models are warming up on the desk's history",
            takes="sign-offs" if self._takes_sign_offs else "nothing",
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
        return await self._stored().alerts(after, limit)

    async def daily(self, book: str | None = None, last: int | None = None) -> list[DailyRow]:
        async with self._turn:
            rows = await find_rows(self._stored(), book, Dates(), last)
            return in_desk_order(rows, self._replay.engine.desk.books if self._replay else ())

    async def audit(self, limit: int = 1000) -> list[Audit]:
        return await self._stored().audit(limit)

    async def archive(self) -> Archive:
        return self._started().archive

    def clock(self) -> Clock:
        return Clock(self._started().engine.desk.clock)

    async def submit(self, body: bytes, key: str | None = None, sender: Sender | None = None) -> Receipt:
        if not self._takes_sign_offs:
            raise Unavailable("a replay takes its events from files; `tailwatch run` takes them over HTTP")
        replay = self._started()
        desk = replay.engine.desk
        items, receipt = Admission(desk, Rules(clock="feed")).posted(body, key, Names.of(desk), sender)
        if any(not isinstance(item, Rejection) and right_to_send(tag_of(item)) == "post" for item in items):
            raise Unavailable("the demo takes only sign-offs; `tailwatch run` takes prices and trades")

        def sign() -> None:
            if (now := replay.engine.now) is None:
                raise Unavailable("the demo has yet to begin")
            if key is None or key not in self._keys:
                self._keys.add(key)
                # At the feed's own time, since a later one would make the prices still to come late.
                for item in items:
                    replay.apply(replace(item, time=now, dated=False) if isinstance(item, Timed) else item)

        await self._work(sign)
        return receipt

    async def reload(self, by: str = "", reason: str = "") -> None:
        raise Unavailable("a replay keeps the desk that it started with")

    def _stored(self) -> Archive:
        return self._replay.archive if self._replay else MemoryArchive()

    async def _tidy(self) -> None:
        """Incidents and exceptions stay, as they do in a replay's files."""
        archive = self._started().archive

        async def write(writes: Writes) -> None:
            archive.write(writes)

        await Retention(archive, write, KEEP_DAYS).drop_figures()
        self._next_tidying = time.monotonic() + TIDY_SECONDS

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
            if time.monotonic() >= self._next_tidying:
                await self._tidy()
        self._last_event = time.time()
        if folder := self._started().folder:
            folder.flush()
        return result
