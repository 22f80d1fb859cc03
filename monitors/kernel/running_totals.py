"""The books' running figures, which the kernel keeps up between rebuilds."""

from typing import Any, NamedTuple

import numpy as np

from ...models.arrays import Bools, Floats, Ints, State
from ...models.provisional import COEFFICIENTS, Provisional
from ..base.packing import columns, dense, records, sparse
from ..books.holdings import Holdings
from ..instruments.valuation import PNL, SUMS
from ..limits.readings import BOOK, book_records
from ..risk.forecast import Risk, RiskForecast

NO_MODEL = Provisional(np.zeros(0, COEFFICIENTS), np.zeros((0, 0, 0)), np.zeros((0, 0)), np.zeros(0))
MOST_WITHOUT_COASTING = 64
"""Factors. So few save nothing by it, and the `dvech` forms, whose parts need not be norms, have no more."""


class Arrays(NamedTuple):
    """All that a tick reads or writes, for n factors and m common ones."""

    quotes: Any
    starts: Ints
    dependents: Ints
    """Quote q moves the instruments `dependents[starts[q]:starts[q + 1]]`."""
    terms: Any
    unit: Floats
    quantities: Floats
    """(instruments, books)"""
    watched: Ints
    """The books of this shard; the others wait for the next rebuild."""
    books: Any
    sums: Floats
    """(books, SUMS)"""
    exposures: Floats
    """(books, n) V, padded as `vector_rows` describes, as is `rows`."""
    exposed: Bools
    """(n, books) whether V is not zero."""
    projections: Floats
    """(books, 3 + m) V·y₀, V·y₁, V·y₂ and (V∘s₀)·L"""
    loadings: Floats
    """(5, n)"""
    coefficients: Any
    matrices: Floats
    common: Floats
    specific: Floats
    diagonals: Floats
    """(n, 2) those of M₀ + LLᵀ + diag ψ and of M₁."""
    limits: Any
    limit_starts: Ints
    """Book b has the limits `limits[limit_starts[b]:limit_starts[b + 1]]`."""
    rows: Floats
    """(2, n) scratch, as are the (COLUMNS,) `change` and the (books,) `chosen`."""
    change: Floats
    chosen: Ints


def vector_rows(count: int, length: int) -> Floats:
    """Rows of zeros, padded to whole vector loops and aligned to cache lines, which halves a dot's time."""
    padded = -(-length // 32) * 32
    room = np.zeros(count * padded + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + count * padded].reshape(count, padded)


class RunningTotals:
    """Its arrays are described in `Arrays`."""

    def __init__(self, books: int) -> None:
        self.books = np.zeros(books, BOOK)
        self.books["ceiling"] = np.inf
        self.opening_peak = np.zeros(books)
        self.sums = np.zeros((books, SUMS))
        self.exposures, self.rows = vector_rows(books, 0), vector_rows(2, 0)
        self.projections = np.zeros((books, 3))
        self.loadings = np.zeros((5, 0))
        self.exposed = np.zeros((0, books), np.bool_)
        self.form, self.diagonals = NO_MODEL, NO_MODEL.diagonals()
        """Those of the last rebuild, which the firm's own form may have moved on from."""

    def rebuild(self, holdings: Holdings, carry: Floats, risk: Risk, outlook: RiskForecast | None) -> None:
        """Replaces the figures of those books, and with them any rounding drift."""
        places, factors = holdings.places, holdings.marks.factors
        form = outlook.form if outlook else NO_MODEL
        if len(places) == len(self.books):
            self.exposures, self.rows = vector_rows(len(places), factors), vector_rows(2, factors)
            self.projections = np.empty((len(places), 3 + form.common.shape[1]))
            self.loadings = form.loadings(outlook.so_far) if outlook else np.zeros((5, 0))
            self.exposed = np.empty((factors, len(places)), np.bool_)
            self.form, self.diagonals = form, form.diagonals()
        self.sums[places] = holdings.sums
        self.sums[places, PNL] += carry[places]
        ceiling = self.books["ceiling"][places]
        peak = np.minimum(np.maximum(self.books["peak"][places], self.sums[places, PNL]), ceiling)
        self.books[places] = book_records(risk, peak)
        self.books["ceiling"][places] = ceiling
        self.books["coasting"][places] = factors > MOST_WITHOUT_COASTING
        self.exposures[places, :factors] = exposures = holdings.exposures
        self.exposed[:, places] = exposures.T != 0
        self.projections[places, :3] = exposures @ self.loadings[2:].T
        if form.common.size:
            self.projections[places, 3:] = (exposures * self.loadings[0]) @ form.common

    def bank(self, pnl: Floats) -> None:
        """A new period begins, and `pnl` is no longer part of its P&L."""
        self.sums[:, PNL] -= pnl
        self.books["peak"] -= pnl
        self.books["ceiling"] -= pnl
        self.opening_peak = self.books["peak"].copy()

    def distrust(self, books: Bools) -> None:
        """A gain from a suspect close must not stand for ever as the peak of those books' drawdown."""
        self.books["ceiling"] = np.where(books, self.opening_peak, np.inf)

    def freeze_peak(self, books: Ints) -> None:
        """Until the close, for the same reason."""
        self.books["ceiling"][books] = self.books["peak"][books]

    def state(self) -> State:
        return {
            "books": columns(self.books),
            "opening_peak": self.opening_peak.copy(),
            "sums": self.sums.copy(),
            "exposures": sparse(self.exposures[:, : self.loadings.shape[1]]),
            "projections": self.projections.copy(),
            "loadings": self.loadings.copy(),
        }

    def restore(self, state: State, form: Provisional) -> None:
        self.form, self.diagonals = form, form.diagonals()
        books, factors = state["exposures"]["shape"]
        self.books = records(state["books"], BOOK)
        self.exposures, self.rows = vector_rows(books, factors), vector_rows(2, factors)
        self.exposures[:, :factors] = dense(state["exposures"])
        self.exposed = np.ascontiguousarray(self.exposures[:, :factors].T != 0)
        self.opening_peak, self.sums, self.projections, self.loadings = (
            np.array(state[name]) for name in ("opening_peak", "sums", "projections", "loadings")
        )
