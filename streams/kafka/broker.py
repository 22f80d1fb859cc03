"""Plain Kafka calls that outlast an outage."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError, OffsetOutOfRangeError

from ...models.errors import InputError
from .settings import Kafka
from .trouble import Outage

log = logging.getLogger(__name__)

ERRORS = (KafkaError, OSError)
FETCH_WAIT_MS = 10
"""Some brokers hold a fetch for this long even when a message arrives meanwhile."""


class Outgoing(NamedTuple):
    topic: str
    value: bytes
    key: bytes | None = None
    partition: int | None = None


class Stored(NamedTuple):
    """A message that was read."""

    offset: int
    key: bytes | None
    value: bytes


class Gap(InputError):
    """Kafka no longer has messages that have yet to be applied."""


def source_name(partition: TopicPartition) -> str:
    return f"{partition.topic}:{partition.partition}"


async def stop_client(stopping: Awaitable[Any]) -> None:
    """A client that says goodbye to a broker that is away would wait for ever."""
    with contextlib.suppress(*ERRORS):
        await asyncio.wait_for(stopping, 2.0)


class Broker:
    """One producer, and one consumer that only asks for offsets."""

    def __init__(self, kafka: Kafka) -> None:
        self.kafka = kafka
        self.outage = Outage(f"Kafka at {kafka}", ERRORS)
        # Not idempotent: whatever reads these messages knows a repeat by its offsets, key or id.
        self._producer = AIOKafkaProducer(**kafka.client_options(), acks="all", max_batch_size=2**19)
        self._probe = self.consumer()

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        """Raises `ConnectionError` if the cluster stays out of reach."""
        try:
            await self.outage.first_contact(self._producer.client.bootstrap)
            await self.outage.first_contact(self._producer.start)
            await self.outage.first_contact(self._probe.start)
            yield
        finally:
            await asyncio.gather(stop_client(self._producer.stop()), stop_client(self._probe.stop()))

    def consumer(self, **options: Any) -> AIOKafkaConsumer:
        """One that never commits or skips by itself, and sees no aborted transaction."""
        return AIOKafkaConsumer(
            **self.kafka.client_options(),
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=FETCH_WAIT_MS,
            **options,
        )

    async def create_missing(self, partitions: Mapping[str, int]) -> None:
        """Where the cluster allows it. If not, the topics may exist already or be made on first use."""
        admin = AIOKafkaAdminClient(**self.kafka.client_options())
        try:
            async with asyncio.timeout(10):
                await admin.start()
                existing = await admin.list_topics()
                missing = {name: count for name, count in partitions.items() if name not in existing}
                cluster = await admin.describe_cluster()
                brokers = [broker["node_id"] for broker in cluster["brokers"]]
                if missing and cluster.get("controller_id") in brokers:
                    copies = min(len(brokers), 3)
                    await admin.create_topics([NewTopic(*topic, copies) for topic in missing.items()])
        except ERRORS as error:
            log.debug("Topics cannot be created here: %s", type(error).__name__)
        finally:
            await stop_client(admin.close())

    async def partitions(self, topics: Iterable[str]) -> list[TopicPartition]:
        """Raises `KafkaError` for a topic that does not exist."""
        return [
            TopicPartition(topic, number)
            for topic in topics
            for number in sorted(await self._producer.partitions_for(topic))
        ]

    async def partitions_at_start(self, topic: str) -> int:
        """How many a topic has. Raises `InputError` if it does not appear."""
        outage = Outage(f"the topic {topic}", ERRORS)
        try:
            return len(await outage.first_contact(lambda: self.partitions([topic])))
        except ConnectionError:
            raise InputError(
                f"Kafka at {self.kafka} has no topic {topic} for this user; create it or grant access"
            ) from None

    async def ends(self, partitions: Sequence[TopicPartition]) -> dict[TopicPartition, int]:
        """The offset after each partition's last message."""
        return await self.outage.retry(lambda: self._probe.end_offsets(partitions))

    async def bounds(self, partition: TopicPartition) -> tuple[int, int]:
        starts = await self.outage.retry(lambda: self._probe.beginning_offsets([partition]))
        return starts[partition], (await self.ends([partition]))[partition]

    async def send(self, messages: Sequence[Outgoing]) -> None:
        """Returns when the cluster has them all. After a failure it may have some of them twice."""

        async def attempt() -> None:
            receipts = [await self._producer.send(**message._asdict()) for message in messages]
            for outcome in await asyncio.gather(*receipts, return_exceptions=True):
                if isinstance(outcome, BaseException):
                    raise outcome

        if messages:
            await self.outage.retry(attempt)

    async def read(self, partition: TopicPartition, start: int, end: int) -> AsyncGenerator[list[Stored]]:
        """The messages between two offsets, in batches. Raises `Gap`."""
        consumer = self.consumer()

        async def fetch() -> list[Stored]:
            try:
                found = await consumer.getmany(timeout_ms=1000, max_records=256)
            except OffsetOutOfRangeError:
                raise journal_gap(partition, start, await self.bounds(partition)) from None
            return [Stored(each.offset, each.key, each.value or b"") for each in found.get(partition, [])]

        try:
            await self.outage.retry(consumer.start)
            consumer.assign([partition])
            consumer.seek(partition, start)
            while start < end:
                if batch := [message for message in await self.outage.retry(fetch) if message.offset < end]:
                    yield batch
                start = await consumer.position(partition)
        finally:
            await stop_client(consumer.stop())


def journal_gap(partition: TopicPartition, needed: int, bounds: tuple[int, int]) -> Gap:
    first, end = bounds
    cause = (
        "the checkpoint is older than the topic's retention"
        if needed < first
        else "the topic has lost messages or was made again"
    )
    return Gap(
        f"{source_name(partition)} is needed from offset {needed} but holds {first} to {end}: {cause}. "
        "Going on would lose events; start afresh under another --prefix, with today's positions"
    )
