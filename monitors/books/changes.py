"""The latest days' changes of position, from which a holding at an earlier time is worked back."""

from typing import NamedTuple

import msgspec

from ...models.arrays import State
from ..base.times import NEVER

DAYS_KEPT = 3
"""Closed trading days."""
_SINGLY = 2_000
"""So many of the latest changes are kept one by one, and the rest summed by day."""


class Change(NamedTuple):
    """Of what a book itself holds, between two times of one trading day and in that day's units."""

    book: str
    symbol: str
    day: str
    is_correction: bool
    """It put the record right, so a statement of an earlier time may or may not allow for it."""
    first: int
    last: int
    quantity: float


class Changes:
    def __init__(self) -> None:
        self._summed: dict[tuple[str, str, str, bool], Change] = {}
        self._latest: list[Change] = []
        self._days: list[str] = []
        self.known_from = NEVER
        """Holdings before this time cannot be worked back."""
        self.broken_at: dict[str, int] = {}
        """By book, the time of the last statement that did not match."""

    def after(self, book: str, time: int) -> list[Change]:
        """Those of which any part is later."""
        return [
            one for one in (*self._summed.values(), *self._latest) if one.last > time and one.book == book
        ]

    def note(self, change: Change) -> None:
        self._latest.append(change)
        if len(self._latest) > 2 * _SINGLY:
            self._sum(self._latest[:-_SINGLY])
            del self._latest[:-_SINGLY]

    def note_break(self, book: str, time: int) -> None:
        self.broken_at[book] = int(time)

    def rename(self, old: str, new: str) -> None:
        summed, self._summed = self._summed.values(), {}
        self._sum([one._replace(symbol=new) if one.symbol == old else one for one in summed])
        self._latest = [one._replace(symbol=new) if one.symbol == old else one for one in self._latest]

    def close(self, day: str) -> None:
        self._days = [*dict.fromkeys([*self._days, day])][-DAYS_KEPT:]
        dropped = [one.last for one in (*self._summed.values(), *self._latest) if one.day < self._days[0]]
        if dropped and len(self._days) == DAYS_KEPT:
            self.known_from = max(self.known_from, *dropped)
            self._summed = {key: one for key, one in self._summed.items() if one.day >= self._days[0]}
            self._latest = [one for one in self._latest if one.day >= self._days[0]]

    def _sum(self, changes: list[Change]) -> None:
        for change in changes:
            if so_far := self._summed.get(change[:4]):
                first, last = min(so_far.first, change.first), max(so_far.last, change.last)
                change = change._replace(first=first, last=last, quantity=so_far.quantity + change.quantity)
            self._summed[change[:4]] = change

    def state(self) -> State:
        packed = msgspec.msgpack.encode([list(self._summed.values()), self._latest])
        return {
            "packed": packed,
            "days": list(self._days),
            "known_from": self.known_from,
            "broken_at": dict(self.broken_at),
        }

    def restore(self, state: State) -> None:
        summed, self._latest = msgspec.msgpack.decode(state["packed"], type=list[list[Change]])
        self._sum(summed)
        self._days, self.known_from = list(state["days"]), state["known_from"]
        self.broken_at = dict(state["broken_at"])
