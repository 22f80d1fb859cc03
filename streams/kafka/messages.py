"""Journal entries as Kafka messages, which are bounded in size."""

import zlib
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from ...models.errors import InputError
from ...monitors.outputs import Rejection
from .. import wire
from ..live.admission import Admission, fewer_rejections
from ..live.frames import POSTED, Entry, Frame, Item, Span, count, cut, decode_entry, encode_entry, pack
from .broker import Stored

MAX_MESSAGE = 900_000
"""Under the megabyte that a broker takes by default."""

_ZLIB = b"\x78"


def to_message(entry: Entry) -> bytes | None:
    """None if the entry is too large, even compressed."""
    message = encode_entry(entry)
    if len(message) > MAX_MESSAGE:
        message = zlib.compress(message, 1)
    return message if len(message) <= MAX_MESSAGE else None


def from_message(message: Stored) -> Entry:
    """Raises `InputError`."""
    try:
        value = message.value
        return decode_entry(zlib.decompress(value) if value.startswith(_ZLIB) else value)
    except (msgspec.DecodeError, zlib.error, UnicodeError):
        raise InputError(
            f"offset {message.offset} of the journal topic was not written by this release of Tailwatch; "
            "send events to the input topic, and run one release on all workers"
        ) from None


def posted_messages(items: Sequence[Item], received: float, key: str) -> Iterator[bytes]:
    """A posted body as one message, or as several in order. Raises `InputError`."""
    if message := to_message(Frame(source=POSTED, received=received, items=pack(items), key=key)):
        yield message
    elif count(items) == 1:
        raise InputError(f"one event is larger than {MAX_MESSAGE:,} bytes; send it in smaller parts")
    else:
        for number, half in enumerate(cut(items, count(items) // 2)):
            yield from posted_messages(half, received, f"{key}\n{number}")


class Packer:
    """Turns the user's messages into frames that know the offset of each event."""

    def __init__(self, admission: Admission, fields: dict[str, str]) -> None:
        self._admission = admission
        self._fields = fields

    def messages(
        self, source: str, first: int, offsets: Sequence[int], values: Sequence[bytes], received: float
    ) -> Iterator[bytes]:
        """Frames that cover the source from `first` through the last of `offsets`."""
        items, counts = self._decode(source, offsets, values)
        span = _span(first, offsets, counts)
        if message := to_message(Frame(source=source, received=received, items=pack(items), span=span)):
            yield message
        elif len(values) > 1:
            half = len(values) // 2
            yield from self.messages(source, first, offsets[:half], values[:half], received)
            yield from self.messages(source, offsets[half - 1] + 1, offsets[half:], values[half:], received)
        else:
            problem = f"its events take more than {MAX_MESSAGE:,} bytes; send them in smaller messages"
            refusal = Rejection(reason="too-large", message=problem, source=f"{source}@{offsets[0]}")
            span = _span(first, offsets, None)
            yield encode_entry(Frame(source=source, received=received, items=pack([refusal]), span=span))

    def _decode(
        self, source: str, offsets: Sequence[int], values: Sequence[bytes]
    ) -> tuple[list[Item], list[int] | None]:
        """The items, and how many came from each message unless it is one from each."""

        def decode(start: int, stop: int) -> list[Item]:
            items = wire.decode_messages(
                values[start:stop],
                self._admission.zone,
                self._fields,
                source=lambda place: f"{source}@{offsets[start + place]}",
            )
            return self._admission.timely(items)

        # A message that is an object gives at least one item, so an equal count means one from each.
        if len(values) > 1 and _look_single(values):
            items = decode(0, len(values))
            if count(items) == len(values):
                return items, None
        each = [fewer_rejections(decode(place, place + 1)) for place in range(len(values))]
        return [item for items in each for item in items], [count(items) for items in each]


def _look_single(values: Sequence[bytes]) -> bool:
    return all(value[:1] == b"{" for value in values) and b"\n" not in values[0].rstrip()


def _span(first: int, offsets: Sequence[int], counts: list[int] | None) -> Span:
    after = offsets[-1] + 1
    if counts is None and after - first == len(offsets):
        return Span(first, after)
    steps = np.repeat(np.array(offsets) - first, 1 if counts is None else counts)
    return Span(first, after, steps.astype("<u4").tobytes())
