"""Plays events at a multiple of the speed at which they happened."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from typing import TypeVar

import numpy as np

from ...monitors.base.times import SECOND
from ...monitors.desk.clock import Clock
from ...monitors.events.base import Timed
from ...monitors.events.prices.ticks import Ticks

LONGEST_PAUSE = 60.0
"""Seconds. Nobody wants to sit through a night, or wait for a row that is dated years ahead."""
_STEP = 0.02
"""Seconds of the wall clock whose ticks are given together."""

T = TypeVar("T")


async def paced(events: Iterable[T], speed: float | None, clock: Clock) -> AsyncIterator[T | Ticks]:
    """Each event when it is due, or at once if `speed` is None or zero. What has no time passes through."""
    latest: int | None = None
    due = 0.0
    for whole in events:
        for event in _in_steps(whole, speed) if speed and isinstance(whole, Ticks) else (whole,):
            if speed and isinstance(event, Ticks | Timed):
                when = int(event.time[0]) if isinstance(event, Ticks) else event.instant(clock)
                if latest is None:
                    latest, due = when, time.monotonic()
                due += min(max(when - latest, 0) / SECOND / speed, LONGEST_PAUSE)
                latest = max(latest, when)
                if (wait := due - time.monotonic()) > 0:
                    await asyncio.sleep(wait)
            yield event


def _in_steps(ticks: Ticks, speed: float) -> Iterator[Ticks]:
    so_far = np.maximum.accumulate(ticks.time)
    start = 0
    while start < len(ticks):
        last = min(int(so_far[start]) + int(min(_STEP * speed, 1e9) * SECOND), int(so_far[-1]))
        stop = int(np.searchsorted(so_far, last, side="right"))
        yield ticks[start:stop]
        start = stop
