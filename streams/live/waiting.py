"""Two small tools for tasks that work side by side."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine
from typing import Any


class Signal:
    """Wakes whoever waits for a condition. Unlike `asyncio.Condition`, a plain function can send it."""

    def __init__(self) -> None:
        self._sent = asyncio.Event()

    def send(self) -> None:
        self._sent.set()
        self._sent.clear()

    async def until(self, condition: Callable[[], object], timeout: float | None = None) -> None:
        """Returns when the condition holds, or after `timeout` seconds."""
        if condition():
            return
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while not condition():
                    await self._sent.wait()


async def run_together(*jobs: Coroutine[Any, Any, Any], insist_after: float | None = None) -> None:
    """Runs jobs until one ends, stops the rest, and raises what that one raised, not a group.

    A client's `wait_for` can swallow a cancellation. After `insist_after` seconds they are cancelled again.
    """
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(insist_after):
                await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()
