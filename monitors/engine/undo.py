"""What it takes to go back to the state before the event in hand: a saved state, and the events since.

Saving before every event would cost a hundred times the event. The engine is deterministic, so it is enough
to save now and then, and on a fault to restore that and apply the events since once more.
"""

import math
from typing import Any

import msgspec
import numpy as np

from ...models.arrays import State
from ..desk.tables import Desk
from ..events.prices.row import Prices
from ..events.prices.ticks import Ticks
from ..events.registry import Event
from ..events.trades.reconcile import Reconcile
from ..risk.forecaster import Fitter
from .dispatcher import Dispatcher

_BUDGET = 1_000_000
"""The work that may have to be done again, in ticks. It also bounds the memory that the events take."""
_RUN, _RECORD, _REVISION = 50, 1_000, 10_000
"""What a run of ticks, any other event, and a close or a change of desk count for, beside their prices."""


class Undo:
    def __init__(self, fitter: Fitter, shard: tuple[int, int]) -> None:
        self._fitter, self._shard = fitter, shard
        self._period: State = {}
        self._intraday: State = {}
        self._events: list[Event] = []
        self._started, self._revision = False, 0
        self._work = math.inf
        self._room: tuple[Any, ...] = (
            np.empty(_BUDGET, np.int32),
            np.empty(_BUDGET, np.int64),
            np.empty(_BUDGET),
        )
        """For the ticks. Fresh memory for each run would add a tenth to the cost of a tick."""
        self._ticks = 0
        self._symbols: tuple[str, ...] = ()

    def prepare(self, dispatcher: Dispatcher) -> None:
        """Before each event: saves the state as it stands, if going back would otherwise take too long."""
        work = self._work + _REVISION * (dispatcher.revision - self._revision)
        if work > _BUDGET or dispatcher.started != self._started:
            self._period, self._intraday = dispatcher.save_period(), dispatcher.save_intraday()
            self._started, self._revision = dispatcher.started, dispatcher.revision
            self._events, self._work, self._ticks = [], 0, 0

    def note(self, event: Event) -> None:
        """After each event: keeps a copy, since its sender may go on to reuse its arrays or its row."""
        if isinstance(event, Ticks):
            self._work += _RUN + len(event) + (event.symbols is not self._symbols) * len(event.symbols)
            if self._work > _BUDGET:
                return
            start, self._ticks, self._symbols = self._ticks, self._ticks + len(event), event.symbols
            index, time, price = (room[start : self._ticks] for room in self._room)
            index[:], time[:], price[:] = event.index, event.time, event.price
            event = Ticks(event.symbols, index, time, price)
        elif isinstance(event, Prices):
            self._work += _RECORD + 4 * len(event.prices)
            event = msgspec.structs.replace(event, prices=dict(event.prices))
        elif isinstance(event, Reconcile):
            self._work += _RECORD + 4 * len(event.positions)
            event = msgspec.structs.replace(event, positions=dict(event.positions))
        else:
            self._work += _RECORD
        self._events.append(event)

    def forget(self) -> None:
        """The state has changed by something that was not noted."""
        self._work = math.inf

    def state_before(self) -> Dispatcher:
        """A new dispatcher as the last stood at `prepare`. What its events caused has gone out already."""
        dispatcher = Dispatcher(msgspec.convert(self._period["desk"], Desk), [], self._fitter, self._shard)
        dispatcher.restore(self._period, self._intraday)
        for event in self._events:
            dispatcher.apply(event)
        self.forget()
        return dispatcher
