"""Intake alone, on the mock cluster."""

import asyncio
import json

import pytest
from aiokafka import TopicPartition

from tailwatch.monitors.desk.tables import Desk
from tailwatch.streams.kafka import intake
from tailwatch.streams.kafka.broker import Broker, Gap
from tailwatch.streams.kafka.intake import Intake
from tailwatch.streams.kafka.messages import Packer
from tailwatch.streams.kafka.redis_state import ShardReport
from tailwatch.streams.kafka.settings import Cluster, kafka_at
from tailwatch.streams.kafka.trouble import Stalled
from tailwatch.streams.live.admission import Admission, Names, Rules
from tailwatch.streams.live.waiting import run_together
from tests.streams.servers import PATIENCE, Kafka

TOPIC = "tailwatch.events"
JOURNAL = TopicPartition("tailwatch.journal", 0)
TICK = json.dumps({"time": 1_700_000_000, "symbol": "X", "price": 1})


def run_intake(kafka, script, waiting=None, **settings):
    """Runs intake beside `script(send, frames)`, while shard 0 reports what is in `waiting`."""
    producer = kafka.producer()

    def send(partition, *values):
        for value in values:
            producer.produce(TOPIC, value, partition=partition)
        producer.flush()

    async def report():
        return ShardReport(caught_up=True, backlog=0, names=Names([], []), seen={}, waiting=waiting or {})

    async def main():
        cluster = Cluster(kafka_at(kafka.url), "", **settings)
        broker = Broker(cluster.kafka)

        async def frames(count):
            while (await broker.bounds(JOURNAL))[1] < count:
                await asyncio.sleep(0.05)
            return (await broker.bounds(JOURNAL))[1]

        async with broker.connected(), asyncio.timeout(PATIENCE):
            packer = Packer(Admission(Desk(), Rules()), {})
            await run_together(Intake(cluster, broker, packer, report).run(), script(send, frames))

    kafka.command(f"topic {TOPIC} 2")
    kafka.command(f"topic {JOURNAL.topic} 1")
    asyncio.run(main())


def test_a_partition_far_ahead_is_paused_and_stops_intake_if_retention_overtakes_it():
    waiting = {f"{TOPIC}:1": intake.MAX_WAITING}

    async def script(send, frames):
        send(0, TICK)
        await frames(1)
        await asyncio.sleep(0.5)
        send(1, *[bytes(900_000)] * 12)  # The mock keeps 5 MB.
        send(0, TICK)
        await frames(2)
        await asyncio.sleep(0.5)
        assert await frames(2) == 2
        waiting.clear()
        await asyncio.Event().wait()

    with Kafka() as kafka, pytest.raises(Gap, match=f"{TOPIC}:1 no longer has offset 0"):
        run_intake(kafka, script, waiting)


def test_a_consumer_that_stays_alive_and_takes_nothing_stops_the_worker(monkeypatch):
    async def hang(*_):
        await asyncio.Event().wait()

    async def script(send, frames):
        send(0, TICK)
        await hang()

    monkeypatch.setattr(Intake, "_fetch", hang)
    with Kafka() as kafka, pytest.raises(Stalled, match=f"intake of {TOPIC}:0"):
        run_intake(kafka, script, stall_after=2.0)
