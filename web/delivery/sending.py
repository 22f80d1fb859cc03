"""Delivers the alert stream to Alertmanager, a webhook and Slack: in order, at least once, for ever.

Each destination has a task of its own and a durable cursor, which moves only after a 2xx answer. A URL is a
secret, so logs and labels give the destination's name, and never the text of an error, which may quote it.
"""

import asyncio
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import aiohttp
import msgspec
from yarl import URL

from ...models.errors import InputError
from ...monitors.outputs.records import Alert
from ...monitors.outputs.snapshot import Snapshot
from ...streams.service import Outbox, Unavailable
from ..hosts import is_loopback
from .alertmanager import Alertmanager
from .formats import Format, Slack, Webhook
from .progress import PROGRESS, Progress

log = logging.getLogger(__name__)

FORMATS: dict[str, type[Format]] = {"alertmanager": Alertmanager, "webhook": Webhook, "slack": Slack}

_PAGE = 1000
_LONGEST_RETRY_AFTER = 600.0


@dataclass(frozen=True, slots=True)
class Destination:
    """`name` keys the cursor. It owes nothing to the URL, so a replaced URL gets the old one's backlog."""

    name: str
    kind: str
    url: URL = field(repr=False)


@dataclass(frozen=True, slots=True)
class Pace:
    """Seconds."""

    timeout: float = 10.0
    first_retry: float = 0.5
    longest_retry: float = 15.0
    repeat: float = 15.0
    poll: float = 2.0
    """How often to look whether delivering has become this worker's job, or ceased to be."""


def parse_destinations(kind: str, urls: Sequence[str]) -> list[Destination]:
    """The destinations of one kind, named `kind`, `kind-2` and so on. Raises `InputError`."""
    # Names go by position, so dropping one of two webhooks would hand its cursor to the other. The members
    # of an Alertmanager cluster can bear that, since they are sent every open alert again.
    if len(urls) > 1 and not FORMATS[kind].repeats:
        raise InputError(f"--{kind} takes one URL; to reach several receivers, route through Alertmanager")
    return [
        Destination(kind if number == 1 else f"{kind}-{number}", kind, _parse_url(kind, text))
        for number, text in enumerate(urls, 1)
    ]


def _parse_url(kind: str, text: str) -> URL:
    try:
        url = URL(text.strip())
        usable = url.scheme in ("http", "https") and bool(url.host) and len(text.split()) == 1
    except ValueError:
        url, usable = URL(), False
    if not usable:
        raise InputError(
            f"--{kind} (or TAILWATCH_{kind.upper()}) must be a URL such as https://host:port/path; "
            "the value is not shown because it may be a secret"
        )
    ending = FORMATS[kind].path
    if not ending:
        return url
    base = url.raw_path.rstrip("/").removesuffix(ending)
    return url.with_path(base + ending, encoded=True).with_query(url.query)


async def deliver(outbox: Outbox, destinations: Sequence[Destination], pace: Pace | None = None) -> None:
    """Runs until cancelled, even with no destinations. Never raises."""
    async with asyncio.TaskGroup() as tasks:
        for destination in destinations:
            tasks.create_task(_Courier(outbox, destination, pace or Pace()).run())
        await asyncio.Event().wait()


class _Refused(Exception):
    def __init__(self, status: int, retry_after: str) -> None:
        self.status = status
        self.wait = min(float(retry_after), _LONGEST_RETRY_AFTER) if retry_after.isdecimal() else 0.0


class _Courier:
    """Serves one destination."""

    def __init__(self, outbox: Outbox, destination: Destination, pace: Pace) -> None:
        self._outbox = outbox
        self._destination = destination
        self._pace = pace
        self._progress = Progress()
        self._format = FORMATS[destination.kind]()
        self._cursor: str | None = None
        self._waiting: list[tuple[str, Alert]] = []
        self._next_repeat = 0.0

    async def run(self) -> None:
        name, pace = self._destination.name, self._pace
        PROGRESS[name] = self._progress
        try:
            async with aiohttp.ClientSession(
                timeout=aiohttp.ClientTimeout(total=pace.timeout),
                # A proxy named in the environment cannot reach this machine's own ports.
                trust_env=not is_loopback(self._destination.url.host or ""),
            ) as session:
                pause = pace.first_retry
                while True:
                    try:
                        await self._step(session)
                        pause = pace.first_retry
                    except Exception as error:  # The store can fail too, and no failure may end delivery.
                        self._failed(error)
                        await asyncio.sleep(max(pause, error.wait if isinstance(error, _Refused) else 0.0))
                        pause = min(2 * pause, pace.longest_retry)
        finally:
            PROGRESS.pop(name, None)

    async def _step(self, session: aiohttp.ClientSession) -> None:
        """Makes one request, or waits for a reason to."""
        cursor = await self._outbox.delivered(self._destination.name)
        if cursor != self._cursor:
            self._start_from(cursor)
        if cursor is None:
            self._progress.up = self._progress.pending = None
            await asyncio.sleep(self._pace.poll)
            return

        # A backlog is read a page at a time, not once an alert: the store shares its loop with the ticks.
        if len(self._waiting) < self._format.batch or self._progress.up is False:
            self._waiting = await self._outbox.alerts(cursor, _PAGE)
        self._progress.pending = len(self._waiting)
        repeat = self._format.repeats and time.monotonic() >= self._next_repeat
        if self._waiting or repeat:
            await self._send(session, repeat=repeat)
            return
        if self._progress.up is False:
            self._progress.up = None  # It was the store that failed, and that has mended.
        await self._outbox.wait_for_alerts(cursor, min(self._pace.poll, self._pace.repeat))

    def _start_from(self, cursor: str | None) -> None:
        """Someone else has delivered, so what this process remembers having sent is out of date."""
        self._cursor = cursor
        self._waiting = []
        self._format = FORMATS[self._destination.kind]()
        self._next_repeat = 0.0

    async def _send(self, session: aiohttp.ClientSession, *, repeat: bool) -> None:
        name, progress = self._destination.name, self._progress
        batch = self._waiting[: self._format.batch]
        snapshot = await self._snapshot() if repeat else None
        await self._post(session, self._format.body([alert for _, alert in batch], snapshot, time.time()))
        self._format.accepted()
        if repeat:
            self._next_repeat = time.monotonic() + (self._pace.repeat if snapshot else self._pace.poll)
        if batch:
            await self._outbox.mark_delivered(name, batch[-1][0])
            self._cursor, self._waiting = batch[-1][0], self._waiting[len(batch) :]
        if progress.up is False:
            log.warning("Delivery to %s works again", name)
        progress.up, progress.pending = True, len(self._waiting)
        progress.delivered += len(batch)

    async def _snapshot(self) -> Snapshot | None:
        try:
            return await self._outbox.snapshot()
        except Unavailable:
            return None  # Having no figures is no reason to hold back the alerts that are already stored.

    async def _post(self, session: aiohttp.ClientSession, body: Any) -> None:
        async with session.post(
            self._destination.url,
            data=msgspec.json.encode(body),
            headers={"Content-Type": "application/json"},
            # A redirect turns the POST into a GET, whose 200 would pass for delivery.
            allow_redirects=False,
        ) as response:
            if not 200 <= response.status < 300:
                raise _Refused(response.status, response.headers.get("Retry-After", ""))

    def _failed(self, error: Exception) -> None:
        if self._progress.up is not False:
            cause = f"HTTP {error.status}" if isinstance(error, _Refused) else type(error).__name__
            log.warning("Delivery to %s failed (%s); retrying until it works", self._destination.name, cause)
        self._progress.up = False
        self._progress.failures += 1
        self._next_repeat = 0.0  # An Alertmanager that was down has forgotten what is firing.
