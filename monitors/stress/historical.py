"""Each factor's move between two closes of the history."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from ...models.arrays import Bools, Floats
from ..desk.clock import Clock
from .cache import remembered
from .portfolio import Portfolio

LONGEST_HOLIDAY = timedelta(7)
"""A price older than this does not stand in for the close of a date."""


@dataclass(frozen=True)
class Window:
    moves: Floats
    """(factors,) NaN for one without a price at either end."""
    periods: int
    problem: str | None = None
    suspects: tuple[str, ...] = ()
    """Factors with a close in the window that the models did not take at face value."""


def window_moves(portfolio: Portfolio, start: date, end: date) -> Window:
    """From the last close on or before `start` to the last on or before `end`."""
    key = (start, end, portfolio.factors, portfolio.absolute.tobytes())
    return remembered(portfolio.forecast.history, key, lambda: _window_moves(portfolio, start, end))


def _window_moves(portfolio: Portfolio, start: date, end: date) -> Window:
    labels, day_of = portfolio.labels, _day_reader(portfolio)
    fresh_first, fresh_last = (
        bisect_left(labels, day, key=lambda label: day_of(label) + LONGEST_HOLIDAY) for day in (start, end)
    )
    first, last = (bisect_right(labels, day, key=day_of) - 1 for day in (start, end))
    if first < fresh_first or last < fresh_last or first == last or day_of(labels[-1]) < end:
        span = f"runs from {day_of(labels[0])} to {day_of(labels[-1])}" if labels else "is empty"
        problem = f"the history, which {span}, lacks the closes of {start} to {end}"
        return Window(np.full(len(portfolio.factors), np.nan), 1, problem)

    history = portfolio.moves()
    seen = ~np.isnan(history[: last + 1])
    # A symbol's first close has no move, and shows only through the move that follows it.
    listed_then = ~seen[: first + 1].any(axis=0) & seen[first + 1]
    priced_first = seen[fresh_first : first + 1].any(axis=0) | listed_then
    priced_last = seen[max(fresh_last, first + 1) :].any(axis=0)
    covered = priced_first & priced_last

    rows = slice(first + 1, last + 1)
    doubted = (np.abs(history[rows] - portfolio.moves(capped=True)[rows]) > 0).any(axis=0)
    return Window(
        np.where(covered, compounded(history[rows], portfolio.absolute), np.nan),
        last - first,
        suspects=tuple(portfolio.factors[factor] for factor in np.flatnonzero(doubted & covered)),
    )


def compounded(moves: Floats, absolute: Bools) -> Floats:
    """(factors,) successive (periods, factors) moves as one. A period without a price adds nothing."""
    return np.where(absolute, np.nansum(moves, axis=0), np.nanprod(1 + moves * ~absolute, axis=0) - 1)


def _day_reader(portfolio: Portfolio) -> Callable[[str], date]:
    """The trading day of a period's label, which is a date or the time of an intraday close."""
    if not portfolio.labels or "T" not in portfolio.labels[-1]:
        return date.fromisoformat
    zone = Clock(portfolio.desk.clock).zone
    return lambda label: (datetime.fromisoformat(label) - timedelta(seconds=1)).astimezone(zone).date()
