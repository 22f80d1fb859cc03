"""Servers that are away for a while, and consumers that stop for good."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

log = logging.getLogger(__name__)

T = TypeVar("T")

START_SECONDS = 30.0
"""How long a starting worker waits for a server."""

_OVERDUE_SECONDS = 5.0


class Stalled(OSError):
    """A consumer is alive and takes nothing. Only a restart is known to cure that."""


class Outage:
    """Retries calls to one server for as long as it takes, and knows whether any is stuck."""

    def __init__(self, server: str, errors: tuple[type[Exception], ...]) -> None:
        self._server = server
        self._errors = errors
        self._calls: dict[object, tuple[float, str | None]] = {}
        """When each began, and why it last failed."""

    @property
    def problem(self) -> str | None:
        for began, cause in self._calls.values():
            if cause or time.monotonic() - began > _OVERDUE_SECONDS:
                return f"{self._server} is not answering" + (f" ({cause})" if cause else "")
        return None

    async def retry(self, call: Callable[[], Awaitable[T]]) -> T:
        ticket, began, pause = object(), time.monotonic(), 0.05
        self._calls[ticket] = began, None
        try:
            while True:
                try:
                    return await call()
                except self._errors as error:
                    # The class alone: a client's message may quote what it sent to log in.
                    known = any(cause for _, cause in self._calls.values())
                    self._calls[ticket] = began, type(error).__name__
                    if not known:
                        log.warning("%s; trying until it does", self.problem)
                await asyncio.sleep(pause)
                pause = min(2 * pause, 1.0)
        finally:
            _, cause = self._calls.pop(ticket)
            if cause and not self.problem and not _cancelling():
                log.info("%s is answering again", self._server)

    async def first_contact(self, call: Callable[[], Awaitable[T]]) -> T:
        """Like `retry`, but gives up in the end, since the address or the credentials may be wrong."""
        attempt = asyncio.ensure_future(self.retry(call))
        try:
            await asyncio.wait([attempt], timeout=START_SECONDS)
            if not attempt.done():
                raise ConnectionError(f"{self.problem}; check its address, TLS and credentials")
            return attempt.result()
        finally:
            attempt.cancel()


class Watchdog:
    """Raises `Stalled` when something has had work to do for too long and has done none."""

    def __init__(self, what: str, patience: float) -> None:
        self._what = what
        self._patience = patience
        self._progress: object = None
        self._stuck = 0.0
        self._looked = time.monotonic()

    def observe(self, progress: object, *, has_work: bool) -> None:
        now = time.monotonic()
        # A long gap between two looks means that the broker was away or this process was frozen.
        elapsed, self._looked = min(now - self._looked, 2.0), now
        self._stuck = self._stuck + elapsed if has_work and progress == self._progress else 0.0
        self._progress = progress
        if self._stuck >= self._patience:
            raise Stalled(
                f"{self._what} has taken no message for {self._patience:g} s, though there is work to do; "
                "stopping, so that another worker or a restart takes over"
            )


def _cancelling() -> bool:
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0
