"""From journal entries to the events that the engine sees. It reads no clock, so it replays exactly."""

import hashlib
from typing import Protocol

from ...models.arrays import State
from ...monitors.base.times import EARLIEST
from ...monitors.events.trades.doubt import Doubt
from ...monitors.outputs.records import Rejection
from ..wire.grouping import positions_together
from .frames import Entry, Frame, Item, unpack

KEYS_REMEMBERED = 4096
_KEY_BYTES = 12


class Ordering(Protocol):
    def take(self, entry: Entry) -> list[Item]:
        """What the engine may see now that this entry is known."""
        ...

    def state(self) -> State: ...


def for_the_engine(items: list[Item]) -> list[Item]:
    """What `take` gave, with a `Doubt` after each refusal that could have changed a position."""
    found: list[Item] = []
    for item in positions_together(items):
        found.append(item)
        if isinstance(item, Rejection) and item.doubts is not None:
            found.append(Doubt.of(item, EARLIEST))
    return found


class AsJournalled:
    """One source: the journal's order, less any frame that was sent again under the same key."""

    def __init__(self, state: State | None = None) -> None:
        keys = state["keys"] if state else b""
        self._keys = dict.fromkeys(keys[at : at + _KEY_BYTES] for at in range(0, len(keys), _KEY_BYTES))

    def take(self, entry: Entry) -> list[Item]:
        if not isinstance(entry, Frame):
            return []
        if entry.key is not None:
            key = hashlib.blake2b(entry.key.encode(), digest_size=_KEY_BYTES).digest()
            if key in self._keys:
                return []
            self._keys[key] = None
            if len(self._keys) > KEYS_REMEMBERED:
                del self._keys[next(iter(self._keys))]
        return unpack(entry.items)

    def state(self) -> State:
        return {"keys": b"".join(self._keys)}
