"""Who may talk to the server: the token, and the checks that keep foreign web pages out."""

import hmac
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Middleware

from ..hosts import is_loopback
from .replies import Handler, HttpError

JSON_TYPES = (
    "application/json",
    "application/x-ndjson",
    "application/ndjson",
    "application/jsonl",
    "application/jsonlines",
    "application/x-jsonlines",
)
"""A browser sends none of these to another origin without asking first, and nothing here says yes."""

PUBLIC_PATHS = ("/", "/healthz", "/readyz")
"""These and the assets need no token: they hold no figures, and the page must load to ask for one."""

SOCKET_TOKEN = "bearer."
"""A browser cannot set a WebSocket's headers, so the page offers this and the token in hex as a protocol."""

AUTHORIZED = web.RequestKey("authorized", bool)


def guard(token: str | None) -> Middleware:
    """Refuses a request from the wrong host or origin, without the token, or of the wrong content type."""

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if token is None:
            _check_host(request)
        _check_origin(request)
        request[AUTHORIZED] = token is None or hmac.compare_digest(_offered_token(request), token.encode())
        if not (request[AUTHORIZED] or request.path in PUBLIC_PATHS or request.path.startswith("/assets/")):
            message = "this monitor needs its token: send Authorization: Bearer TOKEN, or set TAILWATCH_TOKEN"
            raise HttpError(401, message, {"WWW-Authenticate": 'Bearer realm="tailwatch"'})
        if request.method == "POST":
            _check_content_type(request)
        return await handler(request)

    return check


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
