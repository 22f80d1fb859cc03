"""How long the archive keeps each kind of record. Days are trading days, back from the latest close."""

from collections.abc import Awaitable, Callable
from datetime import date, timedelta

import msgspec

from . import closes, exceptions, fills, incidents, refusals
from .storage import PAGE, Keys, Sorted, Writes

KEEP_DAYS = 400
FILLS_KEPT = 1_000_000
"""Beyond so many, the oldest days' go early, but never those of the latest close or after it."""
REFUSALS_KEPT = 100_000


class Retention:
    """Deletes a page at a time. Each step leaves the archive sound, and a later call finishes the rest."""

    def __init__(self, store: Sorted, write: Callable[[Writes], Awaitable[None]], days: int) -> None:
        self._store, self._write, self._days = store, write, days

    async def drop_figures(self) -> None:
        """Closing figures, fills and refusals, which are what takes room."""
        days = await closes.begun_days(self._store)
        if horizon := self._horizon(days):
            await self.drop(Keys(closes.LABELS, closes.LABELS + horizon))
            await self.drop(Keys(closes.FIGURES, closes.FIGURES + horizon), at_once=4)
        if days:
            await self._drop_fills(horizon, days[-1])
        await self._drop_refusals()

    async def drop_findings(self) -> None:
        """Exceptions, and incidents that have been reviewed."""
        if horizon := self._horizon(await closes.begun_days(self._store)):
            await self.drop(Keys(exceptions.EXCEPTIONS, exceptions.EXCEPTIONS + horizon))
            keys = await incidents.reviewed_before(self._store, horizon)
            for start in range(0, len(keys), PAGE):
                await self._write(dict.fromkeys(keys[start : start + PAGE]))

    async def drop(self, keys: Keys, at_once: int = PAGE) -> None:
        while page := await self._store.keys(keys, at_once):
            await self._write(dict.fromkeys(page))

    def _horizon(self, days: list[str]) -> str:
        """The earliest day that is kept; empty while there are fewer."""
        return days[-self._days] if len(days) >= self._days else ""

    async def _drop_fills(self, horizon: str, latest: str) -> None:
        gap, count = await fills.gap_in(self._store), await self._store.count(Keys.under(fills.TRADED))
        first, rest, passed = gap.day if gap else "", Keys.under(fills.TRADED), False
        # Day by day, to the first that may stay.
        while oldest := await self._store.keys(rest, 1):
            day = oldest[0].split("/")[1]
            if day >= latest or (day >= max(horizon, first) and count <= FILLS_KEPT):
                break
            of_day = Keys.under(f"{fills.TRADED}{day}/")
            count -= await self._store.count(of_day)
            rest, passed = rest._replace(after=of_day.before), True
            first = max(first, _day_after(day))
        if passed and not (gap and gap.day >= first):
            await self._write({fills.GAP: msgspec.json.encode(fills.Gap(first))})
        for kind in (fills.TRADED, fills.BOOKED):
            await self.drop(Keys(kind, kind + first))

    async def _drop_refusals(self) -> None:
        keys = Keys.under(refusals.REFUSALS)
        for excess in range(await self._store.count(keys) - REFUSALS_KEPT, 0, -PAGE):
            await self._write(dict.fromkeys(await self._store.keys(keys, min(excess, PAGE))))


def _day_after(day: str) -> str:
    return (date.fromisoformat(day) + timedelta(1)).isoformat()
