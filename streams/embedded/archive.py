"""The archive in SQLite."""

import asyncio
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import msgspec

from ...monitors.outputs.records import Alert, Audit, DailyRow
from ..archive.results import bad_cursor
from ..archive.storage import Keys

T = TypeVar("T")

Connect = Callable[[], AbstractContextManager[sqlite3.Connection]]

_BETWEEN = "FROM archive WHERE key > ? AND key < ?"
_alert = msgspec.json.Decoder(Alert).decode
_audit = msgspec.json.Decoder(Audit).decode
_row = msgspec.json.Decoder(DailyRow).decode


class SqlArchive:
    """With `in_a_thread`, a long read holds up no tick, and `connect` must open a new connection."""

    def __init__(self, connect: Connect, *, in_a_thread: bool) -> None:
        self._connect, self._in_a_thread = connect, in_a_thread

    async def fetch(self, keys: Sequence[str]) -> list[bytes | None]:
        query = f"SELECT key, value FROM archive WHERE key IN ({','.join('?' * len(keys))})"
        found = dict(await self._ask(query, keys, lambda key, value: (key, value))) if keys else {}
        return [found.get(key) for key in keys]

    async def keys(self, keys: Keys, limit: int, *, backwards: bool = False) -> list[str]:
        query = f"SELECT key {_BETWEEN} ORDER BY key {'DESC' if backwards else 'ASC'} LIMIT ?"
        return await self._ask(query, (*keys, limit), str)

    async def count(self, keys: Keys) -> int:
        return (await self._ask(f"SELECT count(*) {_BETWEEN}", keys, int))[0]

    async def alerts(self, after: str | None, limit: int) -> list[tuple[str, Alert]]:
        if after is None:
            return await self.alerts_before(str(2**63 - 1), limit)
        if after and not (after.isdecimal() and len(after) < 19):
            raise bad_cursor(after)
        query = "SELECT id, json FROM alerts WHERE id > ? ORDER BY id LIMIT ?"
        return await self._ask(query, (int(after or 0), limit), _with_cursor)

    async def alerts_before(self, before: str, limit: int) -> list[tuple[str, Alert]]:
        query = "SELECT id, json FROM alerts WHERE id < ? ORDER BY id DESC LIMIT ?"
        return (await self._ask(query, (int(before), limit), _with_cursor))[::-1]

    async def audit(self, limit: int) -> list[Audit]:
        return (await self._ask("SELECT json FROM audit ORDER BY id DESC LIMIT ?", (limit,), _audit))[::-1]

    async def books(self) -> list[str]:
        return await self._ask("SELECT DISTINCT book FROM daily", (), str)

    async def rows(self, book: str, last: int | None) -> list[DailyRow]:
        query = "SELECT json FROM daily WHERE book = ? ORDER BY id DESC LIMIT ?"
        return (await self._ask(query, (book, last or -1), _row))[::-1]

    async def _ask(self, query: str, values: Sequence[Any], read: Callable[..., T]) -> list[T]:
        def ask() -> list[T]:
            with self._connect() as connection:
                return [read(*row) for row in connection.execute(query, values)]

        return await asyncio.to_thread(ask) if self._in_a_thread else ask()


def _with_cursor(number: int, json: bytes) -> tuple[str, Alert]:
    return str(number), _alert(json)
