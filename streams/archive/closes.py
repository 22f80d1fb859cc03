"""Each trading day's closing figures. With intraday periods, each close replaces the day's one before it."""

import asyncio
import zlib
from collections import Counter, defaultdict

import msgspec

from ...monitors.desk.tables import Desk
from ...monitors.outputs.archived import ClosingFigures
from ...monitors.outputs.snapshot import Snapshot
from .shards import combine
from .storage import Keys, NotKept, NotWhole, Sorted, Writes, items

FIGURES = "closes/"
"""Then the date and the shard."""
LABELS = "close-labels/"
"""The same, so that the days can be listed without their figures."""


class Close(msgspec.Struct, frozen=True, kw_only=True):
    """The firm at a day's last close. In the store, a shard's part of it."""

    date: str
    snapshot: Snapshot
    desk: Desk
    """The one in force then."""
    unread: dict[str, int]
    """Events refused before the engine saw them, until then, by reason."""

    @property
    def rejected(self) -> dict[str, int]:
        return dict(Counter(self.unread) + Counter(self.snapshot.rejected))


class _Label(msgspec.Struct, frozen=True):
    period: str | None
    shards: int


def filed(figures: ClosingFigures, desk: Desk, unread: dict[str, int], shard: tuple[int, int]) -> Writes:
    close = Close(date=figures.date, snapshot=figures.snapshot, desk=desk, unread=unread)
    name = f"{figures.date}/{shard[0]}"
    return {
        FIGURES + name: zlib.compress(msgspec.msgpack.encode(close), 1),
        LABELS + name: msgspec.json.encode(_Label(figures.snapshot.period, shard[1])),
    }


async def whole_days(store: Sorted) -> list[str]:
    """The days whose figures can be shown, oldest first."""
    return [
        day
        for day, labels in (await _labels(store)).items()
        if len(labels) == labels[0].shards and len(set(labels)) == 1
    ]


async def begun_days(store: Sorted) -> list[str]:
    """The days that any shard has closed, oldest first."""
    return list(await _labels(store))


async def close_of(store: Sorted, day: str | None) -> Close:
    """By default the latest. Raises `NotKept` or `NotWhole`."""
    days = await _labels(store)
    if not days:
        raise NotKept(
            "no close is stored yet; the first will be the next one, "
            "since none is kept from the history or from a release that stored no closing figures"
        )
    day = day or max(days)
    if day not in days:
        raise NotKept(f"there are no closing figures for {day}: {_why_none(day, list(days))}")
    stored = await store.fetch([f"{FIGURES}{day}/{shard}" for shard in range(days[day][0].shards)])
    parts = {shard: await asyncio.to_thread(_unpacked, part) for shard, part in enumerate(stored) if part}
    if not parts:
        raise NotKept(f"the closing figures of {day} are past their retention")
    latest = max(part.snapshot.period or "" for part in parts.values())
    done = {shard for shard, part in parts.items() if (part.snapshot.period or "") == latest}
    if behind := [str(shard) for shard in range(len(stored)) if shard not in done]:
        raise NotWhole(f"the figures of {day} are not whole: shard {', '.join(behind)} has yet to close")
    whole = combine({shard: part.snapshot for shard, part in parts.items()}, list(parts[0].desk.books))
    return msgspec.structs.replace(parts[0], snapshot=whole)


def _unpacked(part: bytes) -> Close:
    return msgspec.msgpack.decode(zlib.decompress(part), type=Close)


async def _labels(store: Sorted) -> dict[str, list[_Label]]:
    labels: dict[str, list[_Label]] = defaultdict(list)
    async for key, value in items(store, Keys.under(LABELS)):
        labels[key.split("/")[1]].append(msgspec.json.decode(value, type=_Label))
    return dict(labels)


def _why_none(day: str, days: list[str]) -> str:
    if day > days[-1]:
        return f"the latest close is that of {days[-1]}"
    if day < days[0]:
        return (
            f"the earliest stored is {days[0]}. Days before it are past their retention, were before "
            "the monitor started, or were closed by a release that stored no closing figures"
        )
    return f"no period closed that day; the close before it is that of {max(d for d in days if d < day)}"
