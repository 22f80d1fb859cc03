"""Events as JSON: one object, an array, or one object a line."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import lru_cache
from typing import Any, Literal

import msgspec
import numpy as np

from ..models.errors import InputError
from ..monitors.bounds import MAX_AMOUNT
from ..monitors.events import Event, LimitChange, Record, Ticks
from ..monitors.outputs import Rejection
from ..monitors.times import iso
from .fields import TYPES, Tick, is_name, read_event
from .refusal import MAX_EXCERPT, Refused, suggestion
from .stamps import read_time
from .wire_json import MAX_BODY, MAX_DEPTH, MAX_EVENTS, all_plain, parse_object, pieces_of, within_bounds

__all__ = [
    "JOURNAL_HEADER",
    "MAX_BODY",
    "MAX_DEPTH",
    "MAX_EVENTS",
    "check_mapping",
    "decode",
    "decode_messages",
    "encode",
]

JOURNAL_HEADER = b'{"type":"journal","version":1}\n'
"""The first line of an exported journal, which is replayed exactly as it was written."""

MAPPED_FIELDS = ("time", "symbol", "price", "bid", "ask", "type", "book", "quantity", "side", "id")

Plain = tuple[int, str, float]
"""A tick's time, symbol and price."""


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
    fields["time"] = _written(event.time, fields.pop("dated", False))
    if isinstance(event, LimitChange):
        fields["until"] = _written(event.until, fields.pop("until_dated", False))
    return _ENCODER.encode_lines([fields])


_ENCODER = msgspec.json.Encoder()


def _written(time: int, dated: bool) -> str:
    if dated:
        return iso(time)[:10]
    stamp = str(np.datetime_as_string(np.datetime64(time, "ns")))
    return f"{stamp.rstrip('0').removesuffix('.')}Z"


@dataclass(frozen=True)
class Faulty:
    """A refused piece of JSON."""

    refusal: Refused
    piece: bytes

    def rejection(self, source: str) -> Rejection:
        return self.refusal.rejection(self.piece[:MAX_EXCERPT].decode(errors="replace"), source)


Decoded = tuple[int, Plain | Record | Faulty]
"""A place in the batch, and the event there or why it was refused."""


class Decoder:
    """Reads ordinary ticks by a fast path, and leaves everything else to the full rules in `fields`."""

    def __init__(self, zone: tzinfo, mapping: Mapping[str, str] | None = None, *, trusted: bool) -> None:
        self._zone = zone
        self._trusted = trusted
        self._mapping = dict(mapping or {})
        self._parse_tick = _tick_parser(tuple(self._mapping.items()))

    def bodies(self, bodies: Sequence[bytes]) -> Iterator[Decoded]:
        """The events of bodies that may each hold many."""
        for place, tick in enumerate(self._ordinary_ticks(bodies)):
            if tick is not None:
                yield place, tick
                continue
            try:
                yield from ((place, event) for _, event in self.events(pieces_of(bodies[place])))
            except Refused as refusal:
                yield place, Faulty(refusal, bodies[place])

    def events(self, pieces: Sequence[bytes]) -> Iterator[Decoded]:
        """The event in each piece."""
        for place, tick in enumerate(self._ordinary_ticks(pieces)):
            try:
                yield place, tick or self._by_full_rules(pieces[place])
            except Refused as refusal:
                yield place, Faulty(refusal, pieces[place])

    def _ordinary_ticks(self, pieces: Sequence[bytes]) -> Iterator[Plain | None]:
        """Each piece's tick, or None where the full rules must look at it."""
        parse, zone, plain = self._parse_tick, self._zone, all_plain(pieces)
        for piece in pieces:
            try:
                tick = parse(piece) if plain or within_bounds(piece) else None
                price = _ordinary_price(tick) if tick is not None else None
                if tick is None or price is None or not _is_known_name(tick.symbol):
                    yield None
                    continue
                time, dated = read_time(tick.time, zone)
            except (msgspec.DecodeError, UnicodeError, Refused):
                yield None
            else:
                yield None if dated else (time, tick.symbol, price)

    def _by_full_rules(self, piece: bytes) -> Tick | Record:
        fields = parse_object(piece)
        return read_event(_mapped(fields, self._mapping), self._zone, trusted=self._trusted)


_is_known_name = lru_cache(maxsize=2**14)(is_name)


def _ordinary_price(tick: Any) -> float | None:
    if tick.bid is None and tick.ask is None:
        return tick.price if tick.price is not None and abs(tick.price) <= MAX_AMOUNT else None
    if tick.price is None and tick.bid and tick.ask and 0 < tick.bid <= tick.ask <= MAX_AMOUNT:
        return (tick.bid + tick.ask) / 2
    return None


@lru_cache(maxsize=16)
def _tick_parser(mapping: tuple[tuple[str, str], ...]) -> Callable[[bytes], Any]:
    """Parses a flat tick under the sender's names, and fails or gives None on anything else."""
    fields: list[Any] = [
        ("time", int | float | str),
        ("symbol", str),
        *((name, float | None, None) for name in ("price", "bid", "ask")),
        ("type", Literal["tick"], "tick"),
        ("book", None, None),
    ]
    names = {field[0]: field[0] for field in fields} | dict(mapping)
    if len(set(names.values())) < len(names) or not all(name.isidentifier() for name in names.values()):
        return lambda _: None
    tick = msgspec.defstruct("OrdinaryTick", fields, rename=names, gc=False)
    return msgspec.json.Decoder(tick, strict=False).decode


def _mapped(fields: dict[str, Any], mapping: Mapping[str, str]) -> dict[str, Any]:
    """The fields under our names. An event that has none of the sender's names is taken as it is."""
    found = {name: value for name, path in mapping.items() if (value := _at(fields, path)) is not None}
    if not found:
        return fields
    # Senders label their own ticks "trade" or "quote".
    foreign = "type" not in mapping and str(fields.get("type")).lower() not in TYPES
    return {**fields, **found, "type": "tick"} if foreign else {**fields, **found}


def _at(value: Any, path: str) -> Any:
    for key in path.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _gather(decoded: Iterator[Decoded], source: Callable[[int], str]) -> list[Event | Rejection]:
    gathered: list[Event | Rejection] = []
    run: list[Plain] = []
    for place, item in decoded:
        if isinstance(item, tuple):
            run.append(item)
            continue
        if run:
            gathered.append(as_ticks(run))
            run = []
        gathered.append(item.rejection(source(place)) if isinstance(item, Faulty) else item)
    if run:
        gathered.append(as_ticks(run))
    return gathered


def as_ticks(run: Sequence[Plain]) -> Ticks:
    """The ticks as arrays, with the symbols in the order that they first appear."""
    times, names, prices = zip(*run, strict=True)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    index = np.fromiter(map(numbers.__getitem__, names), np.int32, len(names))
    return Ticks(tuple(numbers), index, np.array(times, np.int64), np.array(prices, np.float64))
