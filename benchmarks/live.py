"""The live service from outside, with real processes: throughput, tick to alert, and restart.

Kafka is librdkafka's mock cluster. It, Redis, the sender and the workers share this machine's cores.
"""

import http.client
import json
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from tests.streams.servers import ROOT, Kafka, Monitor, Redis, wait_for, worker

from . import desks
from .figure import Figure
from .live_desk import GRACE, LiveDesk
from .live_latency import fsync_p99, p99, webhook
from .soak_modes import visitors

TOPIC, PARTITIONS = "tailwatch.events", 10
MESSAGES = 400_000
"""What the mock can hold in so many partitions."""
LINGER_MS = 12
"""The mock gives one producer batch a fetch, so smaller batches would measure that. It counts as latency."""
BODY_TICKS = 200


def figures() -> list[Figure]:
    found: list[Figure] = []
    for name, workload in (("small", desks.small()), ("large", desks.large())):
        with tempfile.TemporaryDirectory() as folder:
            found += _embedded(name, LiveDesk(workload, Path(folder)))
        with tempfile.TemporaryDirectory() as folder:
            found += _kafka(name, LiveDesk(workload, Path(folder)))
    return found


def _embedded(name: str, desk: LiveDesk) -> Iterator[Figure]:
    state = desk.file.with_name("state")
    with (
        webhook() as (hook, arrivals),
        Monitor(desk.file, "--state", state, "--webhook", hook, *GRACE).ready() as monitor,
        closing(http.client.HTTPConnection(monitor.url.removeprefix("http://"))) as connection,
    ):

        def post(ticks: list[bytes]) -> None:
            connection.request("POST", "/v1/events", b"\n".join(ticks), {"Content-Type": "application/json"})
            reply = connection.getresponse()
            assert reply.status == 200, reply.read()
            reply.read()

        def rate(count: int) -> float:
            ticks, started = desk.ticks(count), time.perf_counter()
            for first in range(0, count, BODY_TICKS):
                post(ticks[first : first + BODY_TICKS])
            wait_for(lambda: monitor.get("/v1/books")["health"]["lag"] == 0, "the backlog")
            return count / (time.perf_counter() - started)

        rate(20_000)
        top = rate(MESSAGES // 2)
        yield Figure(f"embedded, {name} desk, posts of {BODY_TICKS} ticks", top, "ticks/s")
        what, disk = f"embedded, {name} desk", fsync_p99(state)
        yield _latency(f"{what}, idle", p99(desk, post, arrivals, 0), 10, disk)
        yield _latency(f"{what}, half the top rate", p99(desk, post, arrivals, top / 2), 10, disk)

        if name == "large":
            with visitors([monitor]):
                visited = p99(desk, post, arrivals, top / 2)
            yield _latency("the same with two pages and a scraper", visited, None, disk)
            monitor.kill()
            started = time.perf_counter()
            monitor.start().ready()
            seconds = time.perf_counter() - started
            yield Figure("kill -9 to ready, large desk", seconds, "s", target="under 5 s", met=seconds < 5)


def _kafka(name: str, desk: LiveDesk) -> Iterator[Figure]:
    with webhook() as (hook, arrivals), _Deployment(desk, 1, "--webhook", hook) as one:
        top = one.top_rate()
        baseline = one.idle_agent_rate()
        what = f"Kafka, one tick a message, {name} desk"
        yield Figure(what, top, "ticks/s", baseline, "10 × a do-nothing Faust agent", top >= 10 * baseline)
        what = f"Kafka, {name} desk"
        yield _latency(f"{what}, idle", p99(desk, one.send_at_once, arrivals, 0), 50)
        yield _latency(f"{what}, 10,000 ticks/s", p99(desk, one.send, arrivals, 10_000), None)
        yield _latency(f"{what}, half the top rate", p99(desk, one.send, arrivals, top / 2), 50)
    if name == "large":
        with _Deployment(desk, 2) as two:
            yield Figure(
                "Kafka, large desk, two workers and shards against one", two.top_rate(), "ticks/s", top
            )


def _latency(what: str, value: float, bound: int | None, baseline: float | None = None) -> Figure:
    target, met = (f"under {bound} ms", value < bound) if bound else ("", None)
    return Figure(f"tick to alert p99, {what}", value, "ms", baseline, target, met)


class _Deployment(ExitStack):
    """Kafka, Redis, and so many workers with a shard each."""

    def __init__(self, desk: LiveDesk, count: int, *options: str) -> None:
        super().__init__()
        self._desk, self._count, self._options = desk, count, options
        self._sent = 0
        self._partitions: dict[bytes, int] = {}

    def __enter__(self) -> "_Deployment":
        with ExitStack() as stack:
            self._kafka = stack.enter_context(Kafka())
            self._kafka.command(f"topic {TOPIC} {PARTITIONS}")
            self._redis = stack.enter_context(Redis(self._desk.file.with_name(f"redis-{self._count}")))
            options = ["--shards", str(self._count), "--session-timeout", "20s", *GRACE, *self._options]
            self._workers = [
                stack.enter_context(worker(self._desk.file, self._kafka, self._redis, *options))
                for _ in range(self._count)
            ]
            self._producer = self._kafka.producer(
                **{"queue.buffering.max.messages": MESSAGES, "linger.ms": LINGER_MS}
            )
            self._eager = self._kafka.producer(**{"linger.ms": 0})
            for each in self._workers:
                each.ready().until(lambda each=each: "is watched here" in each.log, "a shard")
            self.push(stack.pop_all())
        return self

    def send(self, ticks: list[bytes]) -> None:
        for tick in ticks:
            self._producer.produce(TOPIC, tick, partition=self._partition_of(tick))
        self._producer.poll(0)
        self._sent += len(ticks)

    def send_at_once(self, ticks: list[bytes]) -> None:
        for tick in ticks:
            self._eager.produce(TOPIC, tick, partition=self._partition_of(tick))
        self._sent += len(ticks)

    def top_rate(self) -> float:
        """The workers are frozen while the topic is filled, so that the producer takes none of their time."""
        self._fill(self._desk.ticks(20_000))
        wait_for(self._drained, "the warm-up")
        ticks = self._desk.ticks(MESSAGES)
        for each in self._workers:
            each.signal(signal.SIGSTOP)
        self._fill(ticks)
        for each in self._workers:
            each.signal(signal.SIGCONT)
        started = time.perf_counter()
        wait_for(self._drained, "the backlog", pause=0.02)
        seconds = time.perf_counter() - started
        self._workers[0].until(lambda: self._applied() == self._sent, "every tick to count")
        return MESSAGES / seconds

    def idle_agent_rate(self) -> float:
        command = [sys.executable, "-m", "benchmarks.idle_agent", self._kafka.url, TOPIC]
        return float(subprocess.run(command, cwd=ROOT, capture_output=True, check=True, timeout=120).stdout)

    def _partition_of(self, tick: bytes) -> int:
        """Each symbol has its own, which keeps its ticks in order."""
        return self._partitions.setdefault(tick.split(b'"', 8)[7], len(self._partitions) % PARTITIONS)

    def _fill(self, ticks: list[bytes]) -> None:
        self.send(ticks)
        assert self._producer.flush(60) == 0

    def _applied(self) -> int:
        return self._workers[0].get("/v1/books")["events"].get("tick", 0)

    def _drained(self) -> bool:
        stored = self._redis.client.mget([f"tailwatch:report:{shard}" for shard in range(self._count)])
        reports = [json.loads(report) for report in stored if report]
        taken = [sum(each["seen"].values()) - sum(each["waiting"].values()) for each in reports]
        return taken == [self._sent] * self._count
