"""5,000 instruments and 500 books against the large desk, each in a process of its own."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from .desks import huge, large
from .engine import close_seconds, ready, seconds, tick_rate
from .figure import Figure


def figures() -> list[Figure]:
    measured = []
    for is_huge in (False, True):
        # A spawned child would inherit this process's peak memory; the fork server's is small.
        with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
            measured.append(pool.submit(_measure, is_huge).result())
    base, scaled = measured
    return [
        Figure(f"5,000 instruments: {what}", value, unit, base[what, unit])
        for (what, unit), value in scaled.items()
    ]


def _measure(is_huge: bool) -> dict[tuple[str, str], float]:
    workload = huge() if is_huge else large()
    start = time.perf_counter()
    engine = ready(workload)
    return {
        ("first fit and warm-up", "s"): time.perf_counter() - start,
        ("every tick checked", "ticks/s"): tick_rate(engine, workload.ticks(500_000)),
        ("snapshot", "ms"): 1e3 * min(seconds(engine.snapshot) for _ in range(3)),
        ("close", "ms"): 1e3 * close_seconds(engine, workload),
        ("peak memory", "MB"): resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }
