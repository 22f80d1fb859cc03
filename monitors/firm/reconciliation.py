"""Compares a book's positions with a statement of them."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..books.actions import Leg
from .firm import Firm
from .trading import current_name

_ROUNDING = 5e-7
"""Brokers write fractions of a share to six places or more."""


class Break(NamedTuple):
    """In today's units."""

    symbol: str
    held: float
    stated: float


class Comparison(NamedTuple):
    breaks: list[Break]
    untold: list[str]
    """Symbols that traded on both sides of the statement's time, too long ago to tell the trades apart."""


def compare(firm: Firm, book: str, positions: Mapping[str, float], time: int) -> Comparison:
    """A parent's statement may be of all that is under it, or of what it holds itself."""
    stated: defaultdict[str, float] = defaultdict(float)
    for symbol, quantity in positions.items():
        for leg in _today(firm, current_name(firm, symbol, time), quantity, time):
            stated[leg.symbol] += leg.quantity
    below = [firm.tree.names[at] for at in np.flatnonzero(firm.tree.within[:, firm.tree.index[book]])]
    found = [_compare(firm, below, stated, time)]
    if len(below) > 1 and firm.books.ledger.own[:, firm.tree.index[book]].any():
        found.append(_compare(firm, [book], stated, time))
    return min(found, key=lambda one: len(one.breaks))


def _compare(firm: Firm, books: list[str], stated: Mapping[str, float], time: int) -> Comparison:
    securities = firm.books.securities
    own = firm.books.ledger.own[:, [firm.tree.index[book] for book in books]].sum(axis=1)
    held = defaultdict(float, {securities.symbols[at]: float(own[at]) for at in np.flatnonzero(own)})
    corrections: defaultdict[str, float] = defaultdict(float)
    untold = set()
    for change in (change for book in books for change in firm.books.changes.after(book, time)):
        for leg in _today(firm, change.symbol, change.quantity, change.first):
            if change.first <= time:
                untold.add(leg.symbol)
            elif change.is_correction:
                corrections[leg.symbol] += leg.quantity
            else:
                held[leg.symbol] -= leg.quantity
    breaks = []
    for symbol in sorted((held.keys() | stated.keys()) - untold):
        ours, theirs = held[symbol], stated.get(symbol, 0.0)
        agree = _agree(ours, theirs) or _agree(ours - corrections[symbol], theirs)
        if not agree and _is_compared(firm, symbol, symbol in stated):
            breaks.append(Break(symbol, 0.0 if _agree(ours, 0.0) else ours, theirs))
    return Comparison(breaks, sorted(untold))


def _today(firm: Firm, symbol: str, quantity: float, time: int) -> list[Leg]:
    return firm.books.actions.in_todays_units(Leg(symbol, quantity, None), time)


def _agree(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-9, abs_tol=_ROUNDING)


def _is_compared(firm: Firm, symbol: str, is_stated: bool) -> bool:
    """A broker lists an option for a day or two after its expiry, and seldom lists cash as a position."""
    securities = firm.books.securities
    if symbol in securities.index and securities.records["expired"][securities.index[symbol]]:
        return False
    return is_stated or not firm.market.kind_of(symbol).is_cash
