"""The blotter: each fill in its latest version, by trading day and book."""

import asyncio
import hashlib
from collections.abc import Collection
from heapq import heappop, heappush, heappushpop

import msgspec

from ...monitors.outputs.archived import BookedFill
from .dates import sortable
from .storage import Keys, NotKept, Sorted, Writes, fetch_all, items

TRADED = "fills/"
"""Then the day of the trade, the book and the fill."""
BOOKED = "fills-booked-later/"
"""Then the day that took it into its P&L, and the rest as above."""
GAP = "fills-gap"
"""What the blotter lacks."""

_FEW_BOOKS = 20
"""For more, it is quicker to read the whole day."""


class Gap(msgspec.Struct, frozen=True):
    """The blotter has nothing from before `day`."""

    day: str
    upgraded: str | None = None
    """When in that day the monitor began to keep one, if it had been running without."""


class Blotter(msgspec.Struct, frozen=True, kw_only=True):
    date: str | None
    """None before the first event."""
    fills: list[BookedFill]
    more: bool
    """There are earlier ones than `limit` allowed."""
    note: str | None = None
    """Why some of the day's fills may be missing."""


_decode = msgspec.json.Decoder(tuple[str, BookedFill]).decode


def filed(fill: BookedFill, stamp: str) -> Writes:
    """`stamp` is this version's own, and sorts in the order of booking."""
    name = stamp if fill.id is None else _digest([fill.id, fill.symbol], 12)
    key, value = f"{fill.date}/{_digest(fill.book, 6)}/{name}", msgspec.json.encode((stamp, fill))
    later = {f"{BOOKED}{fill.booked_on}/{key}": value} if fill.booked_on != fill.date else {}
    return {TRADED + key: value, **later}


async def gap_in(store: Sorted) -> Gap | None:
    (stored,) = await store.fetch([GAP])
    return msgspec.json.decode(stored, type=Gap) if stored else None


async def blotter(store: Sorted, day: str, books: Collection[str] | None, limit: int) -> Blotter:
    """The latest that were traded or booked on the day, oldest first. Raises `NotKept`."""
    gap, note = await gap_in(store), None
    if gap and day < gap.day:
        why = "an earlier release stored none" if gap.upgraded else "they are past their retention"
        raise NotKept(f"the fills of days before {gap.day} are not kept: {why}")
    if gap and gap.upgraded and day == gap.day:
        note = f"Fills booked before the upgrade at {gap.upgraded} are not listed."
    few = books is not None and len(books) <= _FEW_BOOKS
    prefixes = [f"{TRADED}{day}/{_digest(book, 6)}/" for book in books or ()] if few else [f"{TRADED}{day}/"]
    # A heap of the latest, since one sort of a whole day would hold up ticks.
    latest: list[tuple[str, bytes]] = []

    def keep(value: bytes) -> None:
        stamp, fill = _decode(value)
        if books is None or fill.book in books:
            (heappush if len(latest) <= limit else heappushpop)(latest, (sortable(fill.time) + stamp, value))

    for prefix in prefixes:
        async for _, value in items(store, Keys.under(prefix)):
            keep(value)
    booked = f"{BOOKED}{day}/"
    late = {TRADED + key[len(booked) :]: value async for key, value in items(store, Keys.under(booked))}
    for value in (late | await fetch_all(store, list(late))).values():
        keep(value)
    found = await asyncio.to_thread(lambda: [_decode(heappop(latest)[1])[1] for _ in range(len(latest))])
    return Blotter(date=day, fills=found[-limit:], more=len(found) > limit, note=note)


def _digest(names: object, size: int) -> str:
    return hashlib.blake2b(msgspec.json.encode(names), digest_size=size).hexdigest()
