"""What every event has, and the three steps in which the engine takes one: check, advance, apply."""

from enum import IntEnum
from typing import Any, ClassVar, Literal, Self

import msgspec
import numpy as np

from ..base.errors import Reason, Refused
from ..base.times import EARLIEST, LATEST, iso
from ..desk.clock import Clock, OnDate
from ..firm import periods
from ..firm.firm import Firm
from .fields import time_fields

Named = Literal["book", "limit"]
UNKNOWN: dict[Named, Reason] = {"book": "unknown-book", "limit": "unknown-limit"}
"""Why an event is refused that names one which the desk lacks."""


class Rank(IntEnum):
    """What comes first among events of the same instant."""

    RENAME = 0
    SPLIT = 1
    ACTION = 2
    """Any other corporate action: a dividend on a split's date is for each new share."""
    POSITION = 3
    """After a split, since a start-of-day position is stated in the new shares."""
    TICK = 4
    CLOSING_PRICE = 5
    FILL = 6
    AMENDMENT = 7
    STATEMENT = 8
    CLOSE = 9


class Timed(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Any event but a run of `Ticks`. Its `tag` is its `type` in JSON and in journals, and never changes.

    `time` is nanoseconds since 1970 in UTC. An event given a bare date has `dated` set, and that date's UTC
    midnight as its `time`. Each further field is read from JSON as its type in `fields` says.
    """

    time: int
    dated: bool = False

    rank: ClassVar[Rank] = Rank.FILL
    on_date: ClassVar[OnDate] = OnDate.DAWN
    """When it takes effect if it has a bare date."""
    journal_only: ClassVar[bool] = False
    """Only a live service itself may say it."""
    changes_positions: ClassVar[bool] = False
    """If one is refused or lost, a position may be wrong."""
    moves_clock: ClassVar[bool] = True
    """If not, its time is never judged."""
    begins_feed: ClassVar[bool] = True
    """If not, and it comes first, it is applied to the opening positions and fixes no period."""

    @classmethod
    def tag(cls) -> str:
        return str(cls.__struct_config__.tag)

    def instant(self, clock: Clock) -> int:
        """When it takes effect on a desk. This is the `time` that the three steps are given."""
        return clock.instant_of(self.time, self.on_date) if self.dated else self.time

    def names(self) -> dict[Named, str]:
        """The book or the limit that it is about, which the desk must have."""
        return {}

    def doubts(self, firm: Firm) -> list[str]:
        """The books whose positions are in doubt if it is refused; an empty name means every book."""
        return [self.names().get("book", "")] if self.changes_positions else []

    def check(self, firm: Firm, time: int) -> None:
        """Raises `Refused` if it cannot be applied. It changes nothing."""

    def sifted(self, firm: Firm, time: int) -> tuple[Self | None, list[tuple[Refused, Any]]]:
        """For an event whose parts stand or fall alone: what is left, and each part refused, as JSON."""
        return self, []

    def advance(self, firm: Firm, time: int) -> None:
        """Does all that falls due before it. By default it needs an open period."""
        periods.advance(firm, time)

    def apply(self, firm: Firm, time: int) -> None:
        """Asks the owners to make its change. It cannot refuse."""
        raise NotImplementedError

    def as_json(self) -> dict[str, Any]:
        """The event as its sender wrote it."""
        written = msgspec.json.decode(msgspec.json.encode(self, enc_hook=_plain))
        for key, dated in time_fields(type(self)).items():
            if isinstance(written[key], int) and EARLIEST <= written[key] < LATEST:
                written[key] = iso(written[key])[: 10 if written.pop(dated, False) else None]
        return written


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else repr(value)
