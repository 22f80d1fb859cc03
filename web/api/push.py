"""`/v1/stream`: a WebSocket that sends the firm's figures, and one book's in detail, as they change."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

import msgspec
from aiohttp import WSCloseCode, web

from ...monitors.outputs.snapshot import BookView, IncidentCounts, Snapshot
from ...streams.service import Service, Unavailable
from ..reports.chart_data import daily_columns
from .replies import Error, HttpError
from .sampler import Sample, Sampler
from .table import Route

MAX_WATCHERS = 64
PROTOCOL = "tailwatch"
BACKTEST_WINDOW = 250
DAILY_SECONDS = 10.0
"""Rows are read at each close, and this often besides: another worker's may be stored after its figures."""


class StreamQuery(msgspec.Struct, frozen=True):
    book: str | None = None


class Push:
    """The route, and the sampler that runs for as long as the application does."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._sampler = Sampler(service)
        self._sockets: set[web.WebSocketResponse] = set()

    def routes(self) -> list[Route]:
        summary = "A WebSocket of figures as they change"
        return [
            Route(
                "GET",
                "/v1/stream",
                self._stream,
                "read",
                summary,
                query=StreamQuery,
                status=101,
                others={426: Error},
            )
        ]

    def install(self, app: web.Application) -> None:
        app.cleanup_ctx.append(self._sampling)
        app.on_shutdown.append(self._close_sockets)

    async def _sampling(self, _: web.Application) -> AsyncIterator[None]:
        task = asyncio.create_task(self._sampler.run())
        yield
        task.cancel()
        await asyncio.wait([task])

    async def _close_sockets(self, _: web.Application) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(1.0):
                await asyncio.gather(*(socket.close(code=WSCloseCode.GOING_AWAY) for socket in self._sockets))

    async def _stream(self, request: web.Request) -> web.WebSocketResponse:
        if self._sampler.watchers >= MAX_WATCHERS:
            raise HttpError(429, f"{MAX_WATCHERS} pages are open already", {"Retry-After": "5"})
        socket = web.WebSocketResponse(
            protocols=[PROTOCOL], heartbeat=30.0, compress=False, max_msg_size=1024
        )
        if not socket.can_prepare(request):
            raise HttpError(
                426, "this is a WebSocket; /v1/books has the same figures", {"Upgrade": "websocket"}
            )
        with self._sampler.watched():
            await socket.prepare(request)
            self._sockets.add(socket)
            sending = asyncio.create_task(self._send(socket, request.query.get("book")))
            try:
                async for _ in socket:
                    pass  # Clients have nothing to say; reading is what notices that one has gone.
            finally:
                sending.cancel()
                self._sockets.discard(socket)
        return socket

    async def _send(self, socket: web.WebSocketResponse, book: str | None) -> None:
        watcher = _Watcher(self._service, self._sampler, book)
        sample = None
        with suppress(ConnectionError):
            while True:
                sample = await self._sampler.after(sample)
                await socket.send_str(await watcher.news(sample))


class _Watcher:
    """What one client has been sent, so that each message holds only the parts that changed."""

    def __init__(self, service: Service, sampler: Sampler, book: str | None) -> None:
        self._service = service
        self._sampler = sampler
        self._book = book
        self._sent: dict[str, bytes] = {}
        self._daily_read: tuple[str, int, float] | None = None

    async def news(self, sample: Sample) -> str:
        snapshot = sample.snapshot if sample.snapshot and sample.snapshot.books else None
        parts: dict[str, Any] = {
            "status": {"now": sample.taken, "pause": self._sampler.pause, "health": sample.health},
            "figures": snapshot is not None,
        }
        if snapshot is not None:
            parts |= {"history": sample.alerts, "audit": sample.audit}
            parts |= _firm_parts(snapshot) | await self._book_parts(snapshot)
        encoded = {name: msgspec.json.encode(part) for name, part in parts.items()}
        changed = {name: msgspec.Raw(text) for name, text in encoded.items() if text != self._sent.get(name)}
        self._sent |= encoded
        return msgspec.json.encode(changed).decode()

    async def _book_parts(self, snapshot: Snapshot) -> dict[str, Any]:
        name = self._book if self._book is not None and self._book in snapshot.books else _top_book(snapshot)
        book = snapshot.books[name]
        parts = {
            "book": {"name": name, **msgspec.structs.asdict(book)},
            "trail": self._sampler.trails.of(name),
        }
        moment = (name, book.backtest.days, time.monotonic() // DAILY_SECONDS)
        if moment != self._daily_read:
            with suppress(Unavailable):
                rows = await self._service.daily(name, BACKTEST_WINDOW)
                parts["daily"] = {"book": name, **daily_columns(rows)}
                self._daily_read = moment
        return parts


def _top_book(snapshot: Snapshot) -> str:
    return min(snapshot.books, key=lambda name: snapshot.books[name].parent is not None)


def _firm_parts(snapshot: Snapshot) -> dict[str, Any]:
    listed = ("books", "alerts", "symbols", "incidents")
    counts = [book.incidents for book in snapshot.books.values() if book.incidents]
    return {
        "firm": {key: value for key, value in msgspec.structs.asdict(snapshot).items() if key not in listed},
        "books": [_outline(name, book) for name, book in snapshot.books.items()],
        "alerts": snapshot.alerts,
        "incidents": IncidentCounts(
            open=sum(count.open for count in counts),
            unreviewed=sum(count.unreviewed for count in counts),
            overdue=sum(count.overdue for count in counts),
        ),
        "symbols": sorted(snapshot.symbols),
    }


def _outline(name: str, book: BookView) -> dict[str, Any]:
    backtest = book.backtest
    is_judged = backtest.days or backtest.simulated_days or backtest.recorded_days
    return {
        "name": name,
        "parent": book.parent,
        "var": book.var,
        "es": book.es,
        "pnl": book.pnl,
        "limits": book.limits,
        "flags": book.flags,
        "zone": backtest.zone if is_judged else None,
        "short": backtest.short,
        "simulated_days": backtest.simulated_days,
    }
