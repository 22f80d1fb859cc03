"""Marks the positions of one instant, so that the engine sets them all before it tests a limit."""

from collections.abc import Iterable, Iterator
from typing import TypeVar, cast

from msgspec.structs import replace

from ...monitors.events.trades.doubt import Doubt
from ...monitors.events.trades.position import Position
from ...monitors.outputs.records import Notice, Rejection

T = TypeVar("T")


def positions_together(items: Iterable[T]) -> Iterator[T]:
    """Each position that another of its time follows has `more` set. The order stays."""
    held: Position | None = None
    behind: list[T] = []
    for item in items:
        if held and isinstance(item, Rejection | Notice | Doubt):
            behind.append(item)
            continue
        if held:
            more = isinstance(item, Position) and (item.time, item.dated) == (held.time, held.dated)
            yield from (cast(T, replace(held, more=True) if more else held), *behind)
            held, behind = None, []
        if isinstance(item, Position):
            held = item
        else:
            yield item
    if held:
        yield from (cast(T, held), *behind)
