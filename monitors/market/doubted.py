"""The closes that went beyond their bound, and what ends the doubt about each."""

import math
from typing import NamedTuple

import msgspec

from ...models.arrays import State
from ..base.packing import as_builtins

PATIENCE = 20
"""Periods, after which a close that nobody has explained is no longer doubted."""
_LEFT, _LEFT_IF_ORDINARY = 0.12, 0.2
"""A move is undone if at most such a share of it is left. Oil's real fall below zero in 2020 left 15%."""
_ORDINARY = 1 / 3
"""Of the bound: as far as two days' real moves commonly go."""


class Doubted(NamedTuple):
    place: int
    period: int
    price: float
    move: float
    """From the last sound close. An option's is its price less its model value."""
    bound: float
    cause: str
    """The fault that it resembles, which makes it suspect. With none it is only wild."""
    sudden: bool
    """No run of prices led to it."""
    shown: bool = True
    """If not, it has been taken as real, but only its own repetition has borne it out."""
    holders: dict[str, float] | None = None
    """By book, what was held of the symbol on the eve of that period, if that is known."""

    @property
    def rule(self) -> str:
        return "suspect-close" if self.cause else "wild-close"


def combined(first: float, second: float, absolute: bool) -> float:
    return first + second if absolute else (1 + first) * (1 + second) - 1


def without(both: float, first: float, absolute: bool) -> float:
    return both - first if absolute else start_of(1 + both, first, absolute) - 1


def start_of(price: float, move: float, absolute: bool) -> float:
    """The price that a move to this one began at. A fall to next to nothing rounds to −100%."""
    return price - move if absolute else price / max(1 + move, 1e-16)


def undoes(move: float, back: float, bound: float, absolute: bool) -> bool:
    if not absolute:
        if not min(move, back) > -1:
            return False
        move, back = math.log1p(move), math.log1p(back)
    return abs(move + back) <= max(_LEFT * abs(move), min(_LEFT_IF_ORDINARY * abs(move), _ORDINARY * bound))


class DoubtedCloses:
    def __init__(self) -> None:
        self.closed: list[Doubted] = []
        """Of periods that have closed, oldest first."""
        self.pending: dict[int, Doubted] = {}
        """By place, the closing prices of the open period."""
        self._endings: dict[tuple[int, str], str] = {}

    def standing(self) -> list[Doubted]:
        return [one for one in (*self.closed, *self.pending.values()) if one.shown]

    def of(self, place: int) -> list[Doubted]:
        return [one for one in self.closed if one.place == place]

    def undone_by(self, place: int, move: float, absolute: bool) -> list[Doubted]:
        """The fewest of a symbol's latest doubted closes that a move takes back together."""
        own, total = self.of(place), 0.0
        for count, one in enumerate(reversed(own), start=1):
            total = combined(total, one.move, absolute)
            if undoes(total, move, one.bound, absolute):
                return own[-count:]
        return []

    def set_pending(self, pending: dict[int, Doubted]) -> None:
        self.pending = pending

    def note_holders(self, place: int, holders: dict[str, float]) -> None:
        self.pending[place] = self.pending[place]._replace(holders=holders)

    def add(self, one: Doubted) -> None:
        self.closed = sorted([*self.closed, one], key=lambda each: each.period)

    def end(self, ended: list[Doubted], why: str) -> None:
        """`why` follows the symbol's name in the alert's last message."""
        self.closed = [one for one in self.closed if one not in ended]
        self.pending = {place: one for place, one in self.pending.items() if one not in ended}
        self._endings |= {(one.place, one.rule): why for one in ended}

    def take_endings(self) -> dict[tuple[int, str], str]:
        """By place and rule, why doubt has ended since they were last taken."""
        endings, self._endings = self._endings, {}
        return endings

    def close(self, period: int, moves: dict[int, float]) -> None:
        """`moves` are of the doubted symbols that have closed again, without undoing anything."""
        for one in self.closed:
            if period - one.period >= PATIENCE:
                capped = "; the move stays capped in the models" if one.cause else ""
                self.end(
                    [one], f"has not come back from its close of {one.price:g} in {PATIENCE} periods{capped}"
                )
            elif not one.cause and one.place in moves and one.place not in self.pending:
                self.end([one], "has closed again without coming back, so its move was real")
                if moves[one.place] == 0:
                    self.add(one._replace(shown=False))
        self.closed, self.pending = [*self.closed, *self.pending.values()], {}

    def state(self) -> State:
        return as_builtins({"closed": self.closed, "pending": list(self.pending.values())})

    def restore(self, state: State) -> None:
        self.closed, pending = (msgspec.convert(state[key], list[Doubted]) for key in ("closed", "pending"))
        self.pending = {one.place: one for one in pending}
