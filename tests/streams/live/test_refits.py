import asyncio
import functools
import os
import signal
import time
from contextlib import closing

import psutil

from tailwatch.streams.live.refits import FitProcess, Refits


def test_a_fit_runs_in_another_process_and_is_run_again_if_that_is_killed():
    with closing(FitProcess()) as process:
        refits = Refits(process)
        first = refits(os.getpid)()
        os.kill(first, signal.SIGSTOP)
        result = refits(os.getpid)
        os.kill(first, signal.SIGKILL)
        asyncio.run(refits.finish())
        assert len({os.getpid(), first, result()}) == 3


def test_closing_does_not_wait_for_a_fit_and_leaves_no_process():
    with closing(FitProcess()) as process:
        child = process.submit(os.getpid).result()
        process.submit(functools.partial(time.sleep, 3600))
    assert not psutil.pid_exists(child)
