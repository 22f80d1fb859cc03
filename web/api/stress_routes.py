"""`/v1/stress`: stress tests on the live book."""

import asyncio

import msgspec
from aiohttp import web

from ...monitors.analysis.report import Report
from ...monitors.analysis.request import Request
from ...monitors.analysis.run import stress
from ...streams.service import Service
from .replies import HttpError, read_json, shaped
from .table import Route

MAX_WAITING = 4
"""Requests that may be running or queued. They run one at a time, to leave the processor to ticks."""


class _StressTests:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._turn = asyncio.Lock()
        self._waiting = 0

    async def answer(self, request: web.Request) -> web.Response:
        asked = shaped(await read_json(request), Request) if request.method == "POST" else Request()
        if self._waiting >= MAX_WAITING:
            raise HttpError(429, "other stress tests are waiting; ask again shortly", {"Retry-After": "1"})
        self._waiting += 1
        try:
            async with self._turn:
                portfolio = await self._service.read(lambda engine: engine.portfolio())
                body = await asyncio.to_thread(lambda: msgspec.json.encode(stress(portfolio, asked)))
        finally:
            self._waiting -= 1
        return web.Response(body=body, content_type="application/json")


def routes(service: Service) -> list[Route]:
    answer = _StressTests(service).answer
    return [
        Route("GET", "/v1/stress", answer, "read", "Run the desk's stress scenarios", answer=Report),
        Route("POST", "/v1/stress", answer, "ask", "Run a stress test", body=Request, answer=Report),
    ]
