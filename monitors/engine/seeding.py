"""Starts each book's backtest from the periods before the feed, and keeps that right until a close."""

import math
from collections.abc import Callable, Iterator

import msgspec
import numpy as np

from ...models.arrays import State
from ...models.basel import WINDOW
from ..backtest.alerts import report_backtest
from ..backtest.seeds import PastDay, recorded_seed
from ..backtest.track_record import Seed, TrackRecord
from ..base.packing import as_builtins
from ..base.times import HORIZON, duration, iso
from ..base.wording import amount, listed
from ..desk.clock import Period
from ..desk.tables import BacktestSpec, Book, Desk
from ..firm.firm import Firm
from .simulation import Simulation, simulate
from .warm_up import Step, restore_steps, steps_state

_UNLIKE = 10.0
"""A recorded VaR this many times today's, or so small a part of it, may be in another unit."""


class Seeding:
    """The history is kept until the first close, since `position` events may yet restate what was held."""

    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._basis: Desk | None = None
        """The desk that was simulated, with each book's opening quantities."""
        self._simulation: Simulation | None = None
        self._ahead: tuple[Desk, Simulation] | None = None
        """The next of each, if they were worked out before the event that needs them."""
        self._first: Period | None = None
        """The feed's first period, until its seeds are final."""
        self._is_told = False
        self.revision = 0

    @property
    def is_open(self) -> bool:
        return self._first is not None

    def warm(self, desk: Desk, firm: Firm, steps: list[Step]) -> None:
        """Seeds a firm that those steps have just warmed. `desk` is the file's, before any rename."""
        if len(steps) != len(self._steps):
            self._simulation = None
        self._steps = steps if desk.backtest.seed else []
        if self._seed(desk, firm):
            firm.rebuild()

    def begin(self, desk: Desk, firm: Firm) -> None:
        """The feed's first period has opened, and says where a record must stop."""
        if desk.backtest.seed or desk.backtest.past or desk.backtest.record:
            self._first = firm.event_time.period
            self._seed(desk, firm)

    def settle(self, desk: Desk, firm: Firm) -> None:
        """Simulates again if the opening quantities have changed, and raises the alerts that are due."""
        changed = bool(self._steps) and self._basis_of(desk, firm) != self._basis
        if changed:
            self._seed(desk, firm)
        if changed or not self._is_told:
            self._is_told, self.revision = True, self.revision + 1
            for notice in self._notices(desk, firm):
                firm.board.notice(notice)
            for name, forecaster in firm.models.forecasters.items():
                significance = desk.backtest.significance
                report_backtest(firm.board, firm.event_time.now, name, forecaster.records, significance)

    def work_ahead(self, desk: Desk, firm: Firm) -> Callable[[], None] | None:
        """The slow part of `settle`, if there is one. It does not touch the firm, and changes no result."""
        if not self._steps or (basis := self._basis_of(desk, firm)) == self._basis:
            return None

        def work() -> None:
            self._ahead = basis, simulate(basis, self._steps)

        return work

    def end_at_a_close(self, firm: Firm) -> None:
        if self._first and firm.event_time.closed_through >= self._first.end:
            self._steps, self._basis, self._simulation, self._first = [], None, None, None
            self.revision += 1

    def _seed(self, desk: Desk, firm: Firm) -> bool:
        """Returns whether there was anything to start from."""
        if not (self._steps or desk.backtest.past):
            return False
        if self._steps:
            basis = self._basis_of(desk, firm)
            if self._ahead and self._ahead[0] == basis:
                (self._basis, self._simulation), self._ahead = self._ahead, None
            elif basis != self._basis or self._simulation is None:
                self._basis, self._simulation = basis, simulate(basis, self._steps)
        simulated = self._simulation.seeds if self._steps and self._simulation else {}
        for model, forecaster in firm.models.forecasters.items():
            for book, record in forecaster.records.items():
                today = _first_charges(record, firm, book, is_own=not model)
                seed = Seed(np.zeros((0, 8)), today)
                if not model and (days := self._recorded(desk, firm, book)):
                    seed = recorded_seed(days, today)
                elif self._basis and self._basis.books[book].positions:
                    seed = simulated.get(model, {}).get(book, seed)
                record.start_from(seed, desk.backtest.significance)
        firm.measure_backtests()
        firm.request_rebuild()
        return True

    def _basis_of(self, desk: Desk, firm: Firm) -> Desk:
        """Each book holds its descendants' positions itself, in the names and shares of the history's end."""
        actions, opening, end = firm.books.actions, firm.books.ledger.opening, self._steps[-1][0].end
        before = {new: old for old, (time, new) in actions.renamed.items() if time > end}
        books = {}
        for name, book in firm.tree.index.items():
            positions = {}
            for at in np.flatnonzero(opening[:, book]).tolist():
                symbol = firm.books.securities.symbols[at]
                since = math.prod(
                    one.adjustment.ratio for one in actions.of(symbol) if one.adjustment.time > end
                )
                positions[before.get(symbol, symbol)] = float(f"{opening[at, book] / since:.14g}")
            books[name] = Book(positions=positions)
        return msgspec.structs.replace(desk, books=books, limits=(), backtest=BacktestSpec())

    def _recorded(self, desk: Desk, firm: Firm, book: str) -> list[PastDay]:
        days = sorted(desk.backtest.past.get(book, ()), key=lambda day: day.date)
        if self._first is None:
            return days
        if firm.clock.daily:
            return [day for day in days if day.date[:10] < self._first.label]
        return [day for day in days if day.date[:19] <= iso(self._first.start + 1)[:19]]

    def _notices(self, desk: Desk, firm: Firm) -> Iterator[str]:
        records = firm.models.own.records
        if desk.backtest.past or desk.backtest.record:
            yield from self._record_notices(desk, firm)
        if not desk.backtest.seed:
            return
        held = [name for name, at in firm.tree.index.items() if firm.books.ledger.opening[:, at].any()]
        days = {name: records[name].simulated_days for name in held if not records[name].recorded_days}
        if short := [f"{name} {count}" for name, count in days.items() if count < WINDOW]:
            yield (
                f"Fewer than {WINDOW} periods of the backtest could be simulated: {listed(short)}. That "
                f"needs {desk.model.warmup + WINDOW:,} periods of history with prices, and there are "
                f"{firm.market.history.periods:,}"
            )
        if days and self._simulation and self._simulation.unpriced:
            yield (
                f"The history lacks prices for {listed(self._simulation.unpriced)} in some simulated "
                "periods. A book is simulated without a share or a future that is not listed yet, and not at "
                "all while anything else has no value: give an option its `volatility`, or a bond its `price`"
            )

    def _record_notices(self, desk: Desk, firm: Firm) -> Iterator[str]:
        if not desk.backtest.past:
            yield "The engine reads no file, so `record` is unused; give its rows as `past` under `backtest`"
            return
        used = {book: days for book in desk.books if (days := self._recorded(desk, firm, book))}
        if strange := [book for book in desk.backtest.past if book not in desk.books]:
            yield f"The record of {listed(strange)} is left out, since the desk has no such book"
        if lacking := [book for book in desk.books if book not in used]:
            yield f"The record has no period before the feed for {listed(lacking)}"
        if late := sum(len(desk.backtest.past[book]) - len(days) for book, days in used.items()):
            yield f"Rows of the record that are in or after the feed's first period are left out: {late:,}"
        recent = iso(firm.event_time.now - duration(desk.data.max_gap))[:10]
        if old := [f"{book} on {days[-1].date}" for book, days in used.items() if days[-1].date < recent]:
            yield (
                f"The record ends long before the feed, for {listed(old)}. Its exceptions and its VaR count "
                "as the latest, and those since are unknown"
            )
        if no_es := [book for book, days in used.items() if all(day.es_975 is None for day in days)]:
            yield (
                f"The record of {listed(no_es)} has no ES at 97.5%, so the tests of ES and FRTB capital "
                "rest on the monitor's own periods alone"
            )
        for book, days in used.items():
            last, today = days[-1].var or 0.0, firm.models.own.records[book].var_99
            if last > 0 < today and not 1 / _UNLIKE < last / today < _UNLIKE:
                yield (
                    f"The last recorded VaR of {book} is {amount(last)}, and today's is {amount(today)}. "
                    f"If the record is not in {desk.currency}, capital is wrong"
                )

    def state(self) -> State | None:
        return self._first and {
            "first": list(self._first),
            "history": steps_state(self._steps),
            "basis": as_builtins(self._basis),
            "is_told": self._is_told,
            "unpriced": self._simulation.unpriced if self._simulation else [],
        }

    def restore(self, state: State | None, revision: int) -> None:
        self.revision = revision
        if state:
            self._first, self._steps = Period(*state["first"]), restore_steps(state["history"])
            self._basis, self._is_told = msgspec.convert(state["basis"], Desk | None), state["is_told"]
            self._simulation = Simulation({}, list(state["unpriced"]))


def _first_charges(record: TrackRecord, firm: Firm, book: str, is_own: bool) -> dict[str, list[float]]:
    stressed = firm.models.stressed.get(book) if is_own else None
    figures = {
        "var": record.var_99,
        "es": record.forecast.es_975 if record.forecast else math.nan,
        "stressed": stressed.var if stressed else math.nan,
    }
    return {name: [] if math.isnan(one) else [math.sqrt(HORIZON) * one] for name, one in figures.items()}
