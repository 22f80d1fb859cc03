"""The right that each event needs, and holding a sender to it."""

from collections.abc import Callable, Iterator
from datetime import tzinfo

from msgspec.structs import replace

from ...models.errors import InputError
from ...monitors.base.errors import Refused
from ...monitors.events.base import Timed
from ...monitors.events.prices.ticks import Tick, Ticks
from ...monitors.events.registry import EVENTS
from ...monitors.outputs.records import Rejection
from ..roles import Forbidden, Right, Sender
from ..wire.decoder import Decoder, Faulty, in_runs
from ..wire.events import TYPES, read_event
from ..wire.lost_trades import lost_with_event
from ..wire.pieces import parse_object, pieces_of
from .frames import Item, count

_REQUESTS = ("limit-request", "note")


def right_to_send(tag: str) -> Right:
    """An event that names a person in `by` is a sign-off, and any other is the feed's.

    So a new type is open to neither a viewer nor a trader, unless it is listed among the requests.
    """
    if tag in _REQUESTS:
        return "request"
    return "sign" if "by" in EVENTS.get(tag, Tick).__struct_fields__ else "post"


def tag_of(event: Ticks | Timed) -> str:
    return Tick.tag() if isinstance(event, Ticks) else event.tag()


def sent_by(sender: Sender, body: bytes, zone: tzinfo) -> list[Item]:
    """A body's events, each sign-off under the sender's name.

    Raises `InputError` as `codec.decode` does, and `Forbidden` if any event, sound or not, is of a type that
    the role may not send. Only a sender who may post trades can put a book in doubt.
    """
    found = list(_read(body, zone, sender.name))
    items = [item for _, item in found]
    if not sender.may("post"):
        items = [_harmless(item) for item in items]
    for tag in dict.fromkeys(tag for tag, _ in found):
        if tag in TYPES and not sender.may(right := right_to_send(tag)):
            refusal = Forbidden(f"nothing in this body was applied: the event {tag!r}", [right], sender)
            refusal.doubts = _doubted(items) if sender.may("post") else None
            raise refusal
    return items


def without_sign_offs(items: list[Item], source: Callable[[int], str]) -> list[Item]:
    """With a rejection in place of each. `source` names where the event at a place came from."""
    kept, place = [], 0
    for item in items:
        if isinstance(item, Timed) and _is_sign_off(item):
            message = (
                f"tokens are in use, so an input topic cannot carry the sign-off {item.tag()!r}; "
                "send it over HTTP with a token, or run the workers with --allow-topic-sign-offs"
            )
            item = Rejection(reason="forbidden", message=message, event=item.as_json(), source=source(place))
        kept.append(item)
        place += count([item])
    return kept


def _is_sign_off(event: Timed) -> bool:
    return right_to_send(event.tag()) != "post"


def _read(body: bytes, zone: tzinfo, name: str) -> Iterator[tuple[str, Item]]:
    """Each item with the type that it was sent as, which is empty if that cannot be told."""
    try:
        pieces = pieces_of(body)
    except Refused as refusal:
        raise InputError(str(refusal)) from None
    for places, event in in_runs(Decoder(zone, trusted=False).events(pieces)):
        if isinstance(event, Faulty):
            yield _read_again(event, zone, name, f"event {places[0] + 1}")
        elif isinstance(event, Timed) and _is_sign_off(event):
            yield event.tag(), replace(event, by=name)
        else:
            yield tag_of(event), event


def _read_again(faulty: Faulty, zone: tzinfo, name: str, source: str) -> tuple[str, Item]:
    """A sign-off may lack nothing but the name, which the token gives."""
    tag = ""
    try:
        fields = parse_object(faulty.piece)
        tag = Tick.tag() if fields.get("type") is None else str(fields["type"]).lower()
        if right_to_send(tag) != "post" and isinstance(
            event := read_event(fields | {"by": name}, zone), Timed
        ):
            return tag, event
    except Refused as refusal:
        faulty = Faulty(refusal, faulty.piece, faulty.lost)
    return tag, faulty.rejection(source)


def _harmless(item: Item) -> Item:
    return replace(item, doubts=None, doubts_holders_of="") if isinstance(item, Rejection) else item


def _doubted(items: list[Item]) -> str | None:
    """The one book whose position the items could have changed; empty for several, None for none."""
    books = {item.doubts for item in items if isinstance(item, Rejection)} - {None}
    books |= {lost.book for item in items if isinstance(item, Timed) and (lost := lost_with_event(item))}
    return None if not books else books.pop() if len(books) == 1 else ""
