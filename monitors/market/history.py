"""Every symbol's move in each closed period."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats, Ints, State
from ..base.capacity import MAX_HISTORY_CELLS, MAX_PERIODS
from .quotes import Moves


class Cell(NamedTuple):
    """One symbol's move in one period: as it happened, and as the models are to see it."""

    period: int
    raw: float
    learned: float


@dataclass(frozen=True)
class History:
    """An immutable record; `extended` gives the next. Row t holds the moves from close t − 1 to close t."""

    labels: tuple[str, ...]
    """Each row's period: a date, or the time of an intraday close. The very first row has no moves."""
    room: Floats
    """(at least rows, symbols) learned moves. Later records share it, and write only beyond these rows."""
    dropped: int = 0
    """How many older periods are no longer kept."""
    raw: tuple[tuple[int, int, float], ...] = ()
    """(period, symbol, move) where the move that happened is not the one that was learned."""
    bases: tuple[Floats, ...] = ()
    """For the latest periods, the (symbols,) closes that their moves are from, in each period's own units."""

    @classmethod
    def empty(cls) -> "History":
        return cls((), np.empty((0, 0)))

    @property
    def periods(self) -> int:
        """How many have closed, kept or not."""
        return self.dropped + len(self.labels)

    def extended(self, label: str, moves: Moves, bases: Floats, least: int) -> "History":
        """With one more period. At least `least` are kept, and more moves while the bounds allow."""
        rows, symbols = len(self.labels), len(moves.learned)
        room, drop = self.room, 0
        keep = max(least, min(MAX_PERIODS, MAX_HISTORY_CELLS // max(symbols, 1)))
        if rows >= keep + 250:
            drop = rows - keep
        if drop or rows == len(room) or symbols > room.shape[1]:
            room = np.full((rows - drop + 250, symbols), np.nan)
            room[: rows - drop, : self.room.shape[1]] = self.room[drop:rows]
        room[rows - drop, :symbols] = moves.learned
        changed = np.flatnonzero(np.abs(moves.raw - moves.learned) > 0).tolist()
        raw = tuple(entry for entry in self.raw if entry[0] >= self.dropped + drop) if drop else self.raw
        raw += tuple((self.periods, place, float(moves.raw[place])) for place in changed)
        kept = (*self.bases[1 - least :], bases)
        return History((*self.labels[drop:], label), room, self.dropped + drop, raw, kept)

    def amended(self, place: int, cells: Iterable[Cell]) -> "History":
        """With other moves for one symbol."""
        room, raw = self.room.copy(), {(period, at): move for period, at, move in self.raw}
        for cell in cells:
            room[cell.period - self.dropped, place] = cell.learned
            raw.pop((cell.period, place), None)
            if abs(cell.raw - cell.learned) > 0:
                raw[cell.period, place] = float(cell.raw)
        return replace(self, room=room, raw=tuple((*key, move) for key, move in sorted(raw.items())))

    def rebased(self, place: int, periods: range, times: float = 1.0, plus: float = 0.0) -> "History":
        """With one symbol's bases in those periods multiplied and shifted."""
        first, bases = self.periods - len(self.bases), list(self.bases)
        for row in range(max(periods.start - first, 0), periods.stop - first):
            if place < len(bases[row]):
                bases[row] = bases[row].copy()
                bases[row][place] = bases[row][place] * times + plus
        return replace(self, bases=tuple(bases))

    def period_of(self, label: str) -> int | None:
        return self.dropped + self.labels.index(label) if label in self.labels else None

    def base(self, place: int, period: int) -> float:
        """NaN if the symbol had not closed before that period, or it is too long ago."""
        row = period - self.periods + len(self.bases)
        return float(self.bases[row][place]) if row >= 0 and place < len(self.bases[row]) else math.nan

    def learned(self, places: Ints, which: slice | Ints = slice(None)) -> Floats:
        """(rows, places) for some of the rows kept. A symbol that came later has NaN."""
        rows = self.room[: len(self.labels)][which]
        known = places < rows.shape[1]
        if known.all():
            return rows.take(places, axis=1)
        moves = np.full((len(rows), len(places)), np.nan)
        moves[:, known] = rows[:, places[known]]
        return moves

    def window(self, places: Ints, length: int) -> Floats:
        """The latest `length` periods, less those in which none of the symbols moved."""
        moves = self.learned(places, slice(-length, None))
        silent = np.isnan(moves).all(axis=1)
        return moves[~silent] if silent.any() else moves

    def actual(self, places: Ints) -> Floats:
        """(rows, places) the moves as they happened, suspect or not."""
        moves = self.learned(places)
        for period, place, move in self.raw:
            moves[period - self.dropped, places == place] = move
        return moves

    def cells(self, place: int, since: int) -> list[Cell]:
        """The moves that one symbol has had from a period on."""
        places, start = np.array([place]), max(since - self.dropped, 0)
        raw, learned = self.actual(places)[start:, 0], self.learned(places)[start:, 0]
        return [
            Cell(self.dropped + start + row, float(raw[row]), float(learned[row]))
            for row in np.flatnonzero(~np.isnan(raw)).tolist()
        ]

    def state(self) -> State:
        return {
            "labels": list(self.labels),
            "moves": self.room[: len(self.labels)],
            "dropped": self.dropped,
            "raw": [list(entry) for entry in self.raw],
            "bases": list(self.bases),
        }

    @classmethod
    def restore(cls, state: State) -> "History":
        raw = tuple((period, place, move) for period, place, move in state["raw"])
        bases = tuple(np.array(row) for row in state.get("bases", ()))
        return cls(tuple(state["labels"]), np.array(state["moves"]), state["dropped"], raw, bases)
