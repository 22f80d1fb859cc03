"""Replays the same files through one real engine for each candidate, in parallel processes."""

import multiprocessing
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ...models.errors import InputError
from ...monitors.desk.tables import Desk, Reading
from ...monitors.engine.engine import Engine
from ...monitors.events.base import Timed
from ...monitors.events.registry import Event
from ...monitors.events.trades.reconcile import Reconcile
from ...monitors.outputs.records import Alert, DailyRow, Notice, Output, Rejection
from ..feeds.files import Progress, read_feeds, read_history

_READING_SHARE = 0.05
_POLL_SECONDS = 0.2

_shared: dict[str, Any] = {}
"""In a worker: each replay's share done, and the signal to give up."""


@dataclass
class Replay:
    """What a ranking needs of one replay."""

    days: dict[str, dict[str, tuple[float, float, float]]] = field(default_factory=lambda: defaultdict(dict))
    """By book and date: the 99% VaR, the hypothetical loss, and capital. Only whole periods that have all."""
    failed_fits: int = 0
    refused: int = 0
    notices: list[str] = field(default_factory=list)

    def take(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            match output:
                case DailyRow(
                    var_99=float(var), pnl_hypothetical=float(pnl), capital=float(capital), partial=0
                ):
                    self.days[output.book][output.date] = var, -pnl, capital
                case Alert(rule="fit-failed", state="warning" | "breach"):
                    self.failed_fits += 1
                # A replay runs without limits, so events about them are refused through no fault of theirs.
                case Rejection(reason=reason) if reason not in ("unknown-limit", "no-such-alert"):
                    self.refused += 1
                case Notice(message):
                    self.notices.append(message)


def replay(
    desk: Desk, feeds: Sequence[Path], reading: Reading, progress: Progress | None = None
) -> tuple[Engine, Replay]:
    """The engine after the desk's history and the feeds, and what it put out."""
    found = Replay()
    engine = Engine(desk, read_history(desk, lambda item: found.take([item])), checked=True)
    for item in read_feeds(feeds, desk, reading, progress):
        found.take([item] if isinstance(item, Rejection | Notice) else engine.apply(item))
    found.take(engine.finish())
    return engine, found


def warmed(
    desk: Desk, feeds: Sequence[Path], reading: Reading, progress: Progress | None = None
) -> tuple[Engine, Replay]:
    """As `replay`, for a caller that wants only the end. Feeds without trades count as more history.

    That is many times faster, since history is not backtested.
    """
    found, trades = Replay(), []

    def history() -> Iterator[Event]:
        yield from read_history(desk, lambda item: found.take([item]))
        for item in read_feeds(feeds, desk, reading, progress):
            if isinstance(item, Timed) and (item.changes_positions or isinstance(item, Reconcile)):
                trades.append(item)
                return
            if isinstance(item, Rejection | Notice):
                found.take([item])
            else:
                yield item

    engine = Engine(desk, history(), checked=True)
    return replay(desk, feeds, reading, progress) if trades else (engine, found)


def replay_all(
    desks: Sequence[Desk],
    feeds: Sequence[Path],
    reading: Reading,
    jobs: int,
    show: Callable[[list[float]], None],
) -> list[Replay]:
    """One replay for each desk. `show` is told the share done of each, several times a second."""
    context = multiprocessing.get_context("spawn")
    done, stop = context.RawArray("d", len(desks)), context.RawValue("b", 0)
    with ProcessPoolExecutor(min(jobs, len(desks)), context, _start_worker, (done, stop)) as pool:
        futures = [pool.submit(_work, place, desk, feeds, reading) for place, desk in enumerate(desks)]
        try:
            waiting = set(futures)
            while waiting:
                finished, waiting = wait(waiting, _POLL_SECONDS, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                show(list(done))
            return [future.result() for future in futures]
        except BrokenProcessPool:
            raise OSError("a replay's process died, perhaps for lack of memory; try fewer --jobs") from None
        finally:
            stop.value = 1
            pool.shutdown(cancel_futures=True)


def _start_worker(done: Any, stop: Any) -> None:
    _shared.update(done=done, stop=stop)
    threadpool_limits(1)


def _work(place: int, desk: Desk, feeds: Sequence[Path], reading: Reading) -> Replay:
    def progress(stage: str, share: float) -> None:
        if _shared["stop"].value:
            raise CancelledError
        played = _READING_SHARE + (1 - _READING_SHARE) * share
        _shared["done"][place] = _READING_SHARE * share if stage == "reading" else played

    try:
        _, found = replay(desk, feeds, reading, progress)
    except InputError as error:
        # A subclass that takes other arguments could not be rebuilt in the parent process.
        raise InputError(str(error)) from None
    _shared["done"][place] = 1.0
    found.days = dict(found.days)
    return found
