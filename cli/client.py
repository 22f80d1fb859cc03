"""Requests to a live service, for the commands that talk to one."""

import http.client
import os
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import urlsplit

import msgspec

from ..models.errors import InputError

DEFAULT_URL = "http://127.0.0.1:8080"
TIMEOUT_SECONDS = 60.0


class NotNow(ConnectionError):
    """The service is out of reach, starting or busy. The same request may work later."""


class RequestFailed(InputError):
    """The service will not take this request. `answer` is what it said, decoded."""

    def __init__(self, message: str, answer: dict[str, Any]) -> None:
        super().__init__(message)
        self.answer = answer


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would take the token elsewhere, and turn a POST into a GET that passes for success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def request(url: str, path: str, body: Any = None, *, key: str | None = None) -> Any:
    """The decoded answer to a GET, or to a POST if there is a body: bytes as they are, else as JSON.

    The token comes from `TAILWATCH_TOKEN`. Raises `InputError` for the sender's faults, else `OSError`.
    """
    base, shown = _addresses(url)
    headers = {"Idempotency-Key": key} if key else {}
    if token := os.environ.get("TAILWATCH_TOKEN", "").strip():
        if not (token.isascii() and token.isprintable()):
            raise InputError("TAILWATCH_TOKEN may hold only printable ASCII characters")
        headers["Authorization"] = f"Bearer {token}"
    if body is not None:
        headers["Content-Type"] = "application/json"
        body = body if isinstance(body, bytes) else msgspec.json.encode(body)
    # A proxy named in the environment cannot reach this machine's own ports.
    local = urlsplit(base).hostname in ("localhost", "127.0.0.1", "::1")
    opener = urllib.request.build_opener(_NoRedirects, urllib.request.ProxyHandler({} if local else None))
    try:
        with opener.open(
            urllib.request.Request(base + path, body, headers), timeout=TIMEOUT_SECONDS
        ) as reply:
            return msgspec.json.decode(reply.read())
    except urllib.error.HTTPError as error:
        with error:
            raise _failure(shown, error) from None
    except (OSError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        raise NotNow(f"cannot reach {shown} ({cause}); is `tailwatch run` listening there?") from None
    except msgspec.DecodeError:
        raise InputError(f"{shown} does not answer as a Tailwatch service does; check the address") from None


def _addresses(url: str) -> tuple[str, str]:
    """The base of requests, and the part of it that is safe to show."""
    url = url if "://" in url else f"http://{url}"
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        parts, usable = urlsplit(""), False
    if not usable or parts.username is not None or len(url.split()) > 1 or not url.isascii():
        raise InputError(
            f"write the service's address as in {DEFAULT_URL}, with any token in TAILWATCH_TOKEN"
        )
    return url.rstrip("/"), f"{parts.scheme}://{parts.netloc}"


def _failure(shown: str, error: urllib.error.HTTPError) -> Exception:
    try:
        answer = msgspec.json.decode(error.read(), type=dict[str, Any])
    except (msgspec.DecodeError, OSError, http.client.HTTPException):
        answer = {}
    message = f"{shown}: {answer.get('error') or f'HTTP {error.code} {error.reason}'}"
    if error.code in (408, 429, 502, 503, 504):
        return NotNow(message)
    return RequestFailed(message, answer) if error.code < 500 else OSError(message)
