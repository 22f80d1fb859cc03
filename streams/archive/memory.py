"""An archive in memory, for a replay."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from ...monitors.outputs.records import Alert, Audit, DailyRow, Output
from .results import bad_cursor
from .storage import Keys, Writes


class MemoryArchive:
    """One thread may write while another reads."""

    def __init__(self) -> None:
        self.all_alerts: list[Alert] = []
        self.all_audit: list[Audit] = []
        self._rows: dict[str, list[DailyRow]] = {}
        self._values: dict[str, bytes] = {}
        self._writes = 0
        self._sorted: tuple[int, list[str]] = 0, []
        self.get = self._values.get

    def append(self, output: Output) -> None:
        if isinstance(output, DailyRow):
            self._rows.setdefault(output.book, []).append(output)
        elif isinstance(output, Alert):
            self.all_alerts.append(output)
        elif isinstance(output, Audit):
            self.all_audit.append(output)

    def write(self, writes: Writes) -> None:
        for key, value in writes.items():
            if value is None:
                self._values.pop(key, None)
            else:
                self._values[key] = value
        self._writes += 1

    def values(self, keys: Keys) -> list[bytes | None]:
        return [self.get(key) for key in self._between(keys)]

    async def fetch(self, keys: Sequence[str]) -> list[bytes | None]:
        return [self.get(key) for key in keys]

    async def keys(self, keys: Keys, limit: int, *, backwards: bool = False) -> list[str]:
        found = self._between(keys)
        return found[: -limit - 1 : -1] if backwards else found[:limit]

    async def count(self, keys: Keys) -> int:
        return len(self._between(keys))

    async def alerts(self, after: str | None, limit: int) -> list[tuple[str, Alert]]:
        if after and not (after.isascii() and after.isdigit() and len(after) < 19):
            raise bad_cursor(after)
        start = max(len(self.all_alerts) - limit, 0) if after is None else int(after or 0)
        return self._numbered(start, start + limit)

    async def alerts_before(self, before: str, limit: int) -> list[tuple[str, Alert]]:
        return self._numbered(max(int(before) - 1 - limit, 0), int(before) - 1)

    async def audit(self, limit: int) -> list[Audit]:
        return self.all_audit[-limit:]

    async def books(self) -> list[str]:
        return list(self._rows)

    async def rows(self, book: str, last: int | None) -> list[DailyRow]:
        return self._rows.get(book, [])[-(last or 0) :]

    def _numbered(self, start: int, stop: int) -> list[tuple[str, Alert]]:
        return [(str(number), alert) for number, alert in enumerate(self.all_alerts[start:stop], start + 1)]

    def _between(self, keys: Keys) -> list[str]:
        if self._sorted[0] != self._writes:
            self._sorted = self._writes, sorted(self._values.copy())
        names = self._sorted[1]
        return names[bisect_right(names, keys.after) : bisect_left(names, keys.before)]
