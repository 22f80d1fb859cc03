"""The engine: ordered events in; alerts, daily rows and a snapshot out. Its only time is event time."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import msgspec
import numpy as np

from ...models.arrays import Ints, State
from ...models.errors import InputError
from ..base.compiled import plain
from ..base.errors import DeskError, Refused
from ..base.times import DAY, LATEST, NEVER, duration, iso
from ..desk.checks import check_desk
from ..desk.clock import Clock
from ..desk.tables import Desk
from ..events import base as e
from ..events.admission import Tick, as_json, check_first, check_time
from ..events.corporate_action import take_action
from ..events.fill import forecast_restated, take_fill, take_position
from ..events.prices import take_prices, take_tick
from ..events.sign_off import take_ack, take_limit_change
from ..firm import checkpoint as saving
from ..firm.close import close_period
from ..firm.desk_change import check_change, reconfigure
from ..firm.firm import Firm
from ..firm.periods import begin, take_close, take_heartbeat
from ..kernel.ticks import run_ticks
from ..kernel.variance import catch_up
from ..outputs.alert_board import AlertBoard
from ..outputs.records import Output
from ..outputs.snapshot import Snapshot, Trade, WhatIf
from ..risk.forecaster import Fitter, fit_in_place
from ..stress.portfolio import Portfolio
from . import warm_up as warmup
from . import what_if as whatif
from .snapshot import snapshot

_OLDEST_HISTORY = 5 * 365 * DAY
"""A first event further than this from the history is more likely mistyped than real."""

_HANDLERS: dict[type, Callable[[Firm, Any, int], None]] = {
    Tick: lambda firm, tick, time: take_tick(firm, tick.symbol, time, tick.price),
    e.Prices: take_prices,
    e.Fill: take_fill,
    e.Position: take_position,
    e.Split: take_action,
    e.Dividend: take_action,
    e.Roll: take_action,
    e.Close: take_close,
    e.LimitChange: take_limit_change,
    e.Ack: take_ack,
    e.Heartbeat: take_heartbeat,
}


class Engine:
    """The same events in the same order give the same outputs, however they are batched.

    `history` warms the models; whatever of it lies in or after the feed's first period is ignored.
    `fitter` can run refits elsewhere. Shard (i, n) takes every event and reports on a part of the books.
    """

    def __init__(
        self,
        desk: Desk,
        history: Iterable[e.Event] = (),
        *,
        fitter: Fitter | None = None,
        shard: tuple[int, int] = (0, 1),
    ) -> None:
        check_desk(desk)
        self.desk = desk
        self._fitter, self._board = fitter or fit_in_place, AlertBoard(shard)
        self._steps: list[warmup.Step] | None = warmup.sample(history, Clock(desk.clock))
        """The history, until the first event says how much of it to keep."""
        self._warm: Firm | None = None
        self._notices: list[str] = []
        self._changes = 0
        self._parked: e.Timed | None = None
        """An event so far ahead that it waits for the next to confirm it."""
        self._places: tuple[tuple[str, ...], Ints] = (), np.zeros(0, dtype=np.int64)

    def apply(self, event: e.Event) -> list[Output]:
        if isinstance(event, e.Ticks):
            self._apply_ticks(event)
        elif isinstance(event, e.Reconfigure):
            self._reconfigure(event.desk)
        else:
            self._receive(event)
        return self._board.drain()

    def finish(self) -> list[Output]:
        """Closes a replayed feed's last period. Raises `InputError` if no period had a forecast."""
        if self._parked:
            self._refuse_ahead(self._parked, "no later event confirmed it")
            self._parked = None
        firm = self._firm
        timeline = firm.timeline
        if self.started and timeline.is_open:
            if firm.restated:
                forecast_restated(firm)
            traded = firm.ledger.carry.any() or (firm.ledger.held != firm.ledger.opening).any()
            if firm.market.latest_time() > timeline.closed_at or (traded and firm.modelled):
                close_period(firm, timeline.now, partial=timeline.now < timeline.period.end)
        if not any(record.days for record in firm.forecaster.records.values()):
            raise InputError(_why_no_rows(firm))
        return self._board.drain()

    def snapshot(self, positions: int = 10) -> Snapshot:
        """The present figures, with each book's largest `positions`."""
        return snapshot(self._firm, positions, self.started)

    def portfolio(self) -> Portfolio:
        """Raises `InputError` while the model is warming up."""
        return self._firm.portfolio()

    def whatif(self, trades: Sequence[Trade]) -> WhatIf:
        """Changes nothing. Raises `InputError` for a trade that cannot be valued."""
        firm = self._firm
        whatif.check_trades(firm, trades)
        if not whatif.is_ready(firm, trades):
            firm = Firm(self.desk, AlertBoard((0, 1)), fit_in_place)
            firm.board.restore(self._board.state())
            saving.restore(firm, saving.period_state(self._firm), saving.intraday_state(self._firm))
            whatif.make_ready(firm, trades)
        return whatif.whatif(firm, trades)

    def check_change(self, desk: Desk) -> None:
        """Raises `DeskError` unless a `Reconfigure` to that desk would be honoured."""
        check_desk(desk)
        if self.started or self._steps:
            check_change(self._firm, desk, self.started)

    def prepare(self) -> None:
        """Fits the first model and compiles the kernel now, so that the first tick need not wait."""
        none = np.zeros(0, dtype=np.int64)
        run_ticks(self._firm.arrays(), none, none.astype(np.int32), none, np.zeros(0), 0, NEVER, NEVER, False)
        # A cached kernel does not load this, which a review calls from Python.
        catch_up(self._firm.arrays()._replace(watched=none))

    @property
    def started(self) -> bool:
        return self._steps is None

    @property
    def now(self) -> int | None:
        """The latest event time."""
        return self._firm.timeline.now if self.started else None

    @property
    def revision(self) -> int:
        """Changes whenever `save_period` would."""
        return self._changes + (self._firm.revision if self.started else 0)

    def awaits_fit(self, time: int) -> bool:
        """Whether an event at that time could close a period, and so wait for a refit."""
        if not self.started:
            return False
        firm = self._firm
        return time >= firm.timeline.period.end and any(one.pending for one in firm.forecasters.values())

    def new_symbols(self, symbols: tuple[str, ...]) -> int:
        """How many it has yet to meet. A symbol's first tick costs as much as a thousand others."""
        return int(np.count_nonzero(self._places_of(symbols) < 0)) if self.started else len(symbols)

    def save_period(self) -> State:
        desk = {"desk": msgspec.to_builtins(self.desk), "changes": self._changes}
        if self._steps is not None:
            return {**desk, "history": warmup.steps_state(self._steps)}
        return {**desk, "firm": saving.period_state(self._firm)}

    def save_intraday(self) -> State:
        return {
            "board": self._board.state(),
            "parked": msgspec.to_builtins(self._parked),
            "firm": saving.intraday_state(self._firm) if self.started else None,
        }

    @classmethod
    def restore(
        cls, period: State, intraday: State, *, fitter: Fitter | None = None, shard: tuple[int, int] = (0, 1)
    ) -> "Engine":
        """From the two states saved at one revision. It goes on exactly as the saved engine would have."""
        engine = cls(msgspec.convert(period["desk"], Desk), fitter=fitter, shard=shard)
        engine._changes = period["changes"]
        engine._board.restore(intraday["board"])
        engine._parked = msgspec.convert(intraday["parked"], e.Record | Tick | None)
        if "history" in period:
            engine._steps = warmup.restore_steps(period["history"])
        else:
            engine._steps, engine._warm = None, Firm(engine.desk, engine._board, engine._fitter)
            saving.restore(engine._warm, period["firm"], intraday["firm"])
        return engine

    @property
    def _firm(self) -> Firm:
        if self._warm is None:
            self._warm = Firm(self.desk, self._board, self._fitter)
            self._notices = warmup.warm(self._warm, self._steps or [])
        return self._warm

    def _apply_ticks(self, ticks: e.Ticks) -> None:
        """Runs the kernel, and deals with each tick that it hands back."""
        index, time, price = (
            plain(ticks.index, np.int32),
            plain(ticks.time, np.int64),
            plain(ticks.price, np.float64),
        )
        start = 0
        while start < len(time):
            stop, crossed = start, False
            if self.started and self._parked is None and time[start] <= self._firm.ticks_until():
                firm, timeline = self._firm, self._firm.timeline
                places = self._places_of(ticks.symbols)
                stop, crossed = run_ticks(
                    firm.arrays(),
                    places,
                    index,
                    time,
                    price,
                    start,
                    timeline.closed_at,
                    firm.ticks_until(),
                    False,
                )
                if stop > start:
                    timeline.now, timeline.unmeasured = max(timeline.now, int(time[start:stop].max())), True
                    firm.events["tick"] += stop - start
                if crossed:
                    firm.review()
            if not crossed and stop < len(time):
                symbol = ticks.symbols[index[stop]]
                self._receive(Tick(time=int(time[stop]), symbol=symbol, price=float(price[stop])))
                if self.started and self._places[0] is ticks.symbols:
                    self._places[1][index[stop]] = self._firm.market.index.get(symbol, -1)
                stop += 1
            start = stop

    def _places_of(self, symbols: tuple[str, ...]) -> Ints:
        if self._places[0] is not symbols:
            self._places = symbols, self._firm.market.places(symbols)
        return self._places[1]

    def _receive(self, event: e.Timed) -> None:
        """Applies an event, unless it lies so far ahead that it would make every later one late."""
        try:
            check_time(event)
            if not self.started:
                check_first(self.desk, event)
        except Refused as refusal:
            self._board.reject(refusal, as_json(event))
            return
        if self._parked and not isinstance(event, e.Ack):
            since, gap = self._trusted()
            parked, self._parked = self._parked, None
            if event.time > since + gap and abs(event.time - parked.time) <= 2 * (parked.time - since):
                self._take(parked)
            else:
                self._refuse_ahead(parked, "the next event did not follow it")
        if event.time > sum(self._trusted()) and not isinstance(event, e.Heartbeat | e.Ack):
            self._parked = event
        else:
            self._take(event)

    def _trusted(self) -> tuple[int, int]:
        """The latest time known, and how far beyond it an event is believed on its own."""
        gap = duration(self.desk.data.max_gap)
        if self.started:
            return self._firm.timeline.now, gap
        return self._steps[-1][0].end if self._steps else LATEST, max(gap, _OLDEST_HISTORY)

    def _take(self, event: e.Timed) -> None:
        if not self.started:
            self._begin(Clock(self.desk.clock).instant(event))
        firm = self._firm
        if firm.restated and not isinstance(event, e.Position):
            forecast_restated(firm)
        try:
            _HANDLERS[type(event)](firm, event, firm.clock.instant(event))
            firm.events[str(event.__struct_config__.tag)] += 1
        except Refused as refusal:
            self._board.reject(refusal, as_json(event))
        if firm.due:
            firm.restate()

    def _refuse_ahead(self, event: e.Timed, why: str) -> None:
        message = (
            f"it lies far beyond {iso(self._trusted()[0])} and {why}; "
            f"if the feed has gaps of over {self.desk.data.max_gap}, raise `max_gap` under [data]"
        )
        self._board.reject(Refused("future", message), as_json(event))

    def _begin(self, time: int) -> None:
        """The first event fixes the feed's first period, and with it where the history must stop."""
        steps, period = self._steps or [], Clock(self.desk.clock).period_at(time)
        self._steps = [step for step in steps if step[0].end < period.end]
        if len(self._steps) < len(steps):
            self._warm = None
            self._board.notice(f"History from {period.label} onward overlaps the feed and is ignored")
        firm = self._firm
        self._steps = None
        for notice in self._notices:
            self._board.notice(notice)
        begin(firm, period, time)

    def _reconfigure(self, desk: Desk) -> None:
        if desk == self.desk:
            return
        try:
            self.check_change(desk)
        except DeskError as error:
            self._board.reject(Refused("desk-change", str(error)), {"type": "reconfigure"})
            return
        self.desk = desk
        self._changes += 1
        if not self.started:
            self._warm = None
            return
        if self._firm.restated:
            forecast_restated(self._firm)
        reconfigure(self._firm, desk)
        self._firm.restate()


def _why_no_rows(firm: Firm) -> str:
    warmup, periods = firm.desk.model.warmup, firm.history.periods
    if periods <= warmup and periods:
        return (
            f"too little history: the model needs {warmup} periods of prices before its first forecast, and "
            f"one more to test it, but the history and the feed hold {periods}. Add `history` to the desk "
            "file, replay a longer feed, or lower `warmup` under [model]"
        )
    needed = np.flatnonzero(firm.instruments.needed_by(firm.ledger.in_use))
    held = ", ".join(firm.market.names(needed[:5]))
    return (
        f"the feed has no usable price for anything that the books hold ({held}); check its symbols and times"
    )
