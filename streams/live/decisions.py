"""Which of the journal's events are set aside. The store keeps one list of them for all shards.

A fault need not come again: it may belong to one shard's books, to one machine, or to one release. So the
first runner to meet it records it, and from then on no one gives that event to an engine.
"""

from collections.abc import Iterable

import msgspec

from ...monitors.events.service.set_aside import SetAside
from .frames import Item, cut


class Decision(msgspec.Struct, frozen=True):
    """Every later release must read these."""

    position: int
    """Of the journal entry at which the event reached the engine."""
    place: int
    """Among the events that reached it then; each tick is one."""
    set_aside: SetAside


encode_decision = msgspec.json.Encoder().encode
decode_decision = msgspec.json.Decoder(Decision).decode


class Overruled(Exception):
    """Another shard has set aside an event that this one applied. It must recover from before that event."""


class Decisions:
    """Those that one reader of the journal has yet to reach."""

    def __init__(self, decisions: Iterable[Decision] = ()) -> None:
        self._ahead: dict[int, dict[int, SetAside]] = {}
        for decision in decisions:
            self.add(decision)

    def add(self, decision: Decision) -> None:
        self._ahead.setdefault(decision.position, {})[decision.place] = decision.set_aside

    def honoured(self, position: int, items: list[Item]) -> list[Item]:
        """An entry's items, with its record in the place of each event that is set aside."""
        for place, set_aside in self._ahead.pop(position, {}).items():
            before, rest = cut(items, place)
            items = [*before, set_aside, *cut(rest, 1)[1]]
        return items
