"""The little that the archive asks of a store: values under sorted keys, and the results as they came.

A key starts with the name of its kind and a slash. Only the module of that kind knows the rest of it.
"""

from collections.abc import AsyncIterator, Sequence
from typing import NamedTuple, Protocol

from ...monitors.outputs.records import Alert, Audit, DailyRow

Writes = dict[str, bytes | None]
"""Values by key. None deletes."""

PAGE = 500
"""How many values are read or deleted at a time. Ticks get a turn between two pages."""

_AFTER_ALL = "\U0010ffff"


class NotKept(Exception):
    """The archive does not have that; the message says why."""


class NotWhole(Exception):
    """Some shards have stored their part of it and others have yet to."""


class Keys(NamedTuple):
    """Those that sort strictly between two texts."""

    after: str
    before: str

    @classmethod
    def under(cls, prefix: str) -> "Keys":
        return cls(prefix, prefix + _AFTER_ALL)


class Sorted(Protocol):
    async def fetch(self, keys: Sequence[str]) -> list[bytes | None]:
        """The values, as they were at one moment."""
        ...

    async def keys(self, keys: Keys, limit: int, *, backwards: bool = False) -> list[str]: ...

    async def count(self, keys: Keys) -> int: ...


class Archive(Sorted, Protocol):
    """All that a monitor has stored, for reading."""

    async def alerts(self, after: str | None, limit: int) -> list[tuple[str, Alert]]:
        """(cursor, alert), oldest first: those after a cursor ("" is the start), or else the latest."""
        ...

    async def alerts_before(self, before: str, limit: int) -> list[tuple[str, Alert]]:
        """The latest before a cursor, oldest first."""
        ...

    async def audit(self, limit: int) -> list[Audit]:
        """The latest entries, oldest first."""
        ...

    async def books(self) -> list[str]:
        """Those that have daily rows."""
        ...

    async def rows(self, book: str, last: int | None) -> list[DailyRow]:
        """The book's latest daily rows, oldest first."""
        ...


async def key_pages(store: Sorted, keys: Keys, *, backwards: bool = False) -> AsyncIterator[list[str]]:
    while page := await store.keys(keys, PAGE, backwards=backwards):
        yield page
        if len(page) < PAGE:
            return
        keys = keys._replace(before=page[-1]) if backwards else keys._replace(after=page[-1])


async def items(store: Sorted, keys: Keys, *, backwards: bool = False) -> AsyncIterator[tuple[str, bytes]]:
    async for page in key_pages(store, keys, backwards=backwards):
        for key, value in zip(page, await store.fetch(page), strict=True):
            if value is not None:
                yield key, value


async def fetch_all(store: Sorted, keys: Sequence[str]) -> dict[str, bytes]:
    """Those that have a value."""
    found: dict[str, bytes] = {}
    for start in range(0, len(keys), PAGE):
        page = keys[start : start + PAGE]
        found |= {key: value for key, value in zip(page, await store.fetch(page), strict=True) if value}
    return found
