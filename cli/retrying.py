"""Requests that wait out a busy or restarting service, for the commands that send it events."""

import asyncio
import secrets
import time
from typing import TYPE_CHECKING, Any

import msgspec

from ..models.errors import InputError
from .client import NotNow, request

if TYPE_CHECKING:
    from ..monitors.desk.tables import Desk

_FIRST_PATIENCE_SECONDS = 5.0
"""For an address that has never answered, and so is more likely wrong than restarting."""
_APPLYING_SECONDS = 60.0
"""How long to wait for the engine to catch up. Other senders may never let its backlog reach zero."""


async def greet(url: str, patience: float) -> None:
    first = await persist(url, "/healthz", None, min(patience, _FIRST_PATIENCE_SECONDS))
    if not isinstance(first, dict) or "alive" not in first:
        raise InputError(f"{url} does not answer as a Tailwatch service does; check the address")


async def desk_of(url: str, patience: float) -> "Desk":
    from ..monitors.desk.tables import Desk

    try:
        return msgspec.convert(await persist(url, "/v1/desk", None, patience), Desk)
    except msgspec.ValidationError:
        raise InputError("the service's desk is not that of this release of Tailwatch; give --desk") from None


async def once_applied(url: str, patience: float) -> Any:
    """What `/v1/books` answers when no event is waiting, or after `_APPLYING_SECONDS`."""
    deadline = time.monotonic() + min(patience, _APPLYING_SECONDS)
    while True:
        answer = await persist(url, "/v1/books", None, patience)
        if not answer["health"]["lag"] or time.monotonic() > deadline:
            return answer
        await asyncio.sleep(0.2)


async def persist(url: str, path: str, body: bytes | None, patience: float) -> Any:
    """One key for all attempts, since one whose answer was lost may have been journalled."""
    key, deadline = secrets.token_hex(12), time.monotonic() + patience
    while True:
        try:
            return await asyncio.to_thread(request, url, path, body, key=key)
        except NotNow:
            if time.monotonic() > deadline:
                raise
        await asyncio.sleep(0.2)
