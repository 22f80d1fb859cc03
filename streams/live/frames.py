"""What the journal holds. Every later release must read these, so a field may be added but never changed."""

from collections.abc import Iterable, Iterator, Sequence

import msgspec
import numpy as np

from ...models.arrays import Ints
from ...monitors.events.prices.ticks import Ticks
from ...monitors.events.registry import Event, Record
from ...monitors.outputs.records import Rejection

Item = Event | Rejection

POSTED = "posted"
"""The source of what came by HTTP or standard input."""
TOPICS = "topics"
"""The source of what intake read; the frame's spans name the partitions."""
SERVICE = "service"
"""The source of what the service says itself: heartbeats and changes of desk."""


class PackedTicks(msgspec.Struct, frozen=True, tag="ticks"):
    """`Ticks` with its arrays as little-endian bytes."""

    symbols: tuple[str, ...]
    index: bytearray
    time: bytearray
    price: bytearray


class PackedRejection(msgspec.Struct, frozen=True, tag="refused"):
    """A `Rejection` as JSON, which holds any number that a sender can write; MessagePack does not."""

    json: bytes


Packed = PackedTicks | PackedRejection | Record


class Span(msgspec.Struct, frozen=True):
    """So many of a frame's events are from a Kafka partition's offsets `first` up to but not `next`."""

    source: str
    first: int
    next: int
    events: int = 0
    steps: bytes = b""
    """For each event, its offset less `first`, as uint32. Empty if each offset gave exactly one event."""


class Frame(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag="frame"):
    """Events that arrived together."""

    source: str
    received: float
    """Unix seconds. It measures latency and decides nothing."""
    items: list[Packed]
    key: str | None = None
    """Of several frames with one key, only the first counts."""
    spans: list[Span] = []
    """From intake: whose the items are, in their order."""


class Pulse(msgspec.Struct, frozen=True, kw_only=True, tag="pulse"):
    """Where each input partition ended at one moment of the wall clock.

    It carries the settings that say what follows from that, so that reading it again has the same effect.
    """

    wall: int
    ends: dict[str, int]
    grace: int
    moves_time: bool
    first_desk: str
    """A digest of the desk that the journal's first entry was applied to."""


Entry = Frame | Pulse

encode_entry = msgspec.msgpack.Encoder().encode
decode_entry = msgspec.msgpack.Decoder(Entry).decode


def pack(items: Iterable[Item]) -> list[Packed]:
    """Items in the form that is stored."""
    return [_pack_one(item) for item in items]


def unpack(packed: Iterable[Packed]) -> list[Item]:
    """The inverse of `pack`."""
    return [_unpack_one(item) for item in packed]


def count(items: Iterable[Item]) -> int:
    """How many events and rejections there are; each tick is one."""
    return sum(len(item) if isinstance(item, Ticks) else 1 for item in items)


def cut(items: Sequence[Item], first: int) -> tuple[list[Item], list[Item]]:
    """The `first` so many events, and the rest."""
    for place, item in enumerate(items):
        if first <= 0:
            return list(items[:place]), list(items[place:])
        if isinstance(item, Ticks) and len(item) > first:
            return [*items[:place], item[:first]], [item[first:], *items[place + 1 :]]
        first -= count([item])
    return list(items), []


def runs(labels: Ints) -> Iterator[slice]:
    """The stretches of equal neighbours."""
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return map(slice, edges[:-1], edges[1:])


def _pack_one(item: Item) -> Packed:
    if isinstance(item, Rejection):
        return PackedRejection(msgspec.json.encode(item))
    if not isinstance(item, Ticks):
        return item
    symbols, index = item.symbols, item.index
    if len(symbols) > len(index):
        used, index = np.unique(index, return_inverse=True)
        symbols = tuple(symbols[place] for place in used.tolist())
    return PackedTicks(
        symbols,
        bytearray(np.ascontiguousarray(index, "<i4").data),
        bytearray(np.ascontiguousarray(item.time, "<i8").data),
        bytearray(np.ascontiguousarray(item.price, "<f8").data),
    )


def _unpack_one(item: Packed) -> Item:
    if isinstance(item, PackedRejection):
        return msgspec.json.decode(item.json, type=Rejection)
    if not isinstance(item, PackedTicks):
        return item
    return Ticks(
        item.symbols,
        np.frombuffer(item.index, "<i4"),
        np.frombuffer(item.time, "<i8"),
        np.frombuffer(item.price, "<f8"),
    )
