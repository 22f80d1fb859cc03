"""Tells whether JSON that was refused could have changed a position, and whose."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from msgspec.structs import replace

from ...monitors.events.actions.action import CorporateAction
from ...monitors.events.actions.rename import Rename
from ...monitors.events.base import Timed
from ...monitors.events.registry import EVENTS
from ...monitors.outputs.records import Rejection
from .fields import is_name

_CHANGING = "|".join(tag for tag, event in EVENTS.items() if event.changes_positions).encode()
_MARKS = re.compile(rb'"type"\s*:\s*"(?:%s)\b|"book"\s*:' % _CHANGING, re.IGNORECASE)
_BOOKS = re.compile(rb'"book"\s*:\s*(?:"([^"\\]*)")?')


class Lost(NamedTuple):
    """As in a `Rejection`."""

    book: str = ""
    holders_of: str = ""

    def noted_in(self, rejection: Rejection) -> Rejection:
        return replace(rejection, doubts=self.book, doubts_holders_of=self.holders_of)


def lost_with_fields(fields: Mapping[str, Any]) -> Lost | None:
    """An event of no known type counts if it has a book's quantity or id, or a ratio."""
    fields = {key.lower(): value for key, value in fields.items()}
    event = EVENTS.get(str(fields.get("type")).lower())
    if event is not None and not event.changes_positions:
        return None
    is_action = issubclass(event, CorporateAction | Rename) if event else fields.get("ratio") is not None
    if is_action:
        return Lost(holders_of=_name(fields.get("symbol")))
    is_trade = fields.get("book") is not None and (fields.get("quantity"), fields.get("id")) != (None, None)
    return Lost(_name(fields.get("book"))) if event or is_trade else None


def lost_with_event(event: Timed) -> Lost | None:
    fields = {name: getattr(event, name, None) for name in ("book", "symbol")}
    return lost_with_fields(fields | {"type": event.tag()}) if event.changes_positions else None


def lost_with_text(text: bytes) -> Lost | None:
    """Of what cannot be parsed, which may hold any number of events."""
    text = text.replace(b"\0", b"")  # As in UTF-16.
    if not _MARKS.search(text):
        return None
    books = set(_BOOKS.findall(text))
    return Lost(_name(books.pop().decode(errors="replace")) if len(books) == 1 else "")


def _name(value: Any) -> str:
    return value if isinstance(value, str) and is_name(value) else ""
