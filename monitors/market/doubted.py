"""The closes that went beyond their bound, and what ends the doubt about each."""

import math
from typing import NamedTuple

import msgspec

from ...models.arrays import State
from ..base.packing import as_builtins

PATIENCE = 20
"""Periods, after which a close that nobody has explained is no longer doubted."""
VOUCHED = "has really moved so, and the models learn it whole"
"""Why doubt ends on a person's word."""
_REMEMBERED = 5
"""Periods for which a wild close that was taken as real is still undone if the price leaps back."""
_LEFT, _LEFT_IF_ORDINARY = 0.12, 0.25
"""A move is undone if at most such a share of it is left."""
_MOST_OF_THE_WAY = 0.5
_ORDINARY, _ORDINARY_IF_ABSOLUTE = 0.6, 0.3
"""Of the bound: as far as two days' real moves go. Oil's real fall below zero in 2020 left 0.4 of it."""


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
    """If not, it has been taken as real, and is only remembered."""
    lasts: bool = False
    """The next close leapt most of the way back, which leaves it neither real nor undone."""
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
    ordinary = bound * (_ORDINARY_IF_ABSOLUTE if absolute else _ORDINARY)
    return abs(move + back) <= max(_LEFT * abs(move), min(_LEFT_IF_ORDINARY * abs(move), ordinary))


def _left(move: float, back: float) -> float:
    return abs(1 + math.log1p(back) / math.log1p(move)) if min(move, back) > -1 and move else math.inf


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
        self._endings |= {(one.place, one.rule): why for one in ended if one.shown}

    def take_endings(self) -> dict[tuple[int, str], str]:
        """By place and rule, why doubt has ended since they were last taken."""
        endings, self._endings = self._endings, {}
        return endings

    def take_as_real(self, real: list[Doubted], why: str, *, on_a_word: bool) -> None:
        """Ends their alerts. A wild close is remembered, unless it is an option's, which has no bound."""
        self.end(real, why)
        for one in real:
            if not one.cause and math.isfinite(one.bound):
                self.add(one._replace(shown=False, sudden=one.sudden and not on_a_word))

    def close(self, period: int, moves: dict[int, float]) -> None:
        """`moves` are of the doubted symbols that have closed again, without undoing anything.

        One under absolute shocks is NaN unless it is zero, since it has no share to be compared.
        """
        for at, one in enumerate(self.closed):
            back = moves.get(one.place, 0.0)
            if (
                abs(back) > one.bound
                and not one.cause
                and one.shown
                and _left(one.move, back) <= _MOST_OF_THE_WAY
            ):
                self.closed[at] = one._replace(lasts=True)
        for one in self.closed:
            is_remembered = not one.shown and moves.get(one.place, 0.0) != 0
            if period - one.period >= (_REMEMBERED if is_remembered else PATIENCE):
                capped = "; the move stays capped in the models" if one.cause else ""
                self.end([one], f"has had its close of {one.price:g} in doubt for {PATIENCE} periods{capped}")
            elif (
                one.shown and not (one.cause or one.lasts) and one.place in moves.keys() - self.pending.keys()
            ):
                why = "has closed again without coming back, so its move is taken as real"
                self.take_as_real([one], why, on_a_word=False)
        self.closed, self.pending = [*self.closed, *self.pending.values()], {}

    def state(self) -> State:
        return as_builtins({"closed": self.closed, "pending": list(self.pending.values())})

    def restore(self, state: State) -> None:
        self.closed, pending = (msgspec.convert(state[key], list[Doubted]) for key in ("closed", "pending"))
        self.pending = {one.place: one for one in pending}
