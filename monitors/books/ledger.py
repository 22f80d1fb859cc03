"""Who holds what: each book's quantities, and the P&L that trading has locked in."""

from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

import msgspec
import numpy as np

from ...models.arrays import Bools, Floats, Ints, State
from ..base.capacity import MAX_FILL_IDS
from ..base.ownership import Shown
from ..base.packing import dense, sparse
from .tree import RESIDUE, Tree, carried_over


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
    """A book's P&L in the open period is `quantities · (value − base) + locked_pnl`.

    Quantities are (instruments, books), so that a tick finds an instrument's holders side by side.
    """

    own = Shown()
    """What each book itself holds."""
    quantities = Shown()
    """With its descendants'."""
    opening = Shown()
    """`quantities` at the last close."""
    calibrated_on = Shown()
    """`quantities` when each book's tail multiple was last worked out afresh, in today's units."""
    locked_pnl = Shown()
    """(books,) From the close until the next period opens, it is the P&L of the period that closed."""
    banked = Shown()
    """(books,) the P&L of all earlier periods."""

    def __init__(self, tree: Tree) -> None:
        books = len(tree.names)
        self.tree = tree
        self._own, self._quantities, self._opening, self._calibrated_on = np.zeros((4, 0, books))
        self._rewritten: set[str] = set()
        """The books whose `opening` quantities are not those of the last close."""
        self._locked_pnl, self._banked = np.zeros(books), np.zeros(books)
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
        return np.asarray(self._own.any(axis=1))

    @property
    def traded(self) -> Bools:
        """(books,) whether its quantities differ from those at the last close."""
        return np.asarray((self._quantities != self._opening).any(axis=0))

    @property
    def changed(self) -> Bools:
        """(books,) whether a trade, a stated position or an expiry has changed it since the last close."""
        return self.traded | [name in self._rewritten for name in self.tree.names]

    def has_booked(self, fill_id: str) -> bool:
        return fill_id in self._ids or fill_id in self._earlier_ids

    def in_todays_units(self, symbol: str, time: int, quantity: float, price: float) -> tuple[float, float]:
        """A fill's quantity and price after the corporate actions that came between it and its arrival."""
        for action in sorted(self.adjustments.get(symbol, {}).values()):
            if time < action.time:
                quantity, price = quantity * action.ratio, price / action.ratio + action.shift
        return quantity, price

    def widen(self, instruments: int) -> None:
        more = ((0, instruments - len(self._own)), (0, 0))
        arrays = self._own, self._quantities, self._opening, self._calibrated_on
        self._own, self._quantities, self._opening, self._calibrated_on = (
            np.pad(one, more) for one in arrays
        )

    def start_from(self, own: Floats) -> None:
        """Takes (instruments, books) quantities as those held on the eve of the feed."""
        self._own, self._quantities = own, self.tree.rolled_up(own)
        self._opening = self._quantities.copy()

    def trade(self, book: int, instrument: int, quantity: float, gain: float) -> None:
        """Books a quantity whose value per unit, when bought, stood `gain` above the instrument's base."""
        after = self._own[instrument, book] + quantity
        self._own[instrument, book] = after if abs(after) > RESIDUE * abs(quantity) else 0.0
        self._quantities[instrument] = self.tree.rolled_up(self._own[instrument])
        self.pay(book, quantity * gain)

    def restate(self, book: int, instrument: int, change: float) -> None:
        """Changes what a book is taken to have held since the last close."""
        before = self._quantities[instrument].copy()
        self.trade(book, instrument, change, 0.0)
        self._opening[instrument] += self._quantities[instrument] - before
        self._rewritten.update(self.tree.names[above] for above in self.tree.lineage(book))

    def note_calibrated(self, books: Ints, quantities: Floats) -> None:
        self._calibrated_on[:, books] = quantities

    def pay(self, book: int, amount: float) -> None:
        self._locked_pnl -= amount * self.tree.within[book]

    def lock_in(self, pnl: Floats) -> None:
        """(books,) P&L that the marks will no longer show."""
        self._locked_pnl += pnl

    def multiply(self, instrument: int, ratio: float) -> None:
        """Restates an instrument's quantities in new units, or with a ratio of zero removes them."""
        if ratio:
            self._calibrated_on[instrument] *= ratio
        else:
            self._rewritten.update(
                self.tree.names[book] for book in np.flatnonzero(self._opening[instrument])
            )
        for quantities in (self._own, self._quantities, self._opening):
            quantities[instrument] *= ratio
        self.unsettled = [
            fill._replace(quantity=fill.quantity * ratio, price=fill.price / ratio)
            if fill.instrument == instrument
            else fill
            for fill in self.unsettled
            if ratio or fill.instrument != instrument
        ]

    def keep_unsettled(self, fill: Unsettled) -> None:
        self.unsettled.append(fill)

    def take_unsettled(self) -> list[Unsettled]:
        waiting, self.unsettled = self.unsettled, []
        return waiting

    def remember_fill(self, book: str, symbol: str, time: int, quantity: float, fill_id: str | None) -> None:
        if fill_id is not None:
            self._ids[fill_id] = None
        by_book = self.fills.setdefault(symbol, {})
        first, last, total = by_book.get(book, (time, time, 0.0))
        by_book[book] = Fills(min(first, time), max(last, time), total + quantity)

    def remember_position(self, book: str, symbol: str, time: int, quantity: float) -> None:
        self.stated.setdefault(symbol, {})[book] = time, quantity

    def remember_action(self, symbol: str, action: str, adjustment: Adjustment) -> None:
        self.adjustments.setdefault(symbol, {})[action] = adjustment

    def close(self, pnl: Floats) -> None:
        self._locked_pnl = pnl.copy()
        self._opening = self._quantities.copy()
        self.fills, self.stated, self._rewritten = {}, {}, set()
        if self._ids:
            ids = self._earlier_ids | self._ids
            self._earlier_ids = dict.fromkeys(islice(ids, max(0, len(ids) - MAX_FILL_IDS), None))
            self._ids = {}

    def open(self) -> Floats:
        """Banks the P&L of the period that closed, and returns it."""
        pnl, self._locked_pnl = self._locked_pnl, np.zeros(len(self._locked_pnl))
        self._banked += pnl
        return pnl

    def move_to(self, tree: Tree, edits: Mapping[tuple[int, int], float], unit_pnl: Floats) -> None:
        """Goes over to a new tree, with new own quantities by (instrument, book). No book's P&L moves."""
        sources = tree.sources(self.tree)
        pnl = carried_over(unit_pnl @ self._quantities + self._locked_pnl, sources)
        self.tree, self._own = tree, carried_over(self._own, sources)
        for cell, quantity in edits.items():
            self._own[cell] = quantity
        self._quantities, self._opening = tree.rolled_up(self._own), carried_over(self._opening, sources)
        self._locked_pnl, self._banked = (
            pnl - unit_pnl @ self._quantities,
            carried_over(self._banked, sources),
        )
        self._calibrated_on = carried_over(self._calibrated_on, sources)
        self.unsettled = [fill for fill in self.unsettled if fill.book in tree.index]

    def period_state(self) -> State:
        return {"ids": list(self._earlier_ids)}

    def state(self) -> State:
        return {
            "own": sparse(self._own),
            "held": sparse(self._quantities),
            "opening": sparse(self._opening),
            "calibrated_on": sparse(self._calibrated_on),
            "rewritten": sorted(self._rewritten),
            "carry": self._locked_pnl.copy(),
            "banked": self._banked.copy(),
            "unsettled": [list(fill) for fill in self.unsettled],
            "adjustments": _plain(self.adjustments),
            "fills": _plain(self.fills),
            "stated": _plain(self.stated),
            "ids": list(self._ids),
        }

    def restore(self, period: State, state: State) -> None:
        self._own, self._quantities, self._opening = (dense(state[key]) for key in ("own", "held", "opening"))
        self._calibrated_on, self._rewritten = dense(state["calibrated_on"]), set(state["rewritten"])
        self._locked_pnl, self._banked = np.array(state["carry"]), np.array(state["banked"])
        self.unsettled = [Unsettled(*fill) for fill in state["unsettled"]]
        self._ids, self._earlier_ids = dict.fromkeys(state["ids"]), dict.fromkeys(period["ids"])
        self.adjustments = msgspec.convert(state["adjustments"], dict[str, dict[str, Adjustment]])
        self.stated = msgspec.convert(state["stated"], dict[str, dict[str, tuple[int, float]]])
        self.fills = msgspec.convert(state["fills"], dict[str, dict[str, Fills]])


def _plain(table: Mapping[str, Mapping[str, tuple]]) -> State:
    return {symbol: {key: list(row) for key, row in rows.items()} for symbol, rows in table.items()}
