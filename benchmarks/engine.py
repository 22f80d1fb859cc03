"""Ticks a second through the engine beside a NumPy baseline, and the time of its other work."""

import time
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from tailwatch.monitors import Close, Engine, Fill, Ticks, Trade
from tailwatch.monitors.base.times import DAY
from tailwatch.monitors.events.service.reconfigure import Reconfigure

from .desks import Workload, large, small
from .figure import Figure

BATCH = 10_000


def figures() -> list[Figure]:
    few, many = small(), large()
    small_rate = tick_rate(ready(few), few.ticks(5_000_000))
    engine, base = ready(many), baseline(many)
    ticks = many.ticks(3_000_000)
    large_rate = tick_rate(engine, ticks[:2_000_000])
    _warn_every_book(engine)
    exact_rate = tick_rate(engine, ticks[2_000_000:])
    whatif = float(np.percentile(_whatifs(engine, many), 99))
    fill, snapshot = _fills(engine, many), min(seconds(engine.snapshot) for _ in range(5))
    close = close_seconds(engine, many)
    return [
        Figure("engine, small desk", small_rate, "ticks/s", baseline(few), "5 million/s", small_rate >= 5e6),
        Figure("engine, large desk", large_rate, "ticks/s", base, "250 × baseline", large_rate >= 250 * base),
        Figure("the same with every book in warning", exact_rate, "ticks/s", base),
        Figure("close of the large desk", 1e3 * close, "ms", None, "250 ms", close <= 0.25),
        Figure("what-if on the large desk, p99", 1e3 * whatif, "ms", None, "5 ms", whatif <= 0.005),
        Figure("fill on the large desk", 1e3 * fill, "ms"),
        Figure("snapshot of the large desk", 1e3 * snapshot, "ms"),
    ]


def ready(workload: Workload) -> Engine:
    engine = Engine(workload.desk, workload.history)
    engine.prepare()
    return engine


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def tick_rate(engine: Engine, ticks: Ticks) -> float:
    """With every limit tested on every tick, and the rebuild at each minute included."""
    engine.apply(ticks[:BATCH])
    batches = [ticks[start : start + BATCH] for start in range(BATCH, len(ticks), BATCH)]
    return (len(ticks) - BATCH) / seconds(lambda: [engine.apply(batch) for batch in batches])


def baseline(workload: Workload, count: int = 3000) -> float:
    """Ticks a second when NumPy recomputes the VaR and P&L of each book that a tick touches.

    It holds the covariance fixed, so it does less than the engine does.
    """
    quantities, closes, ticks = workload.quantities(), workload.closes(), workload.ticks(count)
    covariance, prices = np.cov(closes[1:] / closes[:-1] - 1, rowvar=False), closes[-1].copy()
    holders = [np.flatnonzero(quantities[:, symbol]) for symbol in range(len(prices))]

    def run() -> int:
        breaches = 0
        for symbol, price in zip(ticks.index.tolist(), ticks.price.tolist(), strict=True):
            prices[symbol] = price
            held = quantities[holders[symbol]]
            exposures = held * prices
            var = 2.3263 * np.sqrt(((exposures @ covariance) * exposures).sum(axis=1))
            breaches += np.count_nonzero((var > 1e9) | (held @ (closes[-1] - prices) > 1e9))
        return breaches

    return count / seconds(run)


def close_seconds(engine: Engine, workload: Workload, days: int = 5) -> float:
    """The median of some days' closes, each after a fill and with no refit due."""
    times = []
    for day in range(1, days + 1):
        ticks = workload.ticks(5 * len(workload.symbols), seed=day)
        engine.apply(Ticks(ticks.symbols, ticks.index, ticks.time + day * DAY, ticks.price))
        now = engine.now or 0
        engine.apply(Fill(time=now, book="book-0", symbol=workload.symbols[0], quantity=100, price=100))
        times.append(seconds(lambda now=now: engine.apply(Close(time=now))))
    return float(np.median(times))


def _warn_every_book(engine: Engine) -> None:
    """The worst case, in which no book may coast."""
    books = engine.snapshot().books
    limits = tuple(
        replace(limit, max=(books[limit.book].var or 0) / 0.9) if limit.measure == "var" else limit
        for limit in engine.desk.limits
    )
    engine.apply(Reconfigure(time=engine.now or 0, desk=replace(engine.desk, limits=limits)))


def _whatifs(engine: Engine, workload: Workload) -> list[float]:
    trades = [
        Trade(book=f"book-{n % 50}", symbol=workload.symbols[n % 500], quantity=500) for n in range(1001)
    ]
    return [seconds(lambda trade=trade: engine.whatif([trade])) for trade in trades][1:]


def _fills(engine: Engine, workload: Workload) -> float:
    now = engine.now or 0
    fills = [
        Fill(time=now, book="book-1", symbol=one, quantity=1, price=100) for one in workload.symbols[:200]
    ]
    return seconds(lambda: [engine.apply(fill) for fill in fills]) / len(fills)
