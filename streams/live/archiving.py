"""A runner's writes to the archive: each entry's once, and undone if the runner goes back past it.

With its writes go a mark of how far the archive has got, and the values that they replaced. Those are kept
for as long as a checkpoint is from before them.
"""

import asyncio
import time
from collections.abc import Callable, Sequence

import msgspec

from ...monitors.base.times import iso
from ...monitors.desk.clock import Clock
from ...monitors.engine.engine import Engine
from ...monitors.outputs.archived import ClosingFigures
from ...monitors.outputs.records import Output, Rejection
from ..archive import closes, exceptions, fills
from ..archive.filing import Filing
from ..archive.retention import Retention
from ..archive.storage import Archive, Keys, Writes, fetch_all, items
from .decisions import Decision
from .store import Store

TIDY_SECONDS = 10.0
"""Between two looks for what is past its retention, unless a day closes."""

_AFTER_THE_ENTRY = 10**8


class Mark(msgspec.Struct, frozen=True):
    position: int
    """The records of every journal entry before this one are filed."""
    decisions: int
    """How many were known when they were worked out."""
    upgraded: int = 0
    """The refusals before this position were stored by a release without an archive."""


class Archivist:
    def __init__(self, store: Store, shard: tuple[int, int]) -> None:
        self._store, self._shard = store, shard
        self._mark_key, self._undo_prefix = f"filed/{shard[0]}", f"undo/{shard[0]}/"
        self._filed = 0
        self._going_back = False
        self._batch: list[Filing] = []
        self._filing = Filing(0)
        self._upgraded = 0
        self._closed_day = self._stored_day = ""

    async def open(self, engine: Engine, position: int, decisions: Sequence[Decision]) -> None:
        """For a runner that has recovered to a position."""
        (stored,) = await self._store.archive.fetch([self._mark_key])
        mark = msgspec.json.decode(stored, type=Mark) if stored else await self._begin_archive(engine)
        self._filed, self._upgraded = mark.position, mark.upgraded
        for decision in decisions[mark.decisions :]:
            if decision.position >= position:
                self.go_back(decision.position)

    def go_back(self, position: int) -> None:
        """What was filed from a position on may rest on an event that has been set aside."""
        if position < self._filed:
            self._filed, self._going_back = position, True

    def begin(self, position: int) -> None:
        self._filing = Filing(position, self._shard[0])

    def add(self, outputs: Sequence[Output], now: int | None) -> None:
        if self._filing.position < self._upgraded:
            outputs = [output for output in outputs if not isinstance(output, Rejection)]
        self._filing.add(outputs, now)

    async def add_archived(self, engine: Engine, unread: dict[str, int]) -> None:
        """What the engine's latest event left."""
        for record in engine.archived:
            if isinstance(record, ClosingFigures):
                writes = await asyncio.to_thread(closes.filed, record, engine.desk, unread, self._shard)
                self._filing.add_writes(writes)
                self._closed_day = record.date
            else:
                self._filing.add([record], engine.now)

    def end(self) -> None:
        if self._filing and self._filing.position >= self._filed:
            self._batch.append(self._filing)

    async def writes(self, position: int, decisions: int) -> Writes:
        """For the entries since the last call, which end before a position. They must be stored whole."""
        batch, self._batch = self._batch, []
        if not (batch or self._going_back):
            return {}
        writes = await self._undoing() if self._going_back else {}
        reads = {key for filing in batch for key in filing.reads()}
        before = await fetch_all(self._store.archive, list(reads))
        known: Writes = before | writes
        steps: list[Writes] = []
        for filing in batch:
            steps.append(filing.writes(known.get))
            known |= steps[-1]
        before |= await fetch_all(self._store.archive, list({key for step in steps for key in step} - reads))
        for filing, step in zip(batch, steps, strict=True):
            replaced = {key: writes.get(key, before.get(key)) for key in step}
            writes |= {**step, self._undo_key(filing.position): msgspec.msgpack.encode(replaced)}
        self._filed, self._going_back = max(self._filed, position), False
        return writes | {self._mark_key: msgspec.json.encode(Mark(self._filed, decisions, self._upgraded))}

    def stored(self) -> None:
        """The last `writes` are in the store."""
        self._stored_day = self._closed_day

    async def file_missed(self, decision: Decision, outputs: Sequence[Output], now: int | None) -> None:
        """The refusal of an event that the runner could not go back to."""
        filing = Filing(decision.position, self._shard[0], _AFTER_THE_ENTRY + decision.place)
        filing.add([output for output in outputs if isinstance(output, Rejection)], now)
        await self._store.file(filing.writes({}.get))

    async def keep_tidy(self, archive: Archive, keep_days: int, oldest: Callable[[], int]) -> None:
        """Until cancelled. `oldest` gives the position of the runner's oldest checkpoint."""
        retention, tidied, due = Retention(archive, self._store.file, keep_days), None, 0.0
        while True:
            if tidied != self._stored_day or time.monotonic() >= due:
                tidied, due = self._stored_day, time.monotonic() + TIDY_SECONDS
                await retention.drop(Keys(self._undo_prefix, self._undo_key(oldest())), at_once=100)
                if self._shard[0] == 0:
                    await retention.drop_figures()
                    await retention.drop_findings()
            await asyncio.sleep(0.5)

    async def _undoing(self) -> Writes:
        writes: Writes = {}
        since = Keys.under(self._undo_prefix)._replace(after=self._undo_key(self._filed - 1))
        async for key, replaced in items(self._store.archive, since, backwards=True):
            writes |= {**msgspec.msgpack.decode(replaced, type=Writes), key: None}
        return writes

    async def _begin_archive(self, engine: Engine) -> Mark:
        """State from a release without one has results already: its exceptions, but none of its fills."""
        position, decisions = await self._store.published()
        mark, writes, archive = Mark(0, decisions, upgraded=position), Writes(), self._store.archive
        if engine.now is not None and self._shard[0] == 0:
            gap = fills.Gap(Clock(engine.desk.clock).day_of(engine.now), iso(engine.now))
            writes[fills.GAP] = msgspec.json.encode(gap)
            for book in await archive.books():
                for row in await archive.rows(book, None):
                    writes |= exceptions.filed(row)
        await self._store.file(writes | {self._mark_key: msgspec.json.encode(mark)})
        return mark

    def _undo_key(self, position: int) -> str:
        return f"{self._undo_prefix}{position:015}"
