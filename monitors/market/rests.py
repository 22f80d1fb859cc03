"""Tells a price that has frozen from one that often rests, by how it has behaved before."""

import numpy as np

from ...models.arrays import Bools, Floats, Ints, State
from ..base.packing import columns, records

FEWEST = 5
"""Unchanged prices in a row. Shorter runs occur in large, liquid stocks."""
_CHANCE = 1e-5
"""A run is no accident if one so long is this unlikely."""
_FEWEST_CHANGES = 10
_MEMORY = 1 - 1 / 250

_REST = np.dtype(
    [
        ("price", np.float64),  # as last observed
        ("run", np.int64),  # how many times since it has been observed unchanged
        ("rests", np.float64),  # a fading count of the unchanged prices before this run,
        ("changes", np.float64),  # and one of the changes
        ("longest", np.float64),  # a fading record of the earlier runs
        ("frozen", np.bool_),
    ]
)


class Rests:
    """One record for each symbol, from observations of its price that are a close or a minute apart."""

    def __init__(self) -> None:
        self._rests = np.zeros(0, _REST)

    def runs(self, symbols: int) -> Ints:
        return self._of(symbols)["run"].copy()

    def frozen(self, prices: Floats) -> Bools:
        """(symbols,) those that were found frozen, and are still at that price."""
        rests = self._of(len(prices))
        return rests["frozen"] & _same(rests["price"], prices)

    def resting(self, prices: Floats, seen: Bools) -> Bools:
        """(symbols,) those that seldom rest and are unchanged, as at the start of a freeze."""
        rests = self._of(len(prices))
        return _same(rests["price"], prices) & (seen | (rests["run"] > 0)) & self._unlikely(FEWEST)

    def observe(self, prices: Floats, seen: Bools, fewest: Ints | int = FEWEST) -> Bools:
        """Takes the prices of those `seen`. Returns which have just been found frozen."""
        rests = self._of(len(prices))
        unchanged = seen & _same(rests["price"], prices)
        changed = seen & ~unchanged
        ended = np.where(rests["frozen"], 0, rests["run"])
        for name, value in (("rests", ended), ("changes", 1)):
            np.copyto(rests[name], _MEMORY * rests[name] + value, where=changed)
        np.copyto(rests["longest"], np.maximum(_MEMORY * rests["longest"], ended), where=changed)
        np.copyto(rests["price"], prices, where=changed)
        rests["run"] = (rests["run"] + unchanged) * ~changed
        rests["frozen"] &= ~changed
        found = unchanged & ~rests["frozen"] & (rests["run"] >= fewest)
        if found.any():
            found &= self._unlikely(rests["run"])
            rests["frozen"] |= found
        return found

    def divide(self, place: int, ratio: float) -> None:
        """A split is no change of price."""
        rests = self._of(place + 1)
        rests["price"][place] /= ratio

    def excuse(self, excused: Bools) -> None:
        """Those (symbols,) may rest for as long as they like."""
        rests = self._of(len(excused))
        rests[excused] = 0

    def _unlikely(self, run: Ints | int) -> Bools:
        rests = self._rests
        share = (rests["rests"] + 1) / (rests["rests"] + rests["changes"] + 2)
        return (rests["changes"] >= _FEWEST_CHANGES) & (run > rests["longest"]) & (share**run <= _CHANCE)

    def _of(self, symbols: int) -> np.ndarray:
        if symbols > len(self._rests):
            self._rests = np.concatenate([self._rests, np.zeros(symbols - len(self._rests), _REST)])
        return self._rests

    def state(self, symbols: int) -> State:
        return columns(self._of(symbols))

    def restore(self, state: State) -> None:
        self._rests = records(state, _REST)

    def recall(self, moves: Floats, prices: Floats) -> None:
        """Starts from (periods, symbols) past moves that ended at those prices."""
        for levels, row in zip(np.cumsum(np.abs(moves) > 0, axis=0), moves, strict=True):
            self.observe(levels + 1.0, ~np.isnan(row))
        rests = self._of(len(prices))
        rests["price"] = prices


def _same(one: Floats, other: Floats) -> Bools:
    """But for the rounding of a split, or of a vendor's single precision."""
    return np.abs(one - other) <= 2e-7 * np.abs(other)
