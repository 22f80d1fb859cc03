"""Checks that an event must pass before it may touch the clock."""

from typing import Any

import msgspec

from ..base.errors import Refused
from ..base.times import EARLIEST, LATEST, NEVER, iso
from ..base.wording import unknown
from ..desk.tables import Desk
from ..market.market import Market
from .base import Ack, Fill, LimitChange, Position, Timed


class Tick(Timed, frozen=True, kw_only=True):
    """One tick of a run, which the kernel has handed back."""

    symbol: str
    price: float


def check_time(event: Timed) -> None:
    if not EARLIEST <= event.time < LATEST:
        raise Refused("bad-time", "its time is not between the years 1900 and 2199")


def check_names(desk: Desk, event: Timed) -> None:
    if isinstance(event, Fill | Position) and event.book not in desk.books:
        raise Refused("unknown-book", unknown("book", event.book, desk.books))
    if isinstance(event, LimitChange) and event.name not in (names := [limit.name for limit in desk.limits]):
        raise Refused("unknown-limit", unknown("limit", event.name, names))


def check_first(desk: Desk, event: Timed) -> None:
    """The first event decides how much history is kept, which one that is bound to be refused must not."""
    check_names(desk, event)
    if isinstance(event, Ack):
        raise Refused("no-such-alert", "no alert is open")
    if isinstance(event, Tick | Fill):
        Market(desk).check_price(event.symbol, event.price)


def as_json(event: Timed) -> dict[str, Any]:
    """The event as its sender wrote it."""
    fields = msgspec.json.decode(msgspec.json.encode(event))
    for key, dated in (("time", "dated"), ("until", "until_dated")):
        if EARLIEST <= fields.get(key, NEVER) < LATEST:
            fields[key] = iso(fields[key])[: 10 if fields.pop(dated, False) else None]
    return fields
