"""The real server on a loopback port, in a thread, in front of a service that the test controls."""

import asyncio
import http.client
import json
import time
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace
from urllib.parse import urlsplit

from tailwatch.monitors.desk.clock import Clock
from tailwatch.monitors.desk.tables import Book, Desk
from tailwatch.monitors.outputs.archived import ClosingFigures
from tailwatch.streams.archive import closes
from tailwatch.streams.archive.filing import Filing
from tailwatch.streams.archive.memory import MemoryArchive
from tailwatch.streams.archive.storage import Keys
from tailwatch.streams.service import Health, Receipt, Unavailable
from tailwatch.web.api.server import serving
from tests.web import figures

DEADLINE = 60


class StubService:
    """Answers with whatever its attributes hold. `failure` is raised by every call but `health`."""

    def __init__(self):
        self.state = Health(mode="embedded", clock="feed", ready=True, last_event=time.time() + 3600)
        self.figures = figures.snapshot()
        self.rows, self.log, self.entries, self.bodies = [], [], [], []
        self.receipt = Receipt(1, [])
        self.failure = None
        self.stuck = False
        self.reloads = 0
        self.stored, self._filings = MemoryArchive(), 0

    def health(self):
        return self.state

    async def _answer(self, value):
        while self.stuck:
            await asyncio.sleep(0.02)
        if self.failure:
            raise self.failure
        return value

    async def snapshot(self):
        return await self._answer(self.figures)

    async def own_snapshot(self):
        return await self.snapshot()

    async def submit(self, body, key=None, sender=None):
        self.bodies.append((body, key))
        return await self._answer(self.receipt)

    async def alerts(self, after=None, limit=1000):
        numbered = [(str(place), alert) for place, alert in enumerate(self.log, 1)]
        return await self._answer(numbered[-limit:] if after is None else numbered[int(after or 0) :][:limit])

    async def daily(self, book=None, last=None):
        return await self._answer([row for row in self.rows if book in (None, row.book)][-(last or 0) :])

    async def audit(self, limit=1000):
        return await self._answer(self.entries[-limit:])

    def file(self, *records):
        """Stores incidents, notes, fills, refusals, exceptions and closing figures as a service would."""
        self._filings += 1
        filing = Filing(self._filings)
        for record in records:
            if isinstance(record, ClosingFigures):
                desk = Desk(books=dict.fromkeys(record.snapshot.books, Book()))
                filing.add_writes(closes.filed(record, desk, {}, (0, 1)))
            else:
                filing.add([record], None)
        self.stored.write(filing.writes(self.stored.get))

    async def archive(self):
        archive = MemoryArchive()
        archive.write({key: self.stored.get(key) for key in await self.stored.keys(Keys.under(""), 10**9)})
        for output in (*self.rows, *self.log, *self.entries):
            archive.append(output)
        return await self._answer(archive)

    def clock(self):
        return Clock(Desk().clock)

    async def read(self, question):
        raise Unavailable("this service has no engine")

    async def reload(self, by="", reason=""):
        self.reloads += await self._answer(1)


class Served:
    def __init__(self, url):
        self.url = url
        self.port = urlsplit(url).port

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=DEADLINE)

    def ask(self, method, path, body=None, headers=None):
        connection = self.connect()
        connection.request(method, path, body, headers or {})
        return reply_of(connection)

    def get(self, path, headers=None):
        return self.ask("GET", path, None, headers)

    def post(self, path, body, headers=None):
        data = json.dumps(body) if isinstance(body, dict | list) else body
        return self.ask("POST", path, data, {"Content-Type": "application/json"} | (headers or {}))


def reply_of(connection):
    reply = connection.getresponse()
    text = reply.read().decode()
    connection.close()
    is_json = reply.headers.get_content_type() == "application/json"
    return SimpleNamespace(
        status=reply.status, headers=reply.headers, text=text, json=json.loads(text) if is_json else None
    )


@contextmanager
def served(service, *, port=0, token=None):
    """`service` may also be an asynchronous context manager that gives one."""
    started, stop = Future(), Future()

    async def serve():
        source = service if hasattr(service, "__aenter__") else nullcontext(service)
        async with source as running, serving(running, f"127.0.0.1:{port}", token=token) as url:
            started.set_result(url)
            await asyncio.wrap_future(stop)

    with ThreadPoolExecutor(1) as thread:
        ended = thread.submit(asyncio.run, serve())
        try:
            wait([started, ended], return_when=FIRST_COMPLETED)
            if started.done():
                yield Served(started.result())
        finally:
            stop.set_result(None)
            ended.result()


def wait_until(condition):
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
