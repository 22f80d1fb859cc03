"""The checks made before the journal, because they need the wall clock or should be told to the sender."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import msgspec
import numpy as np

from ...models.errors import InputError
from ...monitors.base.times import DAY, SECOND, iso
from ...monitors.desk.clock import Clock
from ...monitors.desk.tables import Desk
from ...monitors.events.base import UNKNOWN
from ...monitors.events.prices.ticks import Ticks
from ...monitors.events.registry import Record
from ...monitors.outputs.records import Rejection
from ..archive.retention import KEEP_DAYS
from ..roles import Sender
from ..service import Receipt
from ..wire import codec
from ..wire.lost_trades import lost_with_event
from .frames import Item, count, runs
from .permissions import sent_by, without_sign_offs

MAX_KEY = 200
MAX_REJECTIONS_KEPT = 1000
"""Of one body or message. Two bytes of rubbish can make a rejection of two hundred."""


@dataclass(frozen=True, slots=True)
class Rules:
    """How a live service treats time and load. Durations are nanoseconds."""

    clock: Literal["wall", "feed"] = "wall"
    grace: int = 5 * SECOND
    max_ahead: int = 30 * SECOND
    max_backlog: int = 1_000_000
    retention: int = 7 * DAY
    topic_sign_offs: bool = True
    """Whether input topics, whose senders have no token, may carry sign-offs."""
    keep_days: int = KEEP_DAYS


class Names(msgspec.Struct, frozen=True):
    """What events may refer to in the desk in force."""

    books: list[str]
    limits: list[str]

    @classmethod
    def of(cls, desk: Desk) -> "Names":
        return cls(list(desk.books), [limit.name for limit in desk.limits])


class Admission:
    """Turns what may not enter into rejections, one for one and in place."""

    def __init__(self, desk: Desk, rules: Rules) -> None:
        self._clock = Clock(desk.clock)
        self._rules = rules
        self.zone = self._clock.zone

    def posted(
        self, body: bytes, key: str | None, names: Names, sender: Sender | None = None
    ) -> tuple[list[Item], Receipt]:
        """What to journal for a posted body, and to tell its sender. Raises `InputError`, `Forbidden`."""
        if key is not None and not (0 < len(key) <= MAX_KEY and key.isascii()):
            raise InputError(f"an idempotency key must be 1 to {MAX_KEY} ASCII characters")
        decoded = codec.decode(body, self.zone) if sender is None else sent_by(sender, body, self.zone)
        items = [_with_known_names(item, names) for item in self.timely(decoded)]
        rejected = [item for item in items if isinstance(item, Rejection)]
        return fewer_rejections(items), Receipt(count(items) - len(rejected), rejected)

    def from_topics(self, items: list[Item], source: Callable[[int], str]) -> list[Item]:
        """What to journal for input topics' events. `source` names the message of the event at a place."""
        return self.timely(items if self._rules.topic_sign_offs else without_sign_offs(items, source))

    def timely(self, items: Iterable[Item]) -> list[Item]:
        """Refuses events from the future, which would close the period and make the real ones late."""
        if self._rules.clock == "feed":
            return list(items)
        latest = time.time_ns() + self._rules.max_ahead
        return [part for item in items for part in self._split_off_future(item, latest)]

    def _split_off_future(self, item: Item, latest: int) -> Iterator[Item]:
        if isinstance(item, Rejection):
            yield item
        elif not isinstance(item, Ticks):
            instant = item.instant(self._clock)
            yield item if instant <= latest else _instead_of(item, _from_future(instant, _shown(item)))
        elif not len(item) or item.time.max() <= latest:
            yield item
        else:
            for run in runs((item.time > latest).view(np.int8)):
                ticks = item[run]
                if ticks.time[0] <= latest:
                    yield ticks
                    continue
                for at, index, price in zip(ticks.time.tolist(), ticks.index, ticks.price, strict=True):
                    yield _from_future(
                        at, {"time": iso(at), "symbol": item.symbols[index], "price": float(price)}
                    )


def fewer_rejections(items: list[Item]) -> list[Item]:
    """Keeps every event, and sums up the rejections beyond `MAX_REJECTIONS_KEPT` in one."""
    places = [place for place, item in enumerate(items) if isinstance(item, Rejection)]
    dropped = set(places[MAX_REJECTIONS_KEPT:])
    if not dropped:
        return items
    doubts = "" if any(could_change_positions(items[place]) for place in dropped) else None
    rest = Rejection(
        reason="malformed", message=f"{len(dropped):,} more events of one body were refused", doubts=doubts
    )
    return [*(item for place, item in enumerate(items) if place not in dropped), rest]


def could_change_positions(item: Item) -> bool:
    return (
        item.doubts is not None
        if isinstance(item, Rejection)
        else not isinstance(item, Ticks) and item.changes_positions
    )


def _with_known_names(item: Item, names: Names) -> Item:
    # The engine would refuse it too, but only after its sender had been told that it was accepted.
    if isinstance(item, Ticks | Rejection):
        return item
    for what, name in item.names().items():
        if name not in (names.books if what == "book" else names.limits):
            message = f"there is no {what} {name!r}"
            return _instead_of(item, Rejection(reason=UNKNOWN[what], message=message, event=_shown(item)))
    return item


def _instead_of(event: Record, rejection: Rejection) -> Rejection:
    return lost.noted_in(rejection) if (lost := lost_with_event(event)) else rejection


def _from_future(instant: int, event: object) -> Rejection:
    message = (
        f"it takes effect at {iso(instant)}, ahead of this machine's clock; "
        "check the sender's clock and time zone, and give today's events a time of day"
    )
    return Rejection(reason="future", message=message, event=event)


def _shown(record: Record) -> object:
    return msgspec.json.decode(codec.encode(record))
