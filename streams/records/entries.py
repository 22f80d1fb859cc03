"""A row on its way to being an event."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ...monitors.base.errors import Refused
from ..tables.grid import Row
from ..wire.fields import is_name
from .words import Status

_ACTIONS = frozenset(("split", "dividend", "roll", "rename", "spinoff"))

When = tuple[int, bool]
"""A time, and whether it is a bare date."""


class Unread(NamedTuple):
    """A refused row."""

    row: Row
    refusal: Refused
    when: When | None
    doubts: str | None
    """The book that it could have changed: empty if that is unknown, None if it could change none."""
    holders_of: str = ""
    """The symbol of a corporate action that names no book, which concerns only the books that hold it."""

    @classmethod
    def of(
        cls, row: Row, refusal: Refused, when: When | None, types: list[str], book: str, symbol: str
    ) -> "Unread":
        """`types` are those of the row's events, if they could be read."""
        if types == ["dividend"]:
            return cls(row, refusal, when, None)
        is_action = not book and bool(types) and _ACTIONS.issuperset(types) and is_name(symbol)
        return cls(row, refusal, when, book if is_name(book) else "", symbol if is_action else "")


@dataclass(slots=True)
class Entry:
    row: Row
    when: When
    fields: dict[str, Any]
    """As the event's JSON would have them."""
    status: Status | None = None
    order: str | None = None
    """The id of the order that it is part of."""
    ordered: float | None = None
    """That order's size."""
    names_original: bool = False
    """An amendment whose id is plainly that of its trade, and not its own."""
    own_id: str | None = None
    """The id of such an amendment itself, by which a later one may name the trade."""
    is_sided: bool = False
    """A cancellation that gives the side of its trade."""
    is_offset: bool = False
    """A cancellation whose quantity is signed against its side, and so is the trade that undoes it."""

    @property
    def amends(self) -> bool:
        return self.fields["type"] in ("cancel", "correct") or self.status in (Status.BUSTED, Status.AMENDED)

    def refused(self, refusal: Refused) -> Unread:
        book, symbol = self.fields["book"], self.fields.get("symbol", "")
        return Unread.of(self.row, refusal, self.when, [self.fields["type"]], book, symbol)
