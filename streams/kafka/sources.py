"""One input partition as the journal shows it: how far it has got, and its events that must wait."""

from bisect import insort
from collections import deque
from collections.abc import Collection
from itertools import takewhile
from typing import NamedTuple

import msgspec
import numpy as np

from ...models.arrays import Ints, State
from ...monitors.base.times import EARLIEST
from ...monitors.events.base import Rank
from ...monitors.events.prices.ticks import Ticks
from ...monitors.events.registry import Event
from ..live.frames import Packed, pack, runs, unpack


class Waiting(NamedTuple):
    """An event, and for each of its ticks the time at which its turn comes. Turns never go back."""

    event: Event
    turns: Ints


class Progress(msgspec.Struct, kw_only=True):
    seen: int | None = None
    """The next offset that the journal should bring."""
    end: int = 0
    """Where the partition ended at the last pulse."""
    reached: int = EARLIEST
    """Event time."""
    doubtful: bool = False
    """The last event waiting is far beyond `reached`, and no other has yet borne it out."""
    last: int = EARLIEST
    """The turn of the last event queued."""
    quiet: int = 0
    """For how many nanoseconds it has been read to its end."""
    complete: int = EARLIEST
    """Everything written to the partition before this wall time is in the journal."""
    goal: tuple[int, int] | None = None
    """A later wall time, and the offset that will make it complete up to then."""


class Source:
    def __init__(self, state: State | None = None) -> None:
        self.progress = msgspec.convert(state["progress"], Progress) if state else Progress()
        self.waiting = deque(_restored(state))
        self.early = _restored(state and state.get("early"))
        """Single events that those behind them may overtake, by turn."""
        self.size = sum(len(queued.turns) for queued in (*self.waiting, *self.early))

    def state(self) -> State:
        progress = msgspec.to_builtins(self.progress)
        return {"progress": progress, **_stored(self.waiting), "early": _stored(self.early)}

    @property
    def unread(self) -> int:
        return max(self.progress.end - (self.progress.seen or 0), 0)

    def note_end(self, wall: int, end: int, elapsed: int) -> None:
        progress = self.progress
        progress.end = end
        progress.quiet = 0 if self.unread else progress.quiet + elapsed
        if progress.goal is not None and (progress.seen or 0) >= progress.goal[1]:
            progress.complete, progress.goal = max(progress.complete, progress.goal[0]), None
        if not self.unread:
            progress.complete, progress.goal = max(progress.complete, wall), None
        elif progress.goal is None:
            progress.goal = wall, end

    def add(self, event: Event, times: Ints, gap: int, defers: bool) -> None:
        """Queues an event.

        Believing a lone event more than `gap` ahead of both its neighbours would hold back this partition
        until the others had left it behind. It takes its turn with them, for the engine to refuse, unless
        the source `defers` it to its own time.
        """
        self._settle_doubt(int(times[0]), gap, defers)
        self.size += len(times)
        reached, start = self.progress.reached, 0
        if times.max() > reached + gap:
            before = np.maximum(np.concatenate([[reached], times[:-1]]), reached)
            after = np.concatenate([times[1:], times[-1:]])
            lone = times > np.maximum(before, after) + gap
            if not defers:
                times = np.where(lone, reached, times)
            elif isinstance(event, Ticks):
                for at in np.flatnonzero(lone).tolist():
                    insort(self.early, Waiting(event[at : at + 1], times[at : at + 1]), key=_first_turn)
                    if at > start:
                        self._append(event[start:at], times[start:at], gap)
                        self.progress.reached = self.progress.last
                    start = at + 1
                event = event[start:]
        self._append(event, times[start:], gap)

    def _append(self, event: Event, times: Ints, gap: int) -> None:
        progress = self.progress
        turns = np.maximum.accumulate(np.maximum(times, progress.reached))
        last, before_last = int(turns[-1]), int(turns[-2]) if len(turns) > 1 else progress.reached
        progress.last, progress.doubtful = last, last > before_last + gap
        progress.reached = before_last if progress.doubtful else last
        if progress.doubtful and isinstance(event, Ticks) and len(event) > 1:
            self.waiting += [Waiting(event[:-1], turns[:-1]), Waiting(event[-1:], turns[-1:])]
        else:
            self.waiting.append(Waiting(event, turns))

    def next_turn(self) -> int:
        """The earliest by which some waiting event has gone on."""
        return min(int(queue[0].turns[-1]) for queue in (self.waiting, self.early) if queue)

    def take_early(self, through: int, closes_through: int) -> list[Waiting]:
        """The deferred events whose turn has come."""
        taken = list(takewhile(lambda queued: _is_due(queued, through, closes_through), self.early))
        del self.early[: len(taken)]
        self.size -= len(taken)
        return taken

    def take(self, through: int, closes_through: int) -> list[Waiting]:
        """The events whose turn has come."""
        taken: list[Waiting] = []
        while self.waiting:
            event, turns = self.waiting[0]
            if _is_due(self.waiting[0], through, closes_through):
                taken.append(self.waiting.popleft())
                continue
            if isinstance(event, Ticks) and (due := int(np.searchsorted(turns, through, "right"))):
                taken.append(Waiting(event[:due], turns[:due]))
                self.waiting[0] = Waiting(event[due:], turns[due:])
            break
        self.size -= sum(len(queued.turns) for queued in taken)
        return taken

    def _settle_doubt(self, next_time: int, gap: int, defers: bool) -> None:
        progress = self.progress
        if not progress.doubtful:
            return
        if not self.waiting:
            # Where events are deferred, it can only have gone on because its time had come.
            progress.reached = max(progress.reached, progress.last) if defers else progress.reached
        elif (turn := _first_turn(self.waiting[-1])) <= next_time + gap:
            progress.reached = turn
        elif defers:
            insort(self.early, self.waiting.pop(), key=_first_turn)
        else:
            self.waiting[-1] = Waiting(self.waiting[-1].event, np.array([progress.reached]))


def _is_due(queued: Waiting, through: int, closes_through: int) -> bool:
    closes = not isinstance(queued.event, Ticks) and queued.event.rank == Rank.CLOSE
    return queued.turns[-1] <= (closes_through if closes else through)


def _first_turn(queued: Waiting) -> int:
    return int(queued.turns[0])


def _stored(queue: Collection[Waiting]) -> State:
    events = msgspec.msgpack.encode(pack(queued.event for queued in queue))
    return {"events": events, "turns": [queued.turns for queued in queue]}


def _restored(state: State | None) -> list[Waiting]:
    if not state:
        return []
    events = unpack(msgspec.msgpack.decode(state["events"], type=list[Packed]))
    return list(map(Waiting._make, zip(events, state["turns"], strict=True)))


def interleave(queues: list[list[Waiting]]) -> list[Event]:
    """The events of several sources by turn. Equal turns keep the order of the sources."""
    everything = [queued for queue in queues for queued in queue]
    if sum(map(bool, queues)) < 2:
        return [queued.event for queued in everything]

    # One table of all ticks, in which any other event is a row whose index is −1 − its place.
    numbers: dict[str, int] = {}
    columns, symbols, renumbered = [], None, np.zeros(0, np.int32)
    for place, (event, _) in enumerate(everything):
        if isinstance(event, Ticks):
            if event.symbols is not symbols:  # The parts of one frame share theirs.
                symbols = event.symbols
                renumbered = np.array([numbers.setdefault(name, len(numbers)) for name in symbols], np.int32)
            columns.append((renumbered[event.index], event.time, event.price))
        else:
            columns.append((np.array([-1 - place], np.int32), np.zeros(1, np.int64), np.zeros(1)))
    order = np.argsort(np.concatenate([queued.turns for queued in everything]), kind="stable")
    index, time, price = (np.concatenate(column)[order] for column in zip(*columns, strict=True))
    table = Ticks(tuple(numbers), index, time, price)
    return [
        table[run] if index[run.start] >= 0 else everything[-1 - index[run.start]].event
        for run in runs(np.minimum(index, 0))
    ]
