"""The engine's tick rate beside that of the last release, taken in turns so that both meet the same noise."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import harmonic_mean

from .figure import Figure

RELEASE = "1f46ae8"
ROUNDS = 40
TICKS = {"small": 600_000, "large": 150_000}

ROOT = Path(__file__).parents[1]
_WORKER = """
import sys, tailwatch.cli
from benchmarks import desks, engine
workload, count, rounds = getattr(desks, sys.argv[1])(), int(sys.argv[2]), int(sys.argv[3])
ready, ticks = engine.ready(workload), workload.ticks(count * rounds)
print(flush=True)
for start, _ in zip(range(0, len(ticks), count), sys.stdin):
    print(engine.tick_rate(ready, ticks[start : start + count]), flush=True)
"""
"""It runs in either tree, on that tree's own copy of the same seeded desks."""


@contextmanager
def released_tree() -> Iterator[Path | None]:
    """A copy of the release's source, if this checkout's history has it."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        released = Path(folder) / "tailwatch"
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released, filter="data")
        yield released


def figures() -> list[Figure]:
    found = []
    with released_tree() as released:
        if released is None:
            return [Figure(f"not run: this checkout's history lacks {RELEASE}", 0, "")]
        for desk, count in TICKS.items():
            now, then = _rates(desk, count, released)
            what = f"engine, {desk} desk, beside {RELEASE}"
            found.append(Figure(what, now, "ticks/s", then, "0.9 × baseline", now >= 0.9 * then))
    return found


def _rates(desk: str, count: int, released: Path) -> tuple[float, float]:
    """The ticks a second of this tree, and of the released one, over all their turns."""
    command = [sys.executable, "-c", _WORKER, desk, str(count), str(ROUNDS)]
    trees = (ROOT, os.environ), (released, os.environ | {"PYTHONPATH": str(released.parent)})
    rates: list[list[float]] = [[], []]
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            stack.enter_context(subprocess.Popen(command, cwd=at, env=env, **pipes)) for at, env in trees
        ]
        for worker in workers:
            worker.stdout.readline()
        for _ in range(ROUNDS):
            for worker, measured in zip(workers, rates, strict=True):
                print(file=worker.stdin, flush=True)
                measured.append(float(worker.stdout.readline()))
    return harmonic_mean(rates[0]), harmonic_mean(rates[1])
