"""Who may talk to the server: tokens and their roles, and the checks that keep foreign web pages out."""

import asyncio
import hmac
from collections.abc import AsyncIterator, Coroutine, Iterable
from typing import Any
from urllib.parse import urlsplit

from aiohttp import WSCloseCode, web

from ...streams.roles import Forbidden, Sender
from ..access.keyring import Keyring
from ..hosts import is_loopback
from .replies import Handler, HttpError
from .table import Route

JSON_TYPES = (
    "application/json",
    "application/x-ndjson",
    "application/ndjson",
    "application/jsonl",
    "application/jsonlines",
    "application/x-jsonlines",
)
"""A browser sends none of these to another origin without asking first, and nothing here says yes."""

SOCKET_TOKEN = "bearer."
"""A browser cannot set a WebSocket's headers, so the page offers this and the token in hex as a protocol."""


class Guard:
    """Adds the routes to an application, and lets a request through only with its route's right.

    The holder of `token` may do everything and has no name, as does anyone while there are no tokens at all.
    """

    def __init__(self, token: str | None, keyring: Keyring | None) -> None:
        self._token, self._keyring = token, keyring
        self._is_open = token is None and keyring is None
        self._routes: dict[web.AbstractRoute, Route] = {}
        self._sockets: dict[int, tuple[web.Request, web.WebSocketResponse]] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def install(self, app: web.Application, routes: Iterable[Route]) -> None:
        for route in routes:
            for method in ("GET", "HEAD") if route.method == "GET" else (route.method,):
                self._routes[app.router.add_route(method, route.path, route.handler)] = route
        app.middlewares.append(self._check)
        app.on_response_prepare.append(self._note_socket)
        app.cleanup_ctx.append(self._following)

    def knows(self, request: web.Request) -> bool:
        """Whether it has a valid token, or needs none."""
        try:
            self.sender(request)
        except HttpError:
            return False
        return True

    def sender(self, request: web.Request) -> Sender | None:
        """None if it has every right and no name.

        Raises `HttpError` without a valid token, so ask after reading a body: it may be revoked meanwhile.
        """
        offered = _offered_token(request)
        if offered and self._keyring and (sender := self._keyring.holder(offered)):
            return sender
        if self._is_open or (self._token and hmac.compare_digest(offered, self._token.encode())):
            return None
        message = "this monitor needs its token: send Authorization: Bearer TOKEN, or set TAILWATCH_TOKEN"
        if offered and self._keyring:
            message = "this token is unknown or has been revoked; ask for a new one"
        raise HttpError(401, message, {"WWW-Authenticate": 'Bearer realm="tailwatch"'})

    @web.middleware
    async def _check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if self._is_open:
            _check_host(request)
        _check_origin(request)
        self._check_right(request)
        if request.method == "POST":
            _check_content_type(request)
        try:
            return await handler(request)
        finally:
            self._sockets.pop(id(request), None)

    def _check_right(self, request: web.Request) -> None:
        if request.match_info.http_exception is not None:
            self.sender(request)
            return
        route = self._routes[request.match_info.route]  # One that was not declared fails here, for everyone.
        if route.rights and (sender := self.sender(request)) and not any(map(sender.may, route.rights)):
            raise Forbidden(f"{route.method} {route.path}", route.rights, sender)

    async def _note_socket(self, request: web.Request, response: web.StreamResponse) -> None:
        if isinstance(response, web.WebSocketResponse):
            self._sockets[id(request)] = request, response

    async def _following(self, _: web.Application) -> AsyncIterator[None]:
        if self._keyring:
            self._keyring.on_change.append(self._keys_changed)
            self._start(self._keyring.follow())
        yield
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _keys_changed(self) -> None:
        for request, socket in self._sockets.values():
            self._start(self._close_if_revoked(request, socket))

    async def _close_if_revoked(self, request: web.Request, socket: web.WebSocketResponse) -> None:
        try:
            self._check_right(request)
        except (HttpError, Forbidden):
            await socket.close(
                code=WSCloseCode.POLICY_VIOLATION, message=b"the token was revoked", drain=False
            )

    def _start(self, job: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(job))
        task.add_done_callback(self._tasks.discard)


def _check_host(request: web.Request) -> None:
    # A page whose own name is made to resolve to 127.0.0.1 passes the origin check, but sends that name.
    try:
        host = urlsplit("//" + request.headers.get("Host", "localhost")).hostname or ""
    except ValueError:
        host = ""
    if not is_loopback(host):
        raise HttpError(403, "without a token the Host must be localhost or a loopback address")


def _check_origin(request: web.Request) -> None:
    origin = request.headers.get("Origin")
    if origin is not None:
        host = request.headers.get("Host", "").lower()
        foreign = origin.lower() not in (f"http://{host}", f"https://{host}")
    else:
        followed_link = request.method == "GET" and request.headers.get("Sec-Fetch-Mode") == "navigate"
        foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not followed_link
    if foreign:
        raise HttpError(403, "requests from other web pages are refused; a proxy must pass Host on unchanged")


def _offered_token(request: web.Request) -> bytes:
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode(errors="replace")
    _, _, digits = request.headers.get("Sec-WebSocket-Protocol", "").partition(SOCKET_TOKEN)
    try:
        return bytes.fromhex(digits)
    except ValueError:
        return b""


def _check_content_type(request: web.Request) -> None:
    empty = not request.body_exists and "Content-Type" not in request.headers
    if not empty and request.content_type not in JSON_TYPES:
        raise HttpError(415, "send Content-Type: application/json, or application/x-ndjson for JSON Lines")
