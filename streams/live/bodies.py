"""A feed as bodies of JSON lines, small enough for a request or a Kafka message."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator

from ...monitors.events.prices.ticks import Ticks
from ...monitors.events.registry import Event
from ..wire import codec
from .waiting import Signal, run_together

BODY_BYTES = 2**18

_TICKS_AT_ONCE = 1024


async def send_in_bodies(events: AsyncIterator[Event], send: Callable[[bytes], Awaitable[None]]) -> None:
    """Sends one body at a time, in order. What is due goes together, and waits for nothing that is not."""
    due = bytearray()
    changed, ended = Signal(), False

    async def gather() -> None:
        nonlocal ended
        async for event in events:
            for lines in _lines(event):
                await changed.until(lambda: len(due) < BODY_BYTES)
                due.extend(lines)
                changed.send()
        ended = True
        changed.send()
        await asyncio.Event().wait()

    async def drain() -> None:
        while due or not ended:
            await changed.until(lambda: due or ended)
            body = bytes(due)
            due.clear()
            changed.send()
            if body:
                await send(body)

    await run_together(gather(), drain())


def _lines(event: Event) -> Iterator[bytes]:
    if isinstance(event, Ticks):
        for start in range(0, len(event), _TICKS_AT_ONCE):
            yield codec.encode(event[start : start + _TICKS_AT_ONCE])
    else:
        yield codec.encode(event)
