"""The routes of the HTTP API, on any `Service`."""

import asyncio
from typing import Annotated, Any

import msgspec
from aiohttp import web

from ...models.errors import InputError
from ...monitors.base.times import EARLIEST, iso
from ...monitors.engine.engine import Engine
from ...monitors.events.trades.doubt import Doubt
from ...monitors.outputs.snapshot import Trade
from ...streams.service import BacklogFull, Receipt, Service, Unavailable
from ...streams.wire.codec import encode
from ...streams.wire.lost_trades import lost_with_text
from ..metrics.exposition import CONTENT_TYPE, render
from .guard import AUTHORIZED
from .replies import (
    MAX_EVENTS_BYTES,
    HttpError,
    check_length,
    figures_of,
    json_reply,
    read_body,
    read_json,
    shaped,
)

MAX_BYTES_IN_FLIGHT = 8 * MAX_EVENTS_BYTES
"""Of posted events that are being read or are waiting to become durable."""
MAX_REJECTIONS_LISTED = 1000
MAX_KEY_LENGTH = 200


class Proposal(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The body of `/v1/whatif`, which also takes the list alone, or one trade."""

    trades: list[Trade]


class Acknowledgement(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The body of `/v1/ack`: an `ack` event without its time."""

    rule: str
    by: Annotated[str, msgspec.Meta(max_length=200)]
    reason: Annotated[str, msgspec.Meta(max_length=2000)]
    book: str | None = None
    subject: str | None = None


class Api:
    """One handler a route. Each raises on failure, and `errors_as_json` answers."""

    def __init__(self, service: Service, *, symbol_metrics: bool) -> None:
        self._service = service
        self._symbol_metrics = symbol_metrics
        self._bytes_in_flight = 0

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/healthz", self._alive),
            web.get("/readyz", self._ready),
            web.get("/metrics", self._metrics),
            web.get("/v1/desk", self._desk),
            web.post("/v1/events", self._events),
            web.post("/v1/ack", self._acknowledge),
            web.post("/v1/whatif", self._whatif),
            web.post("/v1/reload", self._reload),
        ]

    async def _alive(self, _: web.Request) -> web.Response:
        return json_reply({"alive": True})

    async def _ready(self, request: web.Request) -> web.Response:
        health = self._service.health()
        problem = health.problem if request[AUTHORIZED] else None
        return json_reply({"ready": health.ready, "problem": problem}, 200 if health.ready else 503)

    async def _metrics(self, _: web.Request) -> web.Response:
        try:
            snapshot = await self._service.own_snapshot()
        except Unavailable:
            snapshot = None  # The health series matter most when there are no figures.
        # A large desk has tens of thousands of series; a thread lets ticks through meanwhile.
        body = await asyncio.to_thread(render, snapshot, self._service.health(), symbols=self._symbol_metrics)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})

    async def _desk(self, _: web.Request) -> web.Response:
        return json_reply(await self._service.read(lambda engine: engine.desk))

    async def _events(self, request: web.Request) -> web.Response:
        check_length(request.content_length, MAX_EVENTS_BYTES)
        key = request.headers.get("Idempotency-Key")
        if key is not None and not (0 < len(key) <= MAX_KEY_LENGTH and key.isascii()):
            raise InputError(f"Idempotency-Key must be 1 to {MAX_KEY_LENGTH} ASCII characters")
        declared = None if "Content-Encoding" in request.headers else request.content_length
        room = MAX_EVENTS_BYTES if declared is None else declared
        if self._bytes_in_flight + room > MAX_BYTES_IN_FLIGHT:
            raise BacklogFull
        self._bytes_in_flight += room
        try:
            receipt = await self._submit(await read_body(request, MAX_EVENTS_BYTES), key)
        finally:
            self._bytes_in_flight -= room
        answer = {
            "accepted": receipt.accepted,
            "rejected_count": len(receipt.rejected),
            "rejected": receipt.rejected[:MAX_REJECTIONS_LISTED],
        }
        if receipt.rejected and not receipt.accepted:
            return json_reply({"error": receipt.rejected[0].message, **answer}, 400)
        return json_reply(answer)

    async def _submit(self, body: bytes, key: str | None) -> Receipt:
        """A body that is refused whole is never journalled, so the doubt that it leaves is sent for it."""
        try:
            return await self._service.submit(body, key)
        except InputError as error:
            if lost := lost_with_text(body):
                reason = f"a posted body was refused ({error})"
                await self._service.submit(encode(Doubt(time=EARLIEST, book=lost.book, reason=reason)))
            raise

    async def _acknowledge(self, request: web.Request) -> web.Response:
        ack = shaped(await read_json(request), Acknowledgement)
        by, reason = ack.by.strip(), ack.reason.strip()
        if not (by and reason):
            raise InputError("an acknowledgement needs a name in `by` and a `reason`")
        snapshot = await figures_of(self._service)
        # The engine would refuse it too, but only after the sender had been told that it was accepted.
        books = {
            entry.alert.book
            for entry in snapshot.alerts
            if entry.alert.rule == ack.rule
            and ack.book in (None, entry.alert.book)
            and ack.subject in (None, "", entry.alert.subject)
        }
        if not books:
            raise HttpError(409, f"no alert {ack.rule[:200]!r} is open there; it may just have resolved")
        if len(books) > 1:
            raise InputError(f"{ack.rule!r} is open for {len(books)} books; name one in `book`")
        # The engine's own time, because a later one could close the period.
        event = {"type": "ack", "time": snapshot.time, "rule": ack.rule, "by": by, "reason": reason}
        if book := books.pop():
            event["book"] = book
        if ack.subject:
            event["subject"] = ack.subject
        receipt = await self._service.submit(msgspec.json.encode(event))
        if receipt.rejected:
            raise InputError(receipt.rejected[0].message)
        return json_reply({"acknowledged": True})

    async def _whatif(self, request: web.Request) -> web.Response:
        body = await read_json(request)
        if not (isinstance(body, dict) and "trades" in body):
            body = {"trades": body if isinstance(body, list) else [body]}
        proposal = shaped(body, Proposal)
        return json_reply(await self._service.read(lambda engine: _timed_whatif(engine, proposal.trades)))

    async def _reload(self, _: web.Request) -> web.Response:
        await self._service.reload()
        return json_reply({"reloaded": True})


def _timed_whatif(engine: Engine, trades: list[Trade]) -> dict[str, Any]:
    time = None if engine.now is None else iso(engine.now)
    return {"time": time, **msgspec.structs.asdict(engine.whatif(trades))}
