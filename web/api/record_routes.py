"""The routes that read figures and records."""

import asyncio

import msgspec
from aiohttp import web

from ...streams.results import daily_csv
from ...streams.service import Service
from .replies import HttpError, count_in_query, figures_of, json_reply
from .table import Route

MAX_PAGE = 10_000


class Records:
    def __init__(self, service: Service) -> None:
        self._service = service

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/v1/books", self._books, "read", "Every book's figures"),
            Route("GET", "/v1/alerts", self._alerts, "read", "Changes of alert state"),
            Route("GET", "/v1/audit", self._audit, "read", "The audit trail"),
            Route("GET", "/v1/daily.csv", self._daily, "read", "Daily rows", content_type="text/csv"),
        ]

    async def _books(self, _: web.Request) -> web.Response:
        snapshot = await figures_of(self._service)
        return json_reply({**msgspec.structs.asdict(snapshot), "health": self._service.health()})

    async def _alerts(self, request: web.Request) -> web.Response:
        after = request.query.get("after")
        found = await self._service.alerts(after, count_in_query(request, "limit", MAX_PAGE) or 1000)
        cursor = found[-1][0] if found else after or ""
        return json_reply({"alerts": [alert for _, alert in found], "cursor": cursor})

    async def _audit(self, request: web.Request) -> web.Response:
        entries = await self._service.audit(count_in_query(request, "limit", MAX_PAGE) or 1000)
        return json_reply({"audit": entries})

    async def _daily(self, request: web.Request) -> web.Response:
        book = request.query.get("book")
        rows = await self._service.daily(book, count_in_query(request, "last", 10**6))
        if book is not None and not rows and book not in (await figures_of(self._service)).books:
            raise HttpError(404, f"there is no book {book[:200]!r}")
        return web.Response(text=await asyncio.to_thread(daily_csv, rows), content_type="text/csv")
