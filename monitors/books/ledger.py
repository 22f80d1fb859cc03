"""Who holds what: the tree of books, their quantities, and the P&L that trading has locked in."""

from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

import msgspec
import numpy as np

from ...models.arrays import Bools, Floats, Ints, State
from ..base.capacity import MAX_FILL_IDS
from ..base.packing import dense, sparse
from ..desk.tables import Desk
from ..events.base import Fill

_RESIDUE = 1e-12
"""Fractional quantities that cancel to this share of their size leave no position."""


class Tree:
    """The desk's books in the order of its file."""

    def __init__(self, desk: Desk) -> None:
        self.names = tuple(desk.books)
        self.index = {name: place for place, name in enumerate(self.names)}
        self.within = np.zeros((len(self.names), len(self.names)))
        """[b, a] is 1 if book a is b or one of its ancestors."""
        for place, name in enumerate(self.names):
            above: str | None = name
            while above is not None:
                self.within[place, self.index[above]] = 1.0
                above = desk.books[above].parent

    def lineage(self, book: int) -> Ints:
        """The book and its ancestors."""
        return np.flatnonzero(self.within[book])

    def rolled_up(self, own: Floats) -> Floats:
        """(…, books) quantities with each book's descendants' added."""
        total = own @ self.within
        return np.where(np.abs(total) > _RESIDUE * (np.abs(own) @ self.within), total, 0.0)


class Unsettled(NamedTuple):
    """A fill whose cost is not yet booked: it lacks a price or a rate, or is dated and awaits the closes."""

    book: str
    instrument: int
    quantity: float
    price: float
    dated: bool
    paid: float
    """What has been booked meanwhile, so that it makes no P&L."""


class Fills(NamedTuple):
    """One book's fills in one symbol in the open period."""

    first: int
    last: int
    quantity: float


class Adjustment(NamedTuple):
    """What a corporate action did: quantities were multiplied and prices divided by `ratio`, then shifted."""

    time: int
    ratio: float
    shift: float


class Ledger:
    """A book's P&L in the open period is `held · (value − base) + carry`.

    Quantities are (instruments, books), so that a tick finds an instrument's holders side by side.
    """

    def __init__(self, tree: Tree) -> None:
        books = len(tree.names)
        self.tree = tree
        self.own = np.zeros((0, books))
        self.held = np.zeros((0, books))
        """With the descendants' quantities."""
        self.opening = np.zeros((0, books))
        """`held` at the last close."""
        self.carry = np.zeros(books)
        """From the close until the next period opens, it is the P&L of the period that closed."""
        self.banked = np.zeros(books)
        """The P&L of all earlier periods."""
        self.unsettled: list[Unsettled] = []
        self.adjustments: dict[str, dict[str, Adjustment]] = {}
        """By symbol, its latest corporate action of each kind, for fills that arrive after it."""
        self.fills: dict[str, dict[str, Fills]] = {}
        """By symbol and book, for the positions and corporate actions that arrive after them."""
        self.stated: dict[str, dict[str, tuple[int, float]]] = {}
        """By symbol and book, the time and quantity of this period's `position` event."""
        self._ids: dict[str, None] = {}
        self._earlier_ids: dict[str, None] = {}

    @property
    def in_use(self) -> Bools:
        """(instruments,) whether any book holds it."""
        return np.asarray(self.own.any(axis=1))

    def widen(self, instruments: int) -> None:
        more = ((0, instruments - len(self.own)), (0, 0))
        self.own, self.held, self.opening = (np.pad(one, more) for one in (self.own, self.held, self.opening))

    def trade(self, book: int, instrument: int, quantity: float, gain: float) -> None:
        """Books a quantity whose value per unit, when bought, stood `gain` above the instrument's base."""
        after = self.own[instrument, book] + quantity
        self.own[instrument, book] = after if abs(after) > _RESIDUE * abs(quantity) else 0.0
        self.held[instrument] = self.tree.rolled_up(self.own[instrument])
        self.pay(book, quantity * gain)

    def pay(self, book: int, amount: float) -> None:
        self.carry -= amount * self.tree.within[book]

    def multiply(self, instrument: int, ratio: float) -> None:
        """Restates an instrument's quantities in new units, or with a ratio of zero removes them."""
        for quantities in (self.own, self.held, self.opening):
            quantities[instrument] *= ratio
        self.unsettled = [
            fill._replace(quantity=fill.quantity * ratio, price=fill.price / ratio)
            if fill.instrument == instrument
            else fill
            for fill in self.unsettled
            if ratio or fill.instrument != instrument
        ]

    def has_booked(self, fill_id: str) -> bool:
        return fill_id in self._ids or fill_id in self._earlier_ids

    def remember(self, fill: Fill, time: int, quantity: float) -> None:
        if fill.id is not None:
            self._ids[fill.id] = None
        by_book = self.fills.setdefault(fill.symbol, {})
        first, last, total = by_book.get(fill.book, (time, time, 0.0))
        by_book[fill.book] = Fills(min(first, time), max(last, time), total + quantity)

    def close(self, pnl: Floats) -> None:
        self.carry = pnl.copy()
        self.opening = self.held.copy()
        self.fills, self.stated = {}, {}
        if self._ids:
            ids = self._earlier_ids | self._ids
            self._earlier_ids = dict.fromkeys(islice(ids, max(0, len(ids) - MAX_FILL_IDS), None))
            self._ids = {}

    def open(self) -> Floats:
        """Banks the P&L of the period that closed, and returns it."""
        pnl, self.carry = self.carry, np.zeros(len(self.carry))
        self.banked += pnl
        return pnl

    def period_state(self) -> State:
        return {"ids": list(self._earlier_ids)}

    def state(self) -> State:
        return {
            "own": sparse(self.own),
            "held": sparse(self.held),
            "opening": sparse(self.opening),
            "carry": self.carry.copy(),
            "banked": self.banked.copy(),
            "unsettled": [list(fill) for fill in self.unsettled],
            "adjustments": _plain(self.adjustments),
            "fills": _plain(self.fills),
            "stated": _plain(self.stated),
            "ids": list(self._ids),
        }

    def restore(self, period: State, state: State) -> None:
        self.own, self.held, self.opening = (dense(state[name]) for name in ("own", "held", "opening"))
        self.carry, self.banked = np.array(state["carry"]), np.array(state["banked"])
        self.unsettled = [Unsettled(*fill) for fill in state["unsettled"]]
        self._ids, self._earlier_ids = dict.fromkeys(state["ids"]), dict.fromkeys(period["ids"])
        self.adjustments = msgspec.convert(state["adjustments"], dict[str, dict[str, Adjustment]])
        self.stated = msgspec.convert(state["stated"], dict[str, dict[str, tuple[int, float]]])
        self.fills = msgspec.convert(state["fills"], dict[str, dict[str, Fills]])


def _plain(table: Mapping[str, Mapping[str, tuple]]) -> State:
    return {symbol: {key: list(row) for key, row in rows.items()} for symbol, rows in table.items()}
