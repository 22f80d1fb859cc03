"""Replay of the large desk from CSV beside the NumPy baseline, its memory, and the readers alone."""

import tempfile
import time
from contextlib import closing
from datetime import UTC
from pathlib import Path

import numpy as np

from tailwatch.monitors import Ticks
from tailwatch.monitors.desk.tables import Desk
from tailwatch.streams.feeds.files import count_of, read_feeds
from tailwatch.streams.replay.folder import Folder
from tailwatch.streams.replay.session import Replay
from tailwatch.streams.wire.codec import decode_messages, encode

from .desks import Workload, large
from .engine import baseline, ready, seconds
from .figure import Figure
from .process import with_peak_memory

FEW, MANY = 1_000_000, 10_000_000
_PART = 200_000


def figures() -> list[Figure]:
    workload = large()
    ticks = workload.ticks(MANY)
    with tempfile.TemporaryDirectory() as folder:
        few, many = (_write(ticks[:count], Path(folder, f"{count}.csv")) for count in (FEW, MANY))
        reader = FEW / seconds(lambda: sum(map(count_of, read_feeds([few], Desk()))))
        base = baseline(workload)
        (_, memory_of_few), (taken, memory_of_many) = (
            with_peak_memory(_replay, path) for path in (few, many)
        )
    rate, growth = MANY / taken, memory_of_many / memory_of_few
    return [
        Figure(
            "replay of the large desk from CSV", rate, "ticks/s", base, "150 × baseline", rate >= 150 * base
        ),
        Figure("replay's peak memory, 1 million ticks", memory_of_few, "MB"),
        Figure(
            "replay's peak memory, 10 million ticks", memory_of_many, "MB", None, "within 10%", growth < 1.1
        ),
        Figure("CSV reader alone", reader, "rows/s"),
        Figure("decoder alone, one tick a message", _decoder_rate(workload), "messages/s"),
    ]


def _write(ticks: Ticks, path: Path) -> Path:
    with path.open("w") as file:
        file.write("time,symbol,price\n")
        for start in range(0, len(ticks), _PART):
            part = ticks[start : start + _PART]
            stamps = np.datetime_as_string(part.time.astype("datetime64[ns]"), "ms", "UTC").tolist()
            rows = zip(stamps, part.index.tolist(), part.price.tolist(), strict=True)
            file.writelines(f"{stamp},{ticks.symbols[index]},{price}\n" for stamp, index, price in rows)
    return path


def _replay(path: Path) -> float:
    """Seconds from opening the file to the last close. Start-up is left out."""
    workload = large()
    with closing(Folder(path.with_suffix(""))) as folder:
        replay = Replay(workload.desk, folder)
        replay.engine = ready(workload)
        start = time.perf_counter()
        for item in read_feeds([path], workload.desk):
            replay.apply(item)
        replay.finish()
        taken = time.perf_counter() - start
    if replay.rejected:
        raise RuntimeError(f"the replay refused {dict(replay.rejected)}")
    return taken


def _decoder_rate(workload: Workload, batch: int = 5000) -> float:
    messages = encode(workload.ticks(_PART)).splitlines()
    batches = [messages[start : start + batch] for start in range(0, _PART, batch)]
    return _PART / seconds(lambda: [decode_messages(some, UTC) for some in batches])
