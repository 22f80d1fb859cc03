"""The tree of books."""

import numpy as np

from ...models.arrays import Floats, Ints
from ..base.ownership import read_only
from ..desk.tables import Desk

RESIDUE = 1e-12
"""Fractional quantities that cancel to this share of their size leave no position."""


class Tree:
    """The desk's books in the order of its file. It never changes."""

    def __init__(self, desk: Desk) -> None:
        self.names = tuple(desk.books)
        self.index = {name: place for place, name in enumerate(self.names)}
        within = np.zeros((len(self.names), len(self.names)))
        for place, name in enumerate(self.names):
            above: str | None = name
            while above is not None:
                within[place, self.index[above]] = 1.0
                above = desk.books[above].parent
        self.within = read_only(within)
        """[b, a] is 1 if book a is b or one of its ancestors."""

    def lineage(self, book: int) -> Ints:
        """The book and its ancestors."""
        return np.flatnonzero(self.within[book])

    def rolled_up(self, own: Floats) -> Floats:
        """(…, books) quantities with each book's descendants' added."""
        total = own @ self.within
        return np.where(np.abs(total) > RESIDUE * (np.abs(own) @ self.within), total, 0.0)

    def sources(self, before: "Tree") -> Ints:
        """(books,) each one's place in an earlier tree, or −1 if it is new."""
        return np.array([before.index.get(name, -1) for name in self.names])


def carried_over(array: Floats, sources: Ints) -> Floats:
    """(…, books) of an earlier tree in the order of a later one, with zero for a new book."""
    return np.ascontiguousarray(np.where(sources >= 0, array[..., sources], 0.0))
