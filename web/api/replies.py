"""Reading a request's body within its bounds, and answering in JSON."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from typing import Annotated, Any, TypeVar

import msgspec
from aiohttp import web

from ...models.errors import InputError
from ...monitors.events.fields import MAX_TEXT
from ...monitors.outputs.snapshot import Snapshot
from ...streams.roles import Forbidden
from ...streams.service import BacklogFull, Service, Unavailable

T = TypeVar("T")
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
Text = Annotated[str, msgspec.Meta(max_length=MAX_TEXT)]

MAX_EVENTS_BYTES = 8 * 2**20
MAX_QUESTION_BYTES = 256 * 2**10
"""The bound on every body but a feed's."""
BODY_SECONDS = 30.0


class HttpError(Exception):
    """A request that is answered with an error status and a sentence."""

    def __init__(self, status: int, message: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers or {}


class Error(msgspec.Struct, frozen=True):
    """The one form that every error has."""

    error: str


def json_reply(value: Any, status: int = 200) -> web.Response:
    """A response holding anything that msgspec can encode."""
    return web.Response(body=msgspec.json.encode(value), status=status, content_type="application/json")


async def figures_of(service: Service) -> Snapshot:
    """Raises `Unavailable` while there are none."""
    snapshot = await service.snapshot()
    if snapshot is None:
        raise Unavailable(service.health().problem or "there are no figures yet")
    return snapshot


def check_length(length: int | None, most: int) -> None:
    """Refuses a body, or as much of it as has arrived, that is longer than `most` bytes."""
    if length is not None and length > most:
        raise HttpError(413, f"the body is larger than {most:,} bytes; send it in smaller parts")


async def read_body(request: web.Request, most: int) -> bytes:
    """The body, decompressed. One that declares too many bytes is refused before any is read."""
    check_length(request.content_length, most)
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.content.iter_any():
                body += chunk
                check_length(len(body), most)
    except TimeoutError:
        raise HttpError(408, f"the body did not arrive within {BODY_SECONDS:g} s") from None
    except (web.RequestPayloadError, ConnectionError):
        raise HttpError(400, "the body was cut short, or does not match its Content-Encoding") from None
    return bytes(body)


async def read_json(request: web.Request, *, optional: bool = False) -> Any:
    """The body as JSON values. An `optional` one that is empty is an object with no fields."""
    body = await read_body(request, MAX_QUESTION_BYTES)
    if optional and not body.strip():
        return {}
    try:
        # PowerShell writes UTF-16 and byte-order marks.
        return msgspec.json.decode(body.decode(json.detect_encoding(body)))
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"the body is not JSON: {error}") from None


def shaped(value: Any, shape: type[T]) -> T:
    """JSON values as a `shape`. Raises `InputError` naming the faulty field."""
    try:
        return msgspec.convert(value, shape)
    except msgspec.ValidationError as error:
        raise InputError(f"the body cannot be used: {str(error)[:300]}") from None


def error_reply(refusal: HttpError) -> web.Response:
    reply = json_reply(Error(str(refusal)), refusal.status)
    reply.headers.update(refusal.headers)
    return reply


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Gives each kind of failure its status, so that routes only raise."""
    try:
        return await handler(request)
    except HttpError as error:
        return error_reply(error)
    except Forbidden as error:
        return error_reply(HttpError(403, str(error)))
    except InputError as error:
        return error_reply(HttpError(400, str(error)))
    except BacklogFull as error:
        message = str(error) or "too many events are waiting; send these again shortly"
        return error_reply(HttpError(429, message, {"Retry-After": "1"}))
    except Unavailable as error:
        return error_reply(HttpError(503, str(error), {"Retry-After": "1"}))
    except web.HTTPClientError as error:
        allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else {}
        message = f"{error.reason.lower()}: {request.method} {request.path[:200]!a}"
        return error_reply(HttpError(error.status, message, allowed))
