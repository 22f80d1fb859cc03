"""Looks at the service at a steady pace, once for all the pages that are open."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import msgspec

from ...monitors.outputs.records import Alert, Audit
from ...monitors.outputs.snapshot import Snapshot
from ...streams.service import Health, Service, Unavailable
from .trail import Trails

RECENT_ENTRIES = 50

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pace:
    """How often to look. Ticks wait during a look, so a large desk is looked at less often."""

    shortest: float
    longest: float
    share: float
    """Of the time that may go to looking."""

    def pause(self, cost: float) -> float:
        return min(max(self.shortest, cost / self.share), self.longest)


WATCHED = Pace(shortest=0.5, longest=10.0, share=0.1)
UNWATCHED = Pace(shortest=5.0, longest=120.0, share=0.002)
"""With no page open, only the trails need a look."""


@dataclass(frozen=True)
class Sample:
    """What one look found. `health.problem` says why, if the figures could not be read."""

    health: Health
    snapshot: Snapshot | None = None
    alerts: list[Alert] = field(default_factory=list)
    audit: list[Audit] = field(default_factory=list)
    taken: float = field(default_factory=time.time)


class Sampler:
    """Holds the latest sample and the trails. `run` keeps them current."""

    def __init__(self, service: Service) -> None:
        self.trails = Trails()
        self.watchers = 0
        self._service = service
        self._latest: Sample | None = None
        self._arrived = asyncio.Condition()
        self._wanted = asyncio.Event()
        self._costs = (0.0, 0.0)

    @property
    def pause(self) -> float:
        """Seconds until the next look."""
        # The lesser of two, so that one look that had to compile or wait does not slow the page.
        return (WATCHED if self.watchers else UNWATCHED).pause(min(self._costs))

    async def run(self) -> None:
        while True:
            self._wanted.clear()
            began = time.monotonic()
            sample = await self._look()
            self._costs = (self._costs[1], time.monotonic() - began)
            async with self._arrived:
                self._latest = sample
                self._arrived.notify_all()
            with suppress(TimeoutError):
                async with asyncio.timeout(self.pause):
                    await self._wanted.wait()

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Keeps the quicker pace for the length of the block."""
        if not self.watchers:
            self._latest = None  # It may be minutes old, and a page would show it as live.
            self._wanted.set()
        self.watchers += 1
        try:
            yield
        finally:
            self.watchers -= 1

    async def after(self, seen: Sample | None) -> Sample:
        """The latest sample, once it is not `seen`. A slow reader skips samples and holds none up."""
        async with self._arrived:
            while self._latest is None or self._latest is seen:
                await self._arrived.wait()
            return self._latest

    async def _look(self) -> Sample:
        try:
            snapshot = await self._service.snapshot()
            if snapshot is not None:
                self.trails.add(snapshot)
            alerts = await self._service.alerts(None, RECENT_ENTRIES)
            audit = await self._service.audit(RECENT_ENTRIES)
            return Sample(self._service.health(), snapshot, [alert for _, alert in alerts], audit)
        except Unavailable as error:
            problem = str(error)
        except Exception:
            _log.exception("cannot read the figures for the live page")
            problem = "the figures could not be read; the monitor's log says why"
        return Sample(msgspec.structs.replace(self._service.health(), ready=False, problem=problem))
