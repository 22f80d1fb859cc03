"""The tick path: re-marks a quote's instruments, updates the books that hold them, and tests their limits.

After each tick the arrays hold, up to rounding, what `tape.Tape.rebuild` computes from scratch:

    sums        = quantitiesᵀ · unit                    (sizes of the quantities, for the unsigned columns)
    variance[b] = V[b] · Σ'(r) · V[b]ᵀ                   with Σ'(r) in the form of `models.provisional`

A tick changes one element of V[b] and of Σ' s five loadings, so each book that it touches costs one pass
over a row of the two matrices. Anything but an ordinary tick is handed back to Python untouched.

Each loop over books first lists those concerned without a branch: which books hold a symbol is as good as
random to the processor, and its wrong guesses would cost more than the arithmetic.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..models.arrays import Floats, Ints
from ..models.provisional import loadings
from .bounds import MAX_AMOUNT
from .compiled import compiled, inlined, vectorised
from .market import LARGEST_RATIO
from .readings import allowance, reading
from .valuation import COLUMNS, DRIVER, NO_QUOTE, PNL, RATE, SIGNED, SUMS, mark

Loadings = tuple[float, float, float, float, float]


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
    """(books, n) V, padded as `tape.vector_rows` describes, as is `rows`."""
    projections: Floats
    """(books, 3 + m) V·y₀, V·y₁, V·y₂ and (V∘s₀)·L"""
    loadings: Floats
    """(5, n)"""
    coefficients: Any
    matrices: Floats
    common: Floats
    specific: Floats
    limits: Any
    limit_starts: Ints
    """Book b has the limits `limits[limit_starts[b]:limit_starts[b + 1]]`."""
    rows: Floats
    """(2, n) scratch, as are the (COLUMNS,) `change` and the (books,) `chosen`."""
    change: Floats
    chosen: Ints


@compiled
def run_ticks(
    a: Arrays, places: Ints, index: Ints, time: Ints, price: Floats, start: int, after: int, until: int,
    trusted: bool,
) -> tuple[int, bool]:  # fmt: skip
    """Applies ticks from `start` while they are ordinary and timed in (`after`, `until`].

    `places[index[k]]` is tick k's quote, or −1. A `trusted` tick has been checked already. Returns the first
    tick not applied, and whether it stopped because a limit left its band.
    """
    for k in range(start, len(time)):
        place = int(places[index[k]])
        if not trusted and not (place >= 0 and after < time[k] <= until):
            return k, False
        quote = a.quotes[place]
        if not trusted and not _is_ordinary(quote, time[k], price[k]):
            return k, False
        quote.price, quote.time, quote.seen = price[k], time[k], True
        quote.version += 1
        _reprice(a, place)
        if _test_limits(a):
            return k + 1, True
    return len(time), False


@inlined
def _is_ordinary(quote: Any, time: int, price: float) -> bool:
    if quote.awaited or time < quote.time or not abs(price) <= MAX_AMOUNT:
        return False
    if math.isnan(quote.price) or not (quote.absolute or price > 1 / MAX_AMOUNT):
        return False
    jump = abs(price - quote.price) > quote.bound * (1.0 if quote.absolute else quote.price)
    return not (jump and quote.used)


@inlined
def _reprice(a: Arrays, place: int) -> None:
    stepped = not a.quotes[place].modelled
    for link in range(a.starts[place], a.starts[place + 1]):
        instrument = a.dependents[link]
        _remark(a, instrument)
        term = a.terms[instrument]
        for leg, column in ((term.driver, DRIVER), (term.rate, RATE)):
            if leg != NO_QUOTE and a.quotes[leg].factor >= 0:
                _shift(a, a.quotes[leg], instrument, a.change[column] * a.quotes[leg].beta)
                stepped |= leg == place
    if not stepped and len(a.terms):
        # It is no instrument's price, but it may be the proxy of one.
        _shift(a, a.quotes[place], 0, 0.0)


@inlined
def _remark(a: Arrays, instrument: int) -> None:
    """Marks an instrument, leaves the change in its figures in `change`, and adds that to its holders."""
    unit, change = a.unit[instrument], a.change
    for column in range(COLUMNS):
        change[column] = -unit[column]
    mark(a.terms[instrument], a.quotes, unit)
    for column in range(COLUMNS):
        change[column] += unit[column]
    count = 0
    for book in a.watched:
        a.chosen[count] = book
        count += a.quantities[instrument, book] != 0.0
    for book in a.chosen[:count]:
        quantity, sums = a.quantities[instrument, book], a.sums[book]
        a.books[book].touched = True
        for column in range(SIGNED):
            sums[column] += quantity * change[column]
        for column in range(SIGNED, SUMS):
            sums[column] += abs(quantity) * change[column]


@inlined
def _shift(a: Arrays, quote: Any, instrument: int, change: float) -> None:
    """Adds quantity × `change` to each book's exposure to the quote's factor, and steps that factor."""
    f, dense = quote.factor, len(a.matrices)
    old = (a.loadings[0, f], a.loadings[1, f], a.loadings[2, f], a.loadings[3, f], a.loadings[4, f])
    new = loadings(a.coefficients[f], _so_far(quote)) if quote.modelled else old
    for k in range(dense):
        _multiply(a.matrices[k, f], a.loadings[k], a.rows[k])
    count = 0
    for book in a.watched:
        a.chosen[count] = book
        count += (a.exposures[book, f] != 0.0) | (a.quantities[instrument, book] * change != 0.0)
    for book in a.chosen[:count]:
        before = a.exposures[book, f]
        after = before + a.quantities[instrument, book] * change
        first, second = _dots(a.rows, a.exposures[book]) if dense else (0.0, 0.0)
        step = after * new[0] - before * old[0]
        growth = a.specific[f] * step * (after * new[0] + before * old[0])
        if dense > 0:
            growth += step * (2 * first + step * a.matrices[0, f, f])
        if dense > 1:
            other = after * new[1] - before * old[1]
            growth += other * (2 * second + other * a.matrices[1, f, f])
        projections = a.projections[book]
        growth += _project(projections, 0, after * new[2] - before * old[2])
        growth += _project(projections, 1, after * new[3] - before * old[3])
        growth += _project(projections, 2, after * new[4] - before * old[4])
        for k in range(a.common.shape[1]):
            growth += _project(projections, 3 + k, step * a.common[f, k])
        a.exposures[book, f] = after
        a.books[book].variance += growth
        a.books[book].touched = True
    for k in range(5):
        a.loadings[k, f] = new[k]


@inlined
def _project(projections: Floats, k: int, move: float) -> float:
    """Moves one projection, and returns the growth of its square."""
    projections[k] += move
    return move * (2 * projections[k] - move)


@vectorised
def _multiply(one: Floats, other: Floats, out: Floats) -> None:
    for j in range(len(one)):
        out[j] = one[j] * other[j]


@vectorised
def _dots(rows: Floats, exposures: Floats) -> tuple[float, float]:
    first = second = 0.0
    for j in range(len(exposures)):
        first += rows[0, j] * exposures[j]
        second += rows[1, j] * exposures[j]
    return first, second


@inlined
def _so_far(quote: Any) -> float:
    """As `Market.so_far`."""
    if quote.absolute:
        move = quote.price - quote.previous
    else:
        move = min(max(quote.price / quote.previous, 1 / LARGEST_RATIO), LARGEST_RATIO) - 1
    return min(max(move, -quote.cap), quote.cap)


@inlined
def _test_limits(a: Arrays) -> bool:
    """Whether a limit of any book just touched has left the band in which its state cannot change."""
    crossed, count = False, 0
    for place in a.watched:
        a.chosen[count] = place
        count += a.books[place].touched
    for place in a.chosen[:count]:
        book = a.books[place]
        book.touched = False
        book.peak = min(max(book.peak, a.sums[place, PNL]), book.ceiling)
        for number in range(a.limit_starts[place], a.limit_starts[place + 1]):
            limit = a.limits[number]
            value, most = reading(limit, book, a.sums, a.quantities, a.unit), allowance(limit, a.sums)
            crossed |= value > limit.high * most or value <= limit.low * most
    return crossed


def plain(array: Any, dtype: Any = None) -> Any:
    """The array in the one layout that the kernel is compiled for."""
    if array.flags.carray and (dtype is None or array.dtype == dtype):
        return array
    return np.array(array, dtype=dtype, order="C")
