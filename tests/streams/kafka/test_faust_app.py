"""A shard reads for itself what the agent misses, so the workers' tests would pass with a dead agent."""

import asyncio

from tailwatch.streams.kafka.broker import FETCH_WAIT_MS
from tailwatch.streams.kafka.faust_app import JournalApp
from tailwatch.streams.kafka.settings import Cluster, kafka_at
from tailwatch.streams.live.waiting import run_together
from tests.streams.servers import PATIENCE, Kafka


def test_the_agent_streams_its_partitions_without_fausts_long_fetch_wait_and_writes_no_files(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assigned, offered = [], []

    async def produce(app, producer):
        while len(offered) < 3:
            producer.produce("tailwatch.journal", b"frame", b"7", partition=1)
            await asyncio.sleep(0.1)
        assert app._app.consumer._thread._consumer._fetcher._fetch_max_wait_ms == FETCH_WAIT_MS

    async def scenario(kafka):
        app = JournalApp(
            Cluster(kafka_at(kafka.url), ""), assigned.append, lambda *found: offered.append(found)
        )
        async with asyncio.timeout(PATIENCE):
            await run_together(app.run(), produce(app, kafka.producer()))

    with Kafka() as kafka:
        kafka.command("topic tailwatch.journal 2")
        asyncio.run(scenario(kafka))
    first = offered[0][1].offset
    assert assigned[-1] == {0, 1}
    assert offered[:3] == [(1, (first + step, b"7", b"frame")) for step in range(3)]
    assert not list(tmp_path.iterdir())
