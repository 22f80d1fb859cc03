"""Refits in another process, which ends when this one does, however this one ends."""

import asyncio
import contextlib
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from typing import Any

log = logging.getLogger(__name__)

Job = Callable[[], Any]


class FitProcess:
    """One child, started at the first job and again if it dies."""

    def __init__(self) -> None:
        self._watched, self._lifeline = multiprocessing.Pipe(duplex=False)
        self._pool: ProcessPoolExecutor | None = None

    def submit(self, job: Job) -> Future[Any]:
        if self._pool is not None:
            with contextlib.suppress(BrokenProcessPool):
                return self._pool.submit(job)
        # A fork would inherit the lifeline, the folder's lock and the sockets.
        context = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(1, context, initializer=_follow_parent, initargs=(self._watched,))
        return self._pool.submit(job)

    def close(self) -> None:
        """Abandons any fit: the checkpoint holds the request, so the next start makes it again."""
        self._lifeline.close()
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        self._watched.close()


class Refits:
    """One engine's `fitter`, with a way to wait for its fits that leaves the event loop free."""

    def __init__(self, process: FitProcess) -> None:
        self._process = process
        self._running: list[_Refit] = []

    def __call__(self, job: Job) -> Job:
        refit = _Refit(self._process, job)
        self._running.append(refit)
        return refit.result

    @property
    def busy(self) -> bool:
        self._running = [refit for refit in self._running if not refit.done()]
        return bool(self._running)

    async def finish(self) -> None:
        while self.busy:
            await asyncio.sleep(0.005)


class _Refit:
    def __init__(self, process: FitProcess, job: Job) -> None:
        self._process, self._job = process, job
        self._future = process.submit(job)
        self._tries_left = 2

    def done(self) -> bool:
        """Starts the job again if its process was killed."""
        if not self._future.done():
            return False
        if not (self._tries_left and isinstance(self._future.exception(), BrokenProcessPool)):
            return True
        log.warning("The process that refits the model died; starting another")
        self._tries_left -= 1
        self._future = self._process.submit(self._job)
        return False

    def result(self) -> Any:
        try:
            return self._future.result()
        except BrokenProcessPool:
            # Reporting a failed fit would make the figures differ from a replay's.
            log.warning("The process that refits the model keeps dying; fitting in this one")
            return self._job()


def _follow_parent(lifeline: Connection) -> None:
    # A terminal signals the whole process group, and it is for the parent to decide what follows.
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)

    def leave_with_parent() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=leave_with_parent, daemon=True).start()
