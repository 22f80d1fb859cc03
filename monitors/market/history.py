"""Every symbol's move in each closed period."""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Floats, Ints, State
from ..base.capacity import MAX_HISTORY_CELLS, MAX_PERIODS
from .quotes import Moves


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

    @classmethod
    def empty(cls) -> "History":
        return cls((), np.empty((0, 0)))

    @property
    def periods(self) -> int:
        """How many have closed, kept or not."""
        return self.dropped + len(self.labels)

    def extended(self, label: str, moves: Moves, least: int) -> "History":
        """With one more period. At least `least` are kept, and more while the bounds allow."""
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
        return History((*self.labels[drop:], label), room, self.dropped + drop, raw)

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

    def state(self) -> State:
        return {
            "labels": list(self.labels),
            "moves": self.room[: len(self.labels)],
            "dropped": self.dropped,
            "raw": [list(entry) for entry in self.raw],
        }

    @classmethod
    def restore(cls, state: State) -> "History":
        raw = tuple((period, place, move) for period, place, move in state["raw"])
        return cls(tuple(state["labels"]), np.array(state["moves"]), state["dropped"], raw)
