"""The firm's books: every change to what is held, and to what its P&L is measured from."""

import math

import numpy as np

from ...models.arrays import Floats, Ints, State
from ..base.ownership import Shown
from ..desk.clock import Clock
from ..desk.symbols import instruments_of
from ..desk.tables import Desk
from ..instruments.columns import PNL
from ..instruments.kind import Strikes
from ..market.market import Market
from .holdings import Holdings
from .ledger import Adjustment, Ledger, Unsettled
from .pnl import PeriodResult
from .securities import Securities
from .tree import Tree, carried_over


class Books:
    """It alone changes its `ledger` and its `securities`."""

    locked_hypothetical = Shown()
    """(books,) hypothetical P&L that the marks no longer show: of expiries, or of the period just closed."""

    def __init__(self, desk: Desk, market: Market, clock: Clock) -> None:
        self._desk, self._market = desk, market
        self.securities = Securities(desk, market, clock)
        self.ledger = Ledger(Tree(desk))
        self._locked_hypothetical = np.zeros(len(desk.books))
        self.restated: tuple[str, ...] = ()
        """Books whose start-of-day positions or marks have changed since their forecast was made."""

    @property
    def tree(self) -> Tree:
        return self.ledger.tree

    def holdings(self, factors: int, books: Ints | None = None) -> Holdings:
        """A copy of some books, or all, at the present marks, for models of so many factors."""
        marks, names, quantities = self.securities.marks(factors), self.tree.names, self.ledger.quantities
        if books is None:
            return Holdings(names, np.arange(len(names)), quantities.copy(), marks)
        return Holdings(tuple(names[book] for book in books), books, quantities.take(books, axis=1), marks)

    def hypothetical_pnl(self) -> Floats:
        """(books,) of the quantities held at the last close."""
        return self.securities.unit[:, PNL] @ self.ledger.opening + self._locked_hypothetical

    def mark(self, time: int) -> None:
        self.securities.mark(time)

    def admit(self, symbols: list[str]) -> None:
        """Takes on those that are new, and finds any exchange rate that has come since."""
        self.securities.add(symbols)
        self.ledger.widen(len(self.securities.symbols))

    def take_opening_positions(self) -> None:
        """Those of the desk file, whose instruments have been admitted."""
        own = np.zeros(self.ledger.own.shape)
        for book, table in enumerate(self._desk.books.values()):
            rows = [self.securities.index[symbol] for symbol in table.positions]
            own[rows, book] = list(table.positions.values())
        self.ledger.start_from(own)

    def book(self, fill: Unsettled, time: int, fill_id: str | None) -> list[Unsettled]:
        """Books a fill at the mark, and its cost too unless that must wait. Returns it if it is settled."""
        ledger, at_the_mark = self.ledger, self.securities.gain(fill.instrument)
        ledger.remember_fill(
            fill.book, self.securities.symbols[fill.instrument], time, fill.quantity, fill_id
        )
        ledger.trade(self.tree.index[fill.book], fill.instrument, fill.quantity, at_the_mark)
        return self._settle([fill._replace(paid=fill.quantity * at_the_mark)], closes=False)

    def settle_waiting(self, now: int, closes: bool) -> list[Unsettled]:
        """Settles and returns the waiting fills that can be; dated ones once the day's `closes` are in."""
        if not self.ledger.unsettled:
            return []
        self.mark(now)
        return self._settle(self.ledger.take_unsettled(), closes)

    def state_position(self, book: str, instrument: int, quantity: float, time: int, overnight: bool) -> None:
        """Sets what a book itself holds: as if since the last close, or by a trade at the mark."""
        ledger, place = self.ledger, self.tree.index[book]
        ledger.remember_position(book, self.securities.symbols[instrument], time, quantity)
        change = quantity - ledger.own[instrument, place]
        if not overnight:
            ledger.trade(place, instrument, change, self.securities.gain(instrument))
        elif change:
            ledger.restate(place, instrument, change)
            self._note_restated(self.tree.lineage(place))

    def adjust(
        self,
        symbol: str,
        action: str,
        adjustment: Adjustment,
        strikes: Strikes | None,
        gains: Floats,
        now: int,
    ) -> None:
        """Follows a corporate action that the market has applied, so that each holder's P&L is as it was.

        `gains` are the securities' from before the action.
        """
        securities, ledger = self.securities, self.ledger
        ledger.remember_action(symbol, action, adjustment)
        if strikes is not None:
            securities.adjust_written_on(self._market.index[symbol], strikes, now)
        instrument = securities.index.get(symbol)
        if instrument is None:
            return
        securities.keep_gain(instrument, gains[instrument] / adjustment.ratio, now)
        ledger.multiply(instrument, adjustment.ratio)
        for book, (time, quantity) in list(ledger.stated.get(symbol, {}).items()):
            # A position stated for the same morning is in new shares already, whichever came first.
            if time >= adjustment.time and book in self.tree.index:
                self.state_position(book, instrument, quantity, time, overnight=True)

    def expire(self, time: int) -> dict[str, bool]:
        """Settles in cash what has expired by then. Returns each symbol, and whether any book held it."""
        securities, ledger = self.securities, self.ledger
        expired = securities.expire(time)
        if not len(expired):
            return {}
        unit_pnl = securities.unit[expired, PNL]
        ledger.lock_in(unit_pnl @ ledger.quantities[expired])
        self._locked_hypothetical += unit_pnl @ ledger.opening[expired]
        found = {securities.symbols[one]: bool(ledger.own[one].any()) for one in expired.tolist()}
        for instrument in expired.tolist():
            ledger.multiply(instrument, 0.0)
        return found

    def start_afresh(self, places: Ints, now: int) -> None:
        """The move of those quotes from an old history to their first new prices is no period's P&L."""
        self.mark(now)
        quotes = np.isin(np.arange(len(self._market.quotes)), places)
        moved = self.securities.needing(quotes) & ~self.securities.unpriced
        self.securities.rebase(moved, now)
        self._note_restated(np.flatnonzero(self.ledger.opening[moved].any(axis=0)))

    def take_restated(self) -> Ints:
        """The places of the `restated` books, whose forecasts are about to be made again."""
        books, self.restated = np.array(sorted(self.tree.index[name] for name in self.restated)), ()
        return books

    def note_calibrated(self, books: Ints, quantities: Floats) -> None:
        self.ledger.note_calibrated(books, quantities)

    def forget_pnl(self) -> None:
        """What expired before the feed is no part of its P&L."""
        self.ledger.lock_in(-self.ledger.locked_pnl)

    def close(self, result: PeriodResult) -> None:
        self.securities.close(result.unit_pnl)
        self.ledger.close(result.actual)
        self._locked_hypothetical = result.hypothetical.copy()

    def rebase(self, time: int) -> None:
        """Makes the marks the base of the next period's P&L."""
        self.securities.rebase(np.ones(len(self.securities.symbols), dtype=np.bool_), time)

    def open(self) -> Floats:
        """Banks the P&L of the period that closed, and returns it."""
        self.securities.open()
        self._locked_hypothetical[:] = 0.0
        return self.ledger.open()

    def reconfigured(self, desk: Desk, clock: Clock, now: int) -> Ints:
        """Returns `Tree.sources` of the new tree. A new book starts at zero, and no book's P&L moves."""
        old, self._desk, securities, tree = self._desk, desk, self.securities, Tree(desk)
        securities.reconfigured(desk, clock)
        self.admit(instruments_of(desk))
        self.mark(now)
        edits = {}
        for book, (name, table) in enumerate(desk.books.items()):
            stated = old.books[name].positions if name in old.books else {}
            for symbol in stated | table.positions:
                instrument, quantity = securities.index[symbol], table.positions.get(symbol, 0.0)
                if quantity != stated.get(symbol, 0) and not securities.records["expired"][instrument]:
                    edits[instrument, book] = quantity
        sources = tree.sources(self.tree)
        self.ledger.move_to(tree, edits, securities.unit[:, PNL])
        self._locked_hypothetical = carried_over(self._locked_hypothetical, sources)
        return sources

    def _settle(self, fills: list[Unsettled], closes: bool) -> list[Unsettled]:
        """Books the cost of each fill whose instrument has a present price, and keeps the others waiting."""
        settled = []
        for fill in fills:
            gain = self.securities.gain_at(fill.instrument, fill.price)
            outdated = self._market.quotes["outdated"][self.securities.needs_of(fill.instrument)].any()
            if (fill.dated and not closes) or math.isnan(gain) or outdated:
                self.ledger.keep_unsettled(fill)
            else:
                self.ledger.pay(self.tree.index[fill.book], fill.quantity * gain - fill.paid)
                settled.append(fill)
        return settled

    def _note_restated(self, books: Ints) -> None:
        self.restated = tuple(dict.fromkeys([*self.restated, *(self.tree.names[book] for book in books)]))

    def period_state(self) -> State:
        return {"ledger": self.ledger.period_state()}

    def intraday_state(self) -> State:
        return {
            "instruments": self.securities.state(),
            "ledger": self.ledger.state(),
            "locked_hypothetical": self._locked_hypothetical.copy(),
            "restated": list(self.restated),
        }

    def restore(self, period: State, intraday: State) -> None:
        self.securities.restore(intraday["instruments"])
        self.ledger.restore(period["ledger"], intraday["ledger"])
        self._locked_hypothetical = np.array(intraday["locked_hypothetical"])
        self.restated = tuple(intraday["restated"])
