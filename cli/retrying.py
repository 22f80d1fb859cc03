"""Requests that wait out a busy or restarting service, for the commands that send it events."""

import asyncio
import secrets
import time
from typing import TYPE_CHECKING, Any

import msgspec

from ..models.errors import InputError
from ..streams.roles import Role
from .client import NotNow, RequestFailed, request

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
        return msgspec.convert(await _read(url, "/v1/desk", "/v1/feed/desk", patience), Desk)
    except msgspec.ValidationError:
        raise InputError("the service's desk is not that of this release of Tailwatch; give --desk") from None


async def progress_of(url: str, patience: float) -> Any:
    """What `/v1/books` answers, or for a feed's token the part of it that has no figures."""
    return await _read(url, "/v1/books", "/v1/feed/progress", patience)


async def role_at(url: str, patience: float) -> Role:
    try:
        return (await persist(url, "/v1/me", None, patience))["role"]
    except RequestFailed as refusal:
        if refusal.status != 404:
            raise
    return "admin"  # A release that has no roles.


async def once_applied(url: str, patience: float) -> Any:
    """`progress_of` when no event is waiting, or after `_APPLYING_SECONDS`."""
    deadline = time.monotonic() + min(patience, _APPLYING_SECONDS)
    while True:
        answer = await progress_of(url, patience)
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


async def _read(url: str, path: str, for_a_feed: str, patience: float) -> Any:
    try:
        return await persist(url, path, None, patience)
    except RequestFailed as refusal:
        if refusal.status != 403:
            raise
    return await persist(url, for_a_feed, None, patience)
