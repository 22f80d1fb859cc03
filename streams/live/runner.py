"""The one runner: journal entries go through the engine; results and checkpoints go to a store.

The engine is deterministic, so recovery is a checkpoint and the journal after it. The store knows the
position up to which it has results, and those that recovery makes again are dropped.
"""

import asyncio
import logging
import math
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Self

from ...models.arrays import State
from ...models.errors import InputError
from ...monitors.desk.clock import Clock
from ...monitors.desk.tables import Desk
from ...monitors.engine.engine import Engine, Fault
from ...monitors.events.base import Rank
from ...monitors.events.prices.ticks import Ticks
from ...monitors.events.registry import Event
from ...monitors.outputs.records import Alert, Audit, Notice, Output, Rejection
from ...monitors.outputs.snapshot import Snapshot
from ..archive.storage import Archive, Writes
from ..service import LATENCY_BUCKETS, Unavailable
from .archiving import Archivist
from .checkpoints import Checkpoints
from .decisions import Decision, Decisions, Overruled
from .frames import SERVICE, Entry, Frame, Item, count
from .ordering import Ordering, for_the_engine
from .refits import FitProcess, Refits
from .sealing import Damaged
from .store import Published, Result, Store

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 2.0
CHECKPOINT_SHARE = 0.01
"""Of the time. A desk so large that checkpoints would take more gets them less often, but once a minute."""

_SLICE = 8192
_SHORT_SLICE = 128
"""For ticks of more new symbols than this, which would keep probes and heartbeats waiting for seconds."""
_TURN_SECONDS = 0.005
"""How long the engine keeps the event loop before requests get a turn."""
_QUIET_SECONDS = 10.0
_LOOK_SECONDS = 0.5
"""Between looks for the decisions of other shards."""


class Runner:
    """One engine and its place in the journal."""

    def __init__(
        self,
        store: Store,
        checkpoints: Checkpoints,
        refits: Refits,
        engine: Engine,
        ordering: Ordering,
        shard: tuple[int, int],
    ) -> None:
        self.engine = engine
        self.ordering = ordering
        self.checkpoints = checkpoints
        self._archivist = Archivist(store, shard)
        self.position = 0
        """Of the next entry."""
        self.bookmark = 0
        """Where that entry is for the adapter, if it reads a copy of the journal. Checkpoints keep it."""
        self.refused: Counter[str] = Counter()
        self.last_event: float | None = None
        self.last_checkpoint: float | None = None
        self.latency_counts = [0] * (len(LATENCY_BUCKETS) + 1)
        self.latency_sum = 0.0
        self.awaiting_fit = False
        self.changes = 0
        """Rises whenever the engine is given something."""
        self._store = store
        self._refits = refits
        self._clock = Clock(engine.desk.clock)
        self._published = 0
        self._changed_from = math.inf
        """From this position, the stored results were worked out without a decision that is now known."""
        self._decisions = Decisions()
        self._known = 0
        """How many of the store's decisions it has read."""
        self._decided: set[tuple[int, int]] = set()
        """Its own, until it has read them back."""
        self._speaks = shard[0] == 0
        self._between_entries = True
        self._saved: int | None = None
        self._opened = time.time()
        self._next_checkpoint = self._next_turn = self._next_complaint = self._next_look = 0.0
        self._next_traceback = 0.0
        self._snapshot: tuple[int, Snapshot] | None = None

    @classmethod
    async def recover(
        cls,
        store: Store,
        fits: FitProcess,
        ordering: Callable[[Desk, State | None], Ordering],
        shard: tuple[int, int] = (0, 1),
        earliest: int = 0,
    ) -> Self:
        """From the newest sound checkpoint that honours every decision. Raises `InputError` if none is sound.

        `earliest` is the first bookmark that the journal still has.
        """
        checkpoints, refits, decisions = Checkpoints(store), Refits(fits), await store.decisions()

        def build(position: int, period: State, intraday: State, strict: bool) -> tuple[Self, list[Decision]]:
            missed = [one for one in decisions[intraday.get("decisions", 0) :] if one.position < position]
            if strict and (missed or intraday.get("bookmark", 0) < earliest):
                raise Damaged("it holds an event that was set aside since, or the journal does not reach it")
            engine = Engine.restore(period, intraday["engine"], fitter=refits, shard=shard, checked=True)
            engine.keeps_closes = True
            order = ordering(engine.desk, intraday.get("ordering"))
            runner = cls(store, checkpoints, refits, engine, order, shard)
            runner.position, runner.bookmark = position, int(intraday.get("bookmark", 0))
            runner.refused.update(intraday.get("refused", {}))
            runner.last_event = intraday.get("last_event")
            return runner, missed

        try:
            runner, missed = await checkpoints.load(partial(build, strict=bool(decisions)))
        except InputError:
            if not decisions:
                raise
            runner, missed = await checkpoints.load(partial(build, strict=False))
        # A new engine fits its model here. In a thread, so that probes and heartbeats are answered.
        await asyncio.to_thread(runner.engine.prepare)
        await runner._take_up(decisions, missed)
        return runner

    async def apply(self, entries: Sequence[Entry], bookmark: int = 0) -> None:
        """Applies the entries that start at `position`, and stores their results. May raise `Overruled`."""
        self._between_entries = False
        results: list[Result] = []
        for entry in entries:
            outputs: list[Output] = []
            place = 0
            self._archivist.begin(self.position)
            for item in self._decisions.honoured(self.position, for_the_engine(self.ordering.take(entry))):
                outputs += await self._apply_item(item, place)
                place += count([item])
            if self.position >= self._published:
                results += self._report(outputs)
            elif self.position >= self._changed_from:
                results += self._report([one for one in outputs if _is_told_again(one)])
            self._archivist.end()
            self.position += 1
            self._measure(entry)
        if self._decided:
            await self._read_decisions()
        await self._publish(results, await self._archivist.writes(self.position, self._known))
        self._archivist.stored()
        self.bookmark = bookmark
        self._between_entries = True

    async def checkpoint(self, *, now: bool = False) -> None:
        """Saves if anything is new and it is time, but not after an `apply` that was cut short.

        It also looks for the decisions of other shards, and so may raise `Overruled`.
        """
        started = time.monotonic()
        if not self._between_entries:
            return
        if self._saved == self.position or (not now and started < self._next_checkpoint):
            if started >= self._next_look:
                await self._read_decisions()
            return
        # In this order: a shard records its decision before it saves a checkpoint beyond it.
        slowest = await self.checkpoints.slowest()
        await self._read_decisions()
        own = {
            "ordering": self.ordering.state(),
            "bookmark": self.bookmark,
            "refused": dict(self.refused),
            "last_event": self.last_event,
            "decisions": self._known,
        }
        work = time.thread_time()
        await self.checkpoints.save(self.position, self.engine, own, slowest)
        pause = (time.thread_time() - work) / CHECKPOINT_SHARE
        self._next_checkpoint = started + min(max(CHECKPOINT_SECONDS, pause), 60.0)
        self._saved, self.last_checkpoint = self.position, time.time()

    async def keep_tidy(self, archive: Archive, keep_days: int) -> None:
        """Drops from the archive what is past its retention, until cancelled."""
        await self._archivist.keep_tidy(archive, keep_days, lambda: self.checkpoints.oldest)

    def snapshot(self) -> Snapshot:
        """The engine's figures, worked out once however many readers ask. May raise `Unavailable`."""
        if self._snapshot is None or self._snapshot[0] != self.changes:
            try:
                self._snapshot = self.changes, self.engine.snapshot()
            except Exception as error:
                if self._may_complain():
                    log.exception("The figures cannot be worked out; limits are still tested")
                raise Unavailable(f"the figures cannot be worked out: {error!r}") from None
        return self._snapshot[1]

    async def _take_up(self, decisions: list[Decision], missed: list[Decision]) -> None:
        """`missed` are those that no checkpoint could go back to. The books are at least flagged."""
        self._decisions = Decisions(one for one in decisions if one.position >= self.position)
        self._known = len(decisions)
        self._published, announced = await self._store.published()
        self._changed_from = min((one.position for one in decisions[announced:]), default=math.inf)
        await self._archivist.open(self.engine, self.position, decisions)
        for decision in missed:
            log.error("This shard cannot undo the event set aside at journal position %d", decision.position)
            outputs = self.engine.apply(decision.set_aside)
            await self._archivist.file_missed(decision, outputs, self.engine.now)
            await self._publish(self._report(outputs), {})

    async def _publish(self, results: list[Result], filed: Writes) -> None:
        if results:
            self._published = max(self._published, self.position)
            await self._store.publish(results, Published(self._published, self._known), filed)
        elif filed:
            await self._store.file(filed)

    async def _decide(self, place: int, fault: Fault) -> None:
        """Records it before any result or checkpoint that rests on it is stored."""
        if self._may_complain():
            log.error("Setting aside an event at journal position %d", self.position, exc_info=fault.error)
        await self._store.decide(Decision(self.position, place, fault.set_aside))
        self._decided.add((self.position, place))
        self._changed_from = min(self._changed_from, self.position)
        self._archivist.go_back(self.position)

    async def _read_decisions(self) -> None:
        for decision in await self._store.decisions(self._known):
            if decision.position >= self.position:
                self._decisions.add(decision)
                self._archivist.go_back(decision.position)
            elif (decision.position, decision.place) not in self._decided:
                self._between_entries = False
                raise Overruled(f"an event at journal position {decision.position} has been set aside")
            self._known += 1
        self._decided.clear()
        self._next_look = time.monotonic() + _LOOK_SECONDS

    async def _apply_item(self, item: Item, place: int) -> list[Output]:
        if isinstance(item, Rejection):
            if not self._speaks:
                return []
            self.refused[item.reason] += 1
            self._archivist.add([item], self.engine.now)
            return [item]
        outputs: list[Output] = []
        for event, instant in self._steps(item):
            if self._refits.busy and self.engine.awaits_fit(instant):
                self.awaiting_fit = True
                await self._refits.finish()
                self.awaiting_fit = False
            if work := self.engine.work_before(event):
                # If it fails, it fails again in `apply`, which sets the event aside.
                with suppress(Exception):
                    await asyncio.to_thread(work)
            outputs += (caused := self.engine.apply(event))
            self.changes += 1
            if caused:
                self._archivist.add(caused, self.engine.now)
            if self.engine.archived:
                await self._archivist.add_archived(self.engine, dict(self.refused))
            for fault in self.engine.faults:
                await self._decide(place + fault.place, fault)
            place += count([event])
            if time.monotonic() > self._next_turn:
                await asyncio.sleep(0)
                self._next_turn = time.monotonic() + _TURN_SECONDS
        return outputs

    def _steps(self, event: Event) -> Iterator[tuple[Event, int]]:
        """Short parts of an event, each with the latest time that it can bring the engine to.

        No part spans two closes, or it could both ask for a fit and block on it.
        """
        if not isinstance(event, Ticks):
            instant = event.instant(self._clock)
            yield event, self._clock.period_at(instant).end if event.rank == Rank.CLOSE else instant
            return
        while len(event):
            slow = len(event) > _SHORT_SLICE and self.engine.new_symbols(event.symbols) > _SHORT_SLICE
            times = event.time[: _SHORT_SLICE if slow else _SLICE]
            beyond = times > self._clock.period_at(int(times[0])).end
            if beyond.any():
                times = times[: beyond.argmax()]
            yield event[: len(times)], int(times.max())
            event = event[len(times) :]

    def _report(self, outputs: list[Output]) -> list[Result]:
        """Logs what someone at the terminal would want to see, and returns what is to be stored."""
        for output in outputs:
            if isinstance(output, Alert):
                log.info("%s %s: %s", output.time, output.state.upper(), output.message)
            elif isinstance(output, Audit | Notice):
                log.info("%s", output.message)
            elif isinstance(output, Rejection) and time.monotonic() >= self._next_complaint:
                log.warning("Refused an event (one is logged in %g s): %r", _QUIET_SECONDS, output.message)
                self._next_complaint = time.monotonic() + _QUIET_SECONDS
        return [output for output in outputs if not isinstance(output, Notice)]

    def _may_complain(self) -> bool:
        """A fault that comes with every tick must not fill the disk with tracebacks."""
        if time.monotonic() < self._next_traceback:
            return False
        self._next_traceback = time.monotonic() + _QUIET_SECONDS
        return True

    def _measure(self, entry: Entry) -> None:
        if not isinstance(entry, Frame) or entry.source == SERVICE or not entry.items:
            return
        self.last_event = entry.received
        if entry.received >= self._opened:
            seconds = max(time.time() - entry.received, 0.0)
            self.latency_counts[bisect_left(LATENCY_BUCKETS, seconds)] += 1
            self.latency_sum += seconds


def _is_told_again(output: Output) -> bool:
    """After going back past results that are stored: rows stand, but no alert may be missed."""
    return isinstance(output, Alert) or (isinstance(output, Rejection) and output.reason == "set-aside")
