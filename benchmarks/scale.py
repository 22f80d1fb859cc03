"""5,000 instruments and 500 books against the large desk, each in a process of its own."""

import time
from collections.abc import Callable

from tailwatch.streams.live.sealing import seal

from .desks import Workload, huge, large
from .engine import close_seconds, ready, seconds, tick_rate
from .figure import Figure
from .process import with_peak_memory

Measures = dict[tuple[str, str], float]
"""By what was measured, and its unit."""


def figures() -> list[Figure]:
    base = measured(large)
    return [
        Figure(f"5,000 instruments: {what}", value, unit, base[what, unit])
        for (what, unit), value in measured(huge).items()
    ]


def measured(workload: Callable[[], Workload]) -> Measures:
    measures, megabytes = with_peak_memory(_measure, workload)
    return measures | {("peak memory", "MB"): megabytes}


def _measure(make: Callable[[], Workload]) -> Measures:
    workload = make()
    start = time.perf_counter()
    engine = ready(workload)
    return {
        ("first fit and warm-up", "s"): time.perf_counter() - start,
        ("every tick checked", "ticks/s"): tick_rate(engine, workload.ticks(500_000)),
        ("snapshot", "ms"): 1e3 * min(seconds(engine.snapshot) for _ in range(3)),
        ("close", "ms"): 1e3 * close_seconds(engine, workload),
        ("checkpoint", "MB"): (len(seal(engine.save_period())) + len(seal(engine.save_intraday()))) / 1e6,
    }
