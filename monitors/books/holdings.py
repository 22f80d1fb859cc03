"""Books valued at one set of marks: their sums, their factor exposures, their P&L on a move."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.arrays import Bools, Floats, Ints
from ..instruments.valuation import DRIVER, FUTURE, NO_QUOTE, RATE, SIGNED, SPOT, SUMS, revalue


@dataclass(frozen=True)
class Marks:
    """The instruments and the quotes at one moment. Nothing here is changed afterwards."""

    terms: np.ndarray
    unit: Floats
    """(instruments, COLUMNS)"""
    quotes: np.ndarray
    factors: int

    @property
    def unpriced(self) -> Bools:
        """(instruments,)"""
        return np.isnan(self.terms["value"])

    @cached_property
    def legs(self) -> Ints:
        """(instruments, 2) the driver's quote and the rate's."""
        return np.array([self.terms["driver"], self.terms["rate"]]).T

    @cached_property
    def loads(self) -> tuple[Ints, Floats]:
        """(instruments, 2) each leg's factor and beta. A leg without a factor has column 0 and beta 0."""
        if not len(self.quotes):
            return np.zeros_like(self.legs), np.zeros(self.legs.shape)
        factor = self.quotes["factor"][self.legs]
        covered = (self.legs != NO_QUOTE) & (factor >= 0)
        return factor * covered, self.quotes["beta"][self.legs] * covered

    @cached_property
    def curved(self) -> Ints:
        """The instruments whose P&L is not linear in the moves."""
        linear = (self.terms["formula"] == SPOT) | (self.terms["formula"] == FUTURE)
        return np.flatnonzero(~linear | (self.terms["rate"] != NO_QUOTE))

    def revalued(
        self, leg_moves: Floats, which: Ints, delta_gamma: bool = False, terms: np.ndarray | None = None
    ) -> Floats:
        """(paths, which) one unit's P&L, from (paths, which, 2) moves of its driver and its rate."""
        pnl = np.empty(leg_moves.shape[:2])
        terms = self.terms if terms is None else terms
        revalue(terms[which], self.quotes, np.ascontiguousarray(leg_moves), delta_gamma, pnl)
        return pnl

    def unit_pnl(self, moves: Floats, which: Ints, delta_gamma: bool) -> Floats:
        """(paths, which) one unit's P&L from (paths, factors) moves."""
        if not self.factors:
            return np.zeros((len(moves), len(which)))
        factor, beta = self.loads
        leg_moves = moves[:, factor[which]] * beta[which]
        pnl = (leg_moves * self.unit[which, DRIVER : RATE + 1]).sum(axis=2)
        curved = np.isin(which, self.curved)
        if curved.any():
            pnl[:, curved] = self.revalued(leg_moves[:, curved], which[curved], delta_gamma)
        return pnl


@dataclass(frozen=True)
class Holdings:
    """Some of the desk's books, with their descendants' positions."""

    names: tuple[str, ...]
    places: Ints
    """Their places in the tree."""
    quantities: Floats
    """(instruments, books)"""
    marks: Marks

    @cached_property
    def sums(self) -> Floats:
        """(books, SUMS)"""
        unit = self.marks.unit
        signed, sizes = self.quantities.T @ unit[:, :SIGNED], np.abs(self.quantities.T) @ unit[:, SIGNED:SUMS]
        return np.concatenate([signed, sizes], axis=1)

    @cached_property
    def exposures(self) -> Floats:
        """(books, factors) P&L per unit move of each of the model's factors."""
        factor, beta = self.marks.loads
        return self.spread(factor, beta * self.marks.unit[:, DRIVER : RATE + 1], self.marks.factors)

    def spread(self, columns: Ints, per_unit: Floats, width: int) -> Floats:
        """(books, width) the sums of quantity × `per_unit` by `columns`, both (instruments, 2)."""
        instruments, books = self.positions
        if not width or not len(books):
            return np.zeros((len(self.names), width))
        cells = books[:, None] * width + columns[instruments]
        amounts = self.quantities[instruments, books][:, None] * per_unit[instruments]
        totals = np.bincount(cells.ravel(), amounts.ravel(), len(self.names) * width)
        return np.asarray(totals, dtype=np.float64).reshape(-1, width)

    @cached_property
    def positions(self) -> tuple[Ints, Ints]:
        """The instrument and the book of each quantity that is not zero."""
        return np.divmod(np.flatnonzero(self.quantities != 0), max(len(self.names), 1))

    def losses(self, moves: Floats, delta_gamma: bool) -> Floats:
        """(paths, books) on (paths, factors) moves, with every instrument revalued."""
        curved = self.marks.curved
        if not len(curved):
            return -(moves @ self.exposures.T)
        straight = self.quantities.copy()
        straight[curved] = 0.0
        linear = moves @ self.with_quantities(straight).exposures.T
        return -(linear + self.marks.unit_pnl(moves, curved, delta_gamma) @ self.quantities[curved])

    @cached_property
    def blind(self) -> Bools:
        """(books,) those that hold something, and have a price for none of it."""
        unpriced = self.marks.unpriced
        if not unpriced.any():
            return np.zeros(len(self.names), dtype=np.bool_)
        return np.asarray(self.quantities[unpriced].any(axis=0) & ~self.quantities[~unpriced].any(axis=0))

    def with_quantities(self, quantities: Floats) -> "Holdings":
        return Holdings(self.names, self.places, quantities, self.marks)

    def select(self, books: Ints | list[int]) -> "Holdings":
        names = tuple(self.names[book] for book in books)
        return Holdings(names, self.places[books], self.quantities[:, books], self.marks)


def joined(parts: list[Holdings]) -> Holdings:
    """Holdings at the same marks, side by side."""
    names = tuple(name for part in parts for name in part.names)
    quantities = np.concatenate([part.quantities for part in parts], axis=1)
    return Holdings(names, np.concatenate([part.places for part in parts]), quantities, parts[0].marks)
