"""Requests to a live service, for the commands that talk to one."""

import functools
import http.client
import os
import ssl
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

    def __init__(self, message: str, answer: dict[str, Any], status: int = 400) -> None:
        super().__init__(message)
        self.answer, self.status = answer, status


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would take the token elsewhere, and turn a POST into a GET that passes for success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def request(url: str, path: str, body: Any = None, *, key: str | None = None, raw: bool = False) -> Any:
    """The decoded answer to a GET, or to a POST if there is a body: bytes as they are, else as JSON.

    The token comes from `TAILWATCH_TOKEN`, and a private authority's certificate from `TAILWATCH_CA_FILE`.
    With `raw`, the answer is left as bytes. Raises `InputError` for the sender's faults, else `OSError`.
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
    handlers: list[urllib.request.BaseHandler] = [urllib.request.ProxyHandler({} if local else None)]
    if urlsplit(base).scheme == "https":
        authority = os.environ.get("TAILWATCH_CA_FILE", "").strip()
        handlers.append(urllib.request.HTTPSHandler(context=_trusting(authority)))
    opener = urllib.request.build_opener(_NoRedirects, *handlers)
    try:
        with opener.open(
            urllib.request.Request(base + path, body, headers), timeout=TIMEOUT_SECONDS
        ) as reply:
            return reply.read() if raw else msgspec.json.decode(reply.read())
    except urllib.error.HTTPError as error:
        with error:
            raise _failure(shown, error) from None
    except (OSError, http.client.HTTPException) as error:
        raise _unreached(shown, error.reason if isinstance(error, urllib.error.URLError) else error) from None
    except msgspec.DecodeError:
        raise InputError(f"{shown} does not answer as a Tailwatch service does; check the address") from None


@functools.cache
def _trusting(authority: str) -> ssl.SSLContext:
    """The system's authorities if the name of the file is empty."""
    try:
        return ssl.create_default_context(cafile=authority or None)
    except OSError as error:
        cause = "it holds no certificate in PEM form" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"cannot use {authority}, which TAILWATCH_CA_FILE names: {cause}") from None


def _unreached(shown: str, cause: object) -> Exception:
    if isinstance(cause, ssl.SSLCertVerificationError):
        return InputError(
            f"the certificate of {shown} is not trusted ({cause.verify_message.rstrip('.')}); use a name "
            "that it was issued for, and name a private authority's certificate in TAILWATCH_CA_FILE"
        )
    if isinstance(cause, ssl.SSLError) and cause.reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
        return InputError(f"{shown} does not speak TLS; write http://, or run the service with --tls-cert")
    may_be_tls = isinstance(cause, ConnectionResetError) and shown.startswith("http:")
    advice = " With --tls-cert, write https://." if may_be_tls else ""
    return NotNow(f"cannot reach {shown} ({cause}); is `tailwatch run` listening there?{advice}")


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
    return RequestFailed(message, answer, error.code) if error.code < 500 else OSError(message)
