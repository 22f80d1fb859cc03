"""Work in a process of its own, so that the peak memory is that work's alone."""

import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, TypeVar

T = TypeVar("T")


def with_peak_memory(work: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """What the work returns, and the process's peak resident megabytes."""
    # A spawned child would inherit this process's peak memory; the fork server's is small.
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_measured, work, *arguments).result()


def _measured(work: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    result = work(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, peak / (1e6 if sys.platform == "darwin" else 1e3)
