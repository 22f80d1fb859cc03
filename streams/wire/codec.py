"""Events as JSON: one object, an array, or one object a line."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import tzinfo

import msgspec
import numpy as np

from ...models.errors import InputError
from ...monitors.base.errors import Refused
from ...monitors.base.times import iso
from ...monitors.events.fields import time_fields
from ...monitors.events.prices.row import Prices
from ...monitors.events.prices.ticks import Ticks
from ...monitors.events.registry import Event
from ...monitors.outputs.records import Rejection
from .decoder import Decoded, Decoder, Faulty, in_runs
from .pieces import MAX_BODY, MAX_DEPTH, MAX_EVENTS, pieces_of
from .refusal import suggestion

__all__ = [
    "JOURNAL_HEADER",
    "MAX_BODY",
    "MAX_DEPTH",
    "MAX_EVENTS",
    "PRUNED_JOURNAL_HEADER",
    "check_mapping",
    "decode",
    "decode_messages",
    "encode",
]

JOURNAL_HEADER = b'{"type":"journal","version":1}\n'
"""The first line of an exported journal, which is replayed exactly as it was written."""
PRUNED_JOURNAL_HEADER = b'{"type":"journal","version":1,"pruned":true}\n'
"""Of one whose start was past its retention."""

MAPPED_FIELDS = ("time", "symbol", "price", "bid", "ask", "type", "book", "quantity", "side", "id", "fee")


def decode(body: bytes, zone: tzinfo, *, trusted: bool = False) -> list[Event | Rejection]:
    """The body's events in order, with runs of ticks as `Ticks`. `zone` serves times that name none.

    Raises `InputError` if the body as a whole is unusable. Only a `trusted` body, such as a journal's, may
    hold heartbeats and changes of desk.
    """
    try:
        pieces = pieces_of(body)
    except Refused as refusal:
        raise InputError(str(refusal)) from None
    return _gather(Decoder(zone, trusted=trusted).events(pieces), lambda place: f"event {place + 1}")


def decode_messages(
    messages: Sequence[bytes | None],
    zone: tzinfo,
    mapping: Mapping[str, str] | None = None,
    *,
    trusted: bool = False,
    source: Callable[[int], str] = lambda place: f"message {place + 1}",
) -> list[Event | Rejection]:
    """The events of many bodies in order. An unusable one is a `Rejection`; nothing is raised.

    `mapping` gives the dotted path at which the sender's JSON keeps a field, as in `{"price": "data.p"}`.
    `source` names the message at a place in the batch, for its rejections.
    """
    decoder = Decoder(zone, mapping, trusted=trusted)
    return _gather(decoder.bodies([message or b"" for message in messages]), source)


def check_mapping(mapping: Mapping[str, str]) -> None:
    """Raises `InputError` unless each key is a field that can be mapped and each has a path."""
    for field, path in mapping.items():
        if field not in MAPPED_FIELDS:
            raise InputError(f"there is no field {field!r} to map; {suggestion(field, MAPPED_FIELDS)}")
        if not all(path.split(".")):
            raise InputError(f"{path!r} is no path for {field}: write a name, or names joined by dots")


def encode(event: Event) -> bytes:
    """JSON lines that decode to the same event."""
    if isinstance(event, Ticks):
        stamps = np.datetime_as_string(event.time.astype("datetime64[ns]"), timezone="UTC").tolist()
        ticks = zip(stamps, event.index.tolist(), event.price.tolist(), strict=True)
        return _ENCODER.encode_lines(
            [{"time": stamp, "symbol": event.symbols[index], "price": price} for stamp, index, price in ticks]
        )
    fields = msgspec.to_builtins(event)
    if isinstance(event, Prices) and event.adjusted and event.adjusted == tuple(event.prices):
        fields["adjusted"] = True
    for name, dated in time_fields(type(event)).items():
        fields[name] = _written(fields[name], fields.pop(dated, False))
    return _ENCODER.encode_lines([fields])


_ENCODER = msgspec.json.Encoder()


def _written(time: int, dated: bool) -> str:
    if dated:
        return iso(time)[:10]
    stamp = str(np.datetime_as_string(np.datetime64(time, "ns")))
    return f"{stamp.rstrip('0').removesuffix('.')}Z"


def _gather(decoded: Iterator[Decoded], source: Callable[[int], str]) -> list[Event | Rejection]:
    return [
        event.rejection(source(places[0])) if isinstance(event, Faulty) else event
        for places, event in in_runs(decoded)
    ]
