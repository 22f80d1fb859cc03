"""The engine: ordered events in; alerts, daily rows and a snapshot out. Its only time is event time."""

import traceback
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
import numpy as np

from ...models.arrays import State
from ...models.errors import InputError
from ..base.errors import Refused
from ..base.times import EARLIEST, NEVER
from ..base.wording import unknown
from ..desk.checks import check_desk
from ..desk.clock import Clock
from ..desk.tables import Desk
from ..events.base import Timed
from ..events.prices.ticks import Ticks
from ..events.registry import Event
from ..events.service.close import Close
from ..events.service.set_aside import SetAside
from ..firm.firm import Firm
from ..kernel.ticks import run_ticks, swamps
from ..kernel.variance import catch_up
from ..limits.readings import note_peaks
from ..outputs.archived import Archived
from ..outputs.records import Output, Rejection
from ..outputs.snapshot import PositionView, Snapshot, Trade, WhatIf
from ..risk.forecaster import Fitter, fit_in_place
from ..stress.portfolio import Portfolio
from . import warm_up, what_if
from .dispatcher import Dispatcher
from .given import Given
from .position_views import every_position
from .snapshot import POSITIONS_SHOWN, snapshot
from .taking import check
from .undo import Undo

if TYPE_CHECKING:
    from pandas import DataFrame, Series


class Fault(NamedTuple):
    """An exception that the engine has gone back from."""

    place: int
    """Of the tick in its run; zero for any other event."""
    set_aside: SetAside
    error: Exception


class Engine:
    """The same events in the same order give the same outputs, however they are batched.

    `history` warms the models; whatever of it lies in or after the feed's first period is ignored.
    `fitter` can run refits elsewhere. Shard (i, n) takes every event and reports on a part of the books.

    Times, numbers and names are checked as the wire format checks them, unless `checked` says that every
    event comes from a reader that has done so. Prices may also be a pandas frame, with a symbol to a column.
    """

    def __init__(
        self,
        desk: Desk,
        history: "Iterable[Event] | DataFrame | Series" = (),
        *,
        fitter: Fitter | None = None,
        shard: tuple[int, int] = (0, 1),
        checked: bool = False,
    ) -> None:
        check_desk(desk)
        self._start(desk, history, fitter or fit_in_place, shard, checked)

    def _start(self, desk: Desk, history: Any, fitter: Fitter, shard: tuple[int, int], checked: bool) -> None:
        self._given = None if checked else Given(desk)
        events = self._given.history(history) if self._given else history
        self._dispatcher = Dispatcher(desk, warm_up.sample(events, Clock(desk.clock)), fitter, shard)
        self._undo = Undo(fitter, shard)
        self.faults: list[Fault] = []
        """Those of the latest `apply` or `finish`."""
        self.archived: list[Archived] = []
        """The incidents, fills and closing figures that it left to be stored."""
        self.keeps_closes = False
        """Whether to leave closing figures, which cost a snapshot each."""

    def apply(self, event: "Event | DataFrame | Series") -> list[Output]:
        """What the event caused. One that raises is set aside, and the state before it stands.

        Of a run of ticks, only the tick that raised is set aside. A frame of prices is applied row by row,
        oldest first, and raises `InputError`, with nothing applied, if it is of the wrong shape.
        """
        self.faults, self.archived = [], []
        if self._given:
            return [output for one in self._given.events(event, self.now) for output in self._apply(one)]
        if not isinstance(event, Ticks | Timed):
            raise TypeError(f"{type(event).__name__} is not an event")
        return self._apply(event)

    def _apply(self, event: Event) -> list[Output]:
        outputs, done = [], 0
        while True:
            self._undo.prepare(self._dispatcher)
            try:
                outputs += self._dispatch(event)
            except Exception as error:
                at, self._dispatcher = self._dispatcher.tick_in_hand, self._undo.state_before()
                if not isinstance(event, Ticks):
                    return self._set_aside(event, error, 0)
                outputs += self._dispatch(event[:at])
                outputs += self._set_aside(event.tick(at), error, done + at)
                event, done = event[at + 1 :], done + at + 1
            else:
                self._undo.note(event)
                return outputs

    def _dispatch(self, event: Event) -> list[Output]:
        outputs = self._dispatcher.apply(event, self.keeps_closes)
        self.archived += self._dispatcher.archived
        return outputs

    def finish(self) -> list[Output]:
        """Closes a replayed feed's last period. Raises `InputError` if no period had a forecast."""
        self.faults, self.archived = [], []
        self._undo.prepare(self._dispatcher)
        try:
            outputs = self._dispatcher.finish(self.keeps_closes)
        except Exception as error:
            self._dispatcher = self._undo.state_before()
            return self._set_aside(Close(time=self.now or EARLIEST), error, 0)
        self.archived += self._dispatcher.archived
        self._undo.forget()
        if not _has_rows(self._firm):
            raise InputError(_why_no_rows(self._firm))
        return outputs

    def snapshot(self, positions: int = POSITIONS_SHOWN) -> Snapshot:
        """The present figures, with each book's largest `positions`."""
        return snapshot(self._firm, positions, self.started)

    def positions(self, book: str) -> list[PositionView]:
        """All that a book and its descendants hold, or have closed in this period. May raise `InputError`."""
        if book not in self._firm.tree.index:
            raise InputError(unknown("book", book[:200], self._firm.tree.index))
        return every_position(self._firm, book)

    def refusal(self, event: Timed) -> Rejection | None:
        """What a sign-off would be refused for now, as far as this shard can tell. Changes nothing."""
        try:
            check(self._firm, event, event.instant(self._firm.clock))
        except Refused as refusal:
            if not refusal.book or self._firm.board.reports(refusal.book):
                return Rejection(reason=refusal.reason, message=str(refusal), event=event.as_json())
        return None

    def portfolio(self) -> Portfolio:
        """Raises `InputError` while the model is warming up."""
        return self._firm.portfolio()

    def whatif(self, trades: Sequence[Trade]) -> WhatIf:
        """Changes nothing. Raises `InputError` for a trade that cannot be valued."""
        return what_if.whatif(self._firm, trades)

    def check_change(self, desk: Desk) -> None:
        """Raises `DeskError` unless a `Reconfigure` to that desk would be honoured."""
        self._dispatcher.check_change(desk)

    def prepare(self) -> None:
        """Fits the first model and compiles the kernel now, so that the first tick need not wait."""
        none, arrays = np.zeros(0, dtype=np.int64), self._firm.arrays()
        run_ticks(arrays, none, none.astype(np.int32), none, np.zeros(0), 0, NEVER, NEVER, False)
        # A cached kernel does not load these, which Python calls too.
        catch_up(arrays._replace(watched=arrays.watched[:0]))
        swamps(1.0, 1.0)
        note_peaks(arrays.limits[:0], np.zeros((0, 2)), 0)

    @property
    def desk(self) -> Desk:
        """The desk in force."""
        return self._dispatcher.desk

    @property
    def started(self) -> bool:
        return self._dispatcher.started

    @property
    def now(self) -> int | None:
        """The latest event time."""
        return self._firm.event_time.now if self.started else None

    @property
    def revision(self) -> int:
        """Changes whenever `save_period` would."""
        return self._dispatcher.revision

    def awaits_fit(self, time: int) -> bool:
        """Whether an event at that time could close a period, and so wait for a refit."""
        if not self.started or time < self._firm.event_time.period.end:
            return False
        return any(one.pending for one in self._firm.models.forecasters.values())

    def work_before(self, event: Event) -> Callable[[], None] | None:
        """Seconds of work that the event would bring, which a service may first do in a thread."""
        return self._dispatcher.work_before(event)

    def new_symbols(self, symbols: tuple[str, ...]) -> int:
        """How many it has yet to meet. A symbol's first tick costs as much as a thousand others."""
        return (
            int(np.count_nonzero(self._dispatcher.places_of(symbols) < 0)) if self.started else len(symbols)
        )

    def save_period(self) -> State:
        return self._dispatcher.save_period()

    def save_intraday(self) -> State:
        return self._dispatcher.save_intraday()

    @classmethod
    def restore(
        cls,
        period: State,
        intraday: State,
        *,
        fitter: Fitter | None = None,
        shard: tuple[int, int] = (0, 1),
        checked: bool = False,
    ) -> "Engine":
        """From the two states saved at one revision. It goes on exactly as the saved engine would have."""
        # The desk passed the checks of its day, and must open even if a later release has more.
        engine = cls.__new__(cls)
        engine._start(msgspec.convert(period["desk"], Desk), (), fitter or fit_in_place, shard, checked)
        engine._dispatcher.restore(period, intraday)
        return engine

    @property
    def _firm(self) -> Firm:
        return self._dispatcher.firm

    def _set_aside(self, event: Timed, error: Exception, place: int) -> list[Output]:
        where = traceback.extract_tb(error.__traceback__)[-1].name
        set_aside = SetAside.of(event, f"{type(error).__name__} in {where}: {error}")
        self.faults.append(Fault(place, set_aside, error))
        return self._dispatch(set_aside)


def _has_rows(firm: Firm) -> bool:
    """Whether the feed has tested a forecast, or would have but for a gap. Trades alone test none."""
    quotes, needed = firm.market.quotes, firm.books.securities.needed_by(firm.books.ledger.in_use)
    latest = int(quotes["time"][quotes["used"]].max(initial=NEVER))
    is_priced = latest != NEVER and firm.clock.day_of(latest) >= firm.event_time.first_day
    was_due = firm.clock.counts_sessions and (quotes["stale"] | np.isnan(quotes["price"]))[needed].any()
    if needed.any() and not (is_priced or was_due):
        return False
    untested = firm.models.modelled and (quotes["gapped"] | firm.market.frozen()).any()
    return bool(untested) or any(record.days for record in firm.models.own.records.values())


def _why_no_rows(firm: Firm) -> str:
    warmup, periods = firm.desk.model.warmup, firm.market.history.periods
    if periods <= warmup and periods:
        return (
            f"too little history: the model needs {warmup} periods of prices before its first forecast, and "
            f"one more to test it, but the history and the feed hold {periods}. Add `history` to the desk "
            "file, replay a longer feed, or lower `warmup` under [model]"
        )
    needed = np.flatnonzero(firm.books.securities.needed_by(firm.books.ledger.in_use))
    named = ", ".join(firm.market.names(needed[:5]))
    return (
        f"the feed has no usable price for anything that the books hold ({named}); "
        "check its symbols and times"
    )
