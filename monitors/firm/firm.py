"""The engine's parts, and what every event ends with: restating the books and testing limits."""

import math
from collections import Counter

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.errors import InputError
from ..base.compiled import plain
from ..base.times import NEVER, iso
from ..books.data_quality import DataQuality
from ..books.holdings import Holdings, Marks
from ..books.ledger import Ledger, Tree
from ..books.securities import Securities
from ..desk.clock import Clock
from ..desk.tables import Desk
from ..instruments.valuation import COLUMNS
from ..kernel.running_totals import NO_MODEL, Arrays, RunningTotals
from ..kernel.variance import catch_up
from ..limits.monitor import Causes, LimitMonitor
from ..limits.readings import read_limits
from ..limits.status import Status
from ..market.event_time import EventTime
from ..market.history import History
from ..market.market import Market
from ..outputs.alert_board import AlertBoard
from ..risk import factors
from ..risk.forecast import SCENARIO_METHODS, Risk, RiskForecast, unknown_risk
from ..risk.forecaster import Fitter, Forecaster
from ..risk.stressed_var import Stressed
from ..risk.var_change import causes
from ..stress.losses import scenario_losses
from ..stress.portfolio import Portfolio


class Firm:
    """The whole state of a desk. The modules that handle events act on it."""

    def __init__(self, desk: Desk, board: AlertBoard, fitter: Fitter) -> None:
        self.desk, self.board, self.fitter = desk, board, fitter
        self.clock = Clock(desk.clock)
        self.timeline = EventTime()
        self.market = Market(desk)
        self.instruments = Securities(desk, self.market, self.clock)
        self.ledger = Ledger(Tree(desk))
        self.history = History.empty()
        self.factors: Ints = np.zeros(0, dtype=np.int64)
        """The quote of each of the models' columns."""
        self.forecaster = Forecaster(desk.model, self.tree.names, fitter)
        self.challengers = {
            name: Forecaster(spec, self.tree.names, fitter) for name, spec in desk.challengers.items()
        }
        self.tape = RunningTotals(len(desk.books))
        self.form = NO_MODEL
        self.shares: Floats = np.zeros(0)
        """Each factor's share of the period in `form`: zero for one whose market is silent."""
        self.opening_exposures: Floats = np.zeros((len(desk.books), 0))
        self.locked_hypothetical: Floats = np.zeros(len(desk.books))
        """Hypothetical P&L that the marks no longer show: of expiries, or of the period just closed."""
        self.stressed: dict[str, Stressed] = {}
        self.restated: list[str] = []
        """Books whose start-of-day positions or marks have changed since their forecast was made."""
        self.events: Counter[str] = Counter()
        self.revision = 0
        self.due = True
        """Every book must be restated before the event in hand is done."""
        self.wire({})

    def wire(self, statuses: dict[str, Status]) -> None:
        """Makes the parts that follow from the desk and the other parts."""
        self.limits = LimitMonitor(self.desk, self.tree, self.board, statuses)
        self.doubts = DataQuality(self.market, self.instruments, self.ledger, self.timeline, self.board)
        self.watched: Ints = np.flatnonzero([self.board.reports(name) for name in self.tree.names])
        self._tail_limits = bool(self.limits.measures & {"var", "es"})
        spec = self.desk.model
        self.kernel_has_tails = spec.method not in SCENARIO_METHODS and spec.covariance != "portfolio"
        """VaR and ES follow from the variance that the kernel keeps."""
        slow_tails = self._tail_limits and not self.kernel_has_tails
        self.measures_each_second = slow_tails or "stress" in self.limits.measures

    @property
    def tree(self) -> Tree:
        return self.ledger.tree

    @property
    def forecasters(self) -> dict[str, Forecaster]:
        """The desk's own, under an empty name, and then its challengers."""
        return {"": self.forecaster, **self.challengers}

    @property
    def modelled(self) -> bool:
        return self.forecaster.model is not None

    def admit(self, symbols: list[str]) -> None:
        """Takes on instruments, and gives the models any of their quotes that have history enough."""
        self.instruments.add(symbols)
        self.ledger.widen(len(self.instruments.symbols))
        self.instruments.link()
        factors.mark_used(self.desk, self.market, self.instruments)
        if self.modelled and self.season():
            for forecaster in self.forecasters.values():
                forecaster.restart(self.history, self.factors)
            self.revision += 1
            self.step_provisionally()
        factors.assign(self.desk, self.market, self.factors)
        self.due = True

    def note_restated(self, books: Ints) -> None:
        self.restated = list(dict.fromkeys([*self.restated, *(self.tree.names[book] for book in books)]))

    def season(self) -> bool:
        """Adds the factors that are ready, and returns whether there were any."""
        count = len(self.factors)
        self.factors = factors.seasoned(self.desk, self.market, self.history, self.factors)
        if len(self.factors) == count:
            return False
        factors.assign(self.desk, self.market, self.factors)
        self.opening_exposures = np.pad(self.opening_exposures, ((0, 0), (0, len(self.factors) - count)))
        return True

    def step_provisionally(self, closes: bool = False) -> None:
        """Moves the provisional step to the present minute. `closes` means that no more prices are to come.

        A factor that is still silent when it should have had a price takes no step: a holiday is no calm day.
        """
        timeline, quotes = self.timeline, self.market.quotes
        if timeline.share is not None:
            timeline.share = timeline.share_gone()
            waited = timeline.now - (timeline.now if timeline.first_price is None else timeline.first_price)
            expected = (waited <= quotes["stale_after"]) & (timeline.first_price is not None and not closes)
            self.shares = np.where((quotes["seen"] | expected)[self.factors], timeline.share, 0.0)
        self.set_form()
        self.due = True

    def set_form(self) -> None:
        if model := self.forecaster.model:
            self.form = model.forecast() if self.timeline.share is None else model.provisional(self.shares)

    def holdings(self, books: Ints | None = None) -> Holdings:
        """A copy of some books, or all, at the present marks."""
        instruments = self.instruments
        marks = Marks(
            instruments.terms.copy(), instruments.unit.copy(), self.market.quotes.copy(), len(self.factors)
        )
        if books is None:
            return Holdings(self.tree.names, np.arange(len(self.tree.names)), self.ledger.held.copy(), marks)
        names = tuple(self.tree.names[book] for book in books)
        return Holdings(names, books, self.ledger.held.take(books, axis=1), marks)

    def outlook(self) -> RiskForecast | None:
        if not self.modelled:
            return None
        so_far = self.market.so_far(self.factors)
        return self.forecaster.outlook(self.history, self.factors, self.form, self.timeline.share, so_far)

    def portfolio(self) -> Portfolio:
        outlook = self.outlook()
        if outlook is None:
            raise InputError(self.warming_up())
        return Portfolio(
            desk=self.desk,
            time=iso(self.timeline.now),
            tree=self.tree,
            symbols=tuple(self.instruments.symbols),
            quote_names=tuple(self.market.symbols),
            own_quantities=self.ledger.own.copy(),
            holdings=self.holdings(),
            outlook=outlook,
            standings=self.limits.standings(self.ledger.carry, self.tape.books["peak"]),
            stress=stress_losses,
        )

    def warming_up(self) -> str:
        return (
            f"there is no forecast yet: the model needs {self.desk.model.warmup} periods of prices and has "
            f"{self.history.periods}; add `history` to the desk file, or lower `warmup` under [model]"
        )

    def rebuild(self, books: Ints | None = None) -> tuple[Holdings, RiskForecast | None, Risk]:
        """Works out the running figures of some books, or all, from scratch, and returns their sources."""
        if self.due or self.measures_each_second:
            books, self.due, self.timeline.unmeasured = None, False, False
        if books is None:
            self.instruments.mark(self.timeline.now)
        holdings, outlook = self.holdings(books), self.outlook()
        if outlook is None or (outlook.revalues and not self._tail_limits):
            risk = unknown_risk(len(holdings.names), len(self.factors))
        else:
            risk = outlook.risk(holdings)
        self.tape.rebuild(holdings, self.ledger.carry, risk, outlook)
        if outlook and "stress" in self.limits.measures:
            outcomes = scenario_losses(self.portfolio())
            self.limits.give_stress({name: outcome.loss for name, outcome in outcomes.items()})
            if self.timeline.first_period is not None:
                self.limits.report_uncovered(self.timeline.now, outcomes)
        return holdings, outlook, risk

    def restate(self, books: Ints | None = None) -> None:
        self.rebuild(books)
        self.report_doubts()
        self.review()

    def report_doubts(self, settled: bool = False) -> None:
        self.doubts.alert(self.timeline.now, self.modelled, settled or self.history.periods > 0)

    def readings(self, books: np.ndarray | None = None) -> Floats:
        """(limits, 2) each one's value and allowance, from the tape's `BOOK` records unless given others.

        The VaR and ES of a coasting book are out of date, though well within their limits.
        """
        out, books = np.empty((len(self.limits.limits), 2)), self.tape.books if books is None else books
        read_limits(self.limits.records, books, self.tape.sums, self.ledger.held, self.instruments.unit, out)
        return out

    def exact_readings(self) -> Floats:
        """An endless drift makes every book with a VaR or ES limit catch up. A rebuild must follow."""
        self.tape.books["drift"] = np.inf
        self._catch_up()
        return self.readings()

    def _catch_up(self) -> None:
        if self.tape.books["coasting"].any():
            catch_up(self.arrays())

    def review(self, time: int | None = None, causes: Causes | None = None) -> None:
        time = self.timeline.now if time is None else time
        self._catch_up()
        self.limits.review(time, self.readings(), self.doubts.blocks, causes or self._causes)

    def _causes(self, number: int, value: float) -> dict[str, float]:
        outlook, limit = self.outlook(), self.limits.limits[number]
        if outlook is None:
            return {}
        book, measure = self.tree.index[limit.book], limit.measure
        now = self.holdings(np.array([book]))
        opening = now.with_quantities(self.ledger.opening[:, [book]])
        return causes(outlook, now, opening, self.opening_exposures[book], measure, value)

    def give_backtest_measures(self) -> None:
        records = self.forecaster.records
        self.limits.give("capital", lambda book: records[book].capital())
        self.limits.give(
            "exceptions", lambda book: records[book].exceptions_250 if self.modelled else math.nan
        )

    def set_allowances(self) -> None:
        self.limits.set_allowances(self.ledger.banked, self.timeline.period.label)

    def ticks_until(self) -> int:
        """The latest time at which a tick is the kernel's alone."""
        timeline = self.timeline
        if not timeline.is_open or not timeline.has_prices or self.restated:
            return NEVER
        until = min(timeline.minute_end, self.limits.next_timer - 1)
        return min(until, timeline.second_end) if self.measures_each_second else until

    def arrays(self) -> Arrays:
        instruments, tape, form = self.instruments, self.tape, self.tape.form
        return Arrays(
            self.market.quotes, *instruments.dependents(), instruments.terms, instruments.unit,
            self.ledger.held, self.watched, tape.books, tape.sums, tape.exposures, tape.exposed,
            tape.projections, tape.loadings, plain(form.coefficients), plain(form.matrices),
            plain(form.common), plain(form.specific), tape.diagonals, self.limits.records, self.limits.starts,
            tape.rows, np.zeros(COLUMNS), np.zeros_like(self.watched),
        )  # fmt: skip


def stress_losses(portfolio: Portfolio) -> dict[str, Floats]:
    return {name: outcome.loss for name, outcome in scenario_losses(portfolio).items()}
