"""Intake: this worker's share of the user's partitions, validated and packed into the journal.

It reads with `getmany`, some forty times faster than a Faust agent takes single messages. An offset is
committed only after its frame is in the journal, so a crash repeats frames and never loses one.
"""

import asyncio
import contextlib
import logging
import math
import time
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition
from aiokafka.errors import IllegalStateError, KafkaError, NoOffsetForPartitionError, OffsetOutOfRangeError

from ..live.frames import TOPICS, Frame, Span, encode_entry
from ..live.waiting import run_together
from .broker import ERRORS, Broker, Gap, Outgoing, source_name, stop_client
from .messages import Fetched, Packer
from .redis_state import ShardReport
from .settings import Cluster
from .trouble import Watchdog
from .watermarks import MAX_WAITING

log = logging.getLogger(__name__)

MAX_BYTES_AHEAD = 3 * 2**20
"""Of frames that this worker has sent and shard 0 has yet to read: about 150,000 ticks."""

_BATCH = 4096
_FRAME_SECONDS = 0.01


class Intake(ConsumerRebalanceListener):
    def __init__(
        self,
        cluster: Cluster,
        broker: Broker,
        packer: Packer,
        report: Callable[[], Awaitable[ShardReport | None]],
    ) -> None:
        self._cluster = cluster
        self._broker = broker
        self._packer = packer
        self._report = report
        self._positions: dict[TopicPartition, int] = {}
        """What is in the journal. Each rebalance starts a new dict, so work in hand updates the old one."""
        self._ahead: deque[tuple[str, int, int]] = deque()
        """Source, next offset and size of each frame that shard 0 was not known to have read."""
        self._bytes_ahead = 0
        self._held_back = False
        self._next_frame = 0.0
        self._assigned: set[TopicPartition] | None = None
        """None during a rebalance, when a commit would make aiokafka start its joining over, for ever."""

    def on_partitions_revoked(self, revoked: Any) -> None:
        self._assigned, self._positions = None, {}

    def on_partitions_assigned(self, assigned: Any) -> None:
        self._assigned, self._positions = set(assigned), {}

    async def run(self) -> None:
        """Until cancelled. Raises `Gap` or `Stalled`."""
        session = int(1000 * self._cluster.session_timeout)
        while True:
            consumer = self._broker.consumer(
                group_id=f"{self._cluster.prefix}.intake",
                session_timeout_ms=session,
                heartbeat_interval_ms=session // 10,
            )
            self._assigned, self._positions = None, {}
            try:
                consumer.subscribe(self._cluster.inputs, listener=self)
                await consumer.start()
                await run_together(self._pump(consumer), self._commit(consumer), self._watch(consumer))
            except (KafkaError, ConnectionError, TimeoutError) as error:
                log.warning("Intake failed (%s); joining its group again", type(error).__name__)
            finally:
                await stop_client(consumer.stop())
            await asyncio.sleep(1.0)

    async def _pump(self, consumer: AIOKafkaConsumer) -> None:
        next_look = 0.0
        while True:
            positions = self._positions
            try:
                for partition in (self._assigned or set()) - positions.keys():
                    await self._take_up(consumer, partition, positions)
                if self._bytes_ahead > MAX_BYTES_AHEAD or time.monotonic() >= next_look:
                    await self._hold_back(consumer)
                    await self._pass_over_markers(consumer, positions)
                    next_look = time.monotonic() + 0.1
                fetched = await self._fetch(consumer)
                if positions is self._positions:
                    await self._journal(fetched, positions)
            except (IllegalStateError, NoOffsetForPartitionError):
                # A rebalance came at an awkward moment. What was in hand is read again from the commits.
                positions.clear()

    async def _take_up(
        self, consumer: AIOKafkaConsumer, partition: TopicPartition, positions: dict[TopicPartition, int]
    ) -> None:
        committed = await consumer.committed(partition)
        first, end = await self._broker.bounds(partition)
        start = first if committed is None else committed
        if not first <= start <= end:
            raise self._gap(partition, start)
        if start:
            await self._send_nothing(partition, start, start)
        if positions is self._positions:
            consumer.seek(partition, start)
            positions[partition] = start

    async def _fetch(self, consumer: AIOKafkaConsumer) -> dict[TopicPartition, list[ConsumerRecord]]:
        """Returns at once on a quiet feed. On a busy one it gathers until the next frame is due."""
        fetched: dict[TopicPartition, list[ConsumerRecord]] = defaultdict(list)
        room, wait = _BATCH, 0.1
        while room > 0 and wait > 0:
            try:
                found = await consumer.getmany(timeout_ms=math.ceil(1000 * wait), max_records=room)
            except OffsetOutOfRangeError as error:
                raise self._gap(*next(iter(error.args[0].items()))) from None
            for partition, records in found.items():
                fetched[partition] += records
                room -= len(records)
            wait = self._next_frame - time.monotonic()
        return fetched

    async def _journal(
        self, found: dict[TopicPartition, list[ConsumerRecord]], positions: dict[TopicPartition, int]
    ) -> None:
        after = {
            partition: records[-1].offset + 1
            for partition, records in found.items()
            if partition in positions
        }
        if not after:
            return
        self._next_frame = time.monotonic() + _FRAME_SECONDS
        fetched = [
            Fetched(
                source_name(partition),
                positions[partition],
                [record.offset for record in found[partition]],
                [record.value or b"" for record in found[partition]],
            )
            for partition in after
        ]
        # One at a time: a retry must not put a later frame before an earlier one.
        for message in self._packer.messages(fetched, time.time()):
            await self._send(message)
            self._ahead.append((fetched[-1].source, fetched[-1].offsets[-1] + 1, len(message)))
            self._bytes_ahead += len(message)
        positions.update(after)

    async def _pass_over_markers(
        self, consumer: AIOKafkaConsumer, positions: dict[TopicPartition, int]
    ) -> None:
        """A transaction's marker takes an offset, and a partition that ends in one must not look unread."""
        for partition, position in list(positions.items()):
            reached = await consumer.position(partition)
            if reached > position and positions is self._positions:
                await self._send_nothing(partition, position, reached)
                positions[partition] = reached

    async def _hold_back(self, consumer: AIOKafkaConsumer) -> None:
        """Leaves in Kafka what the engine is not ready for, so that little has to wait in memory."""
        while True:
            report = await self._report()
            seen, waiting = (report.seen, report.waiting) if report else ({}, {})
            while self._ahead and seen.get(self._ahead[0][0], 0) >= self._ahead[0][1]:
                self._bytes_ahead -= self._ahead.popleft()[2]
            self._held_back = self._bytes_ahead > MAX_BYTES_AHEAD
            if not self._held_back:
                break
            await asyncio.sleep(0.01)
        share = MAX_WAITING // (4 * max(len(waiting), 1))
        for partition in consumer.assignment():
            too_far = waiting.get(source_name(partition), 0) > share
            (consumer.pause if too_far else consumer.resume)(partition)

    async def _commit(self, consumer: AIOKafkaConsumer) -> None:
        committed: dict[TopicPartition, int] = {}
        while True:
            await asyncio.sleep(1.0)
            positions = dict(self._positions)
            if positions and positions != committed:
                # A commit that fails costs only repeated frames.
                with contextlib.suppress(*ERRORS):
                    await consumer.commit(positions)
                    committed = positions

    async def _watch(self, consumer: AIOKafkaConsumer) -> None:
        watchdogs: dict[TopicPartition, Watchdog] = {}
        joining = Watchdog("intake, which cannot join its group,", self._cluster.stall_after)
        while True:
            await asyncio.sleep(1.0)
            partitions = list(self._assigned or ())
            await self._broker.ends([TopicPartition(self._cluster.journal, 0)])  # An outage is no stall.
            joining.observe(None, has_work=self._assigned is None)
            for partition, end in (await self._broker.ends(partitions) if partitions else {}).items():
                name = f"intake of {source_name(partition)}"
                watchdog = watchdogs.setdefault(partition, Watchdog(name, self._cluster.stall_after))
                position = self._positions.get(partition, 0)
                excused = self._held_back or partition in consumer.paused() or self._broker.outage.problem
                watchdog.observe(position, has_work=position < end and not excused)

    async def _send_nothing(self, partition: TopicPartition, first: int, after: int) -> None:
        span = Span(source_name(partition), first, after)
        await self._send(encode_entry(Frame(source=TOPICS, received=time.time(), items=[], spans=[span])))

    async def _send(self, message: bytes) -> None:
        await self._broker.send([Outgoing(self._cluster.journal, message, partition=0)])

    def _gap(self, partition: TopicPartition, offset: int) -> Gap:
        return Gap(
            f"{source_name(partition)} no longer has offset {offset}, where intake stopped: that is older "
            "than the topic's retention, or the topic was made again. To go on without the lost events, "
            f"reset the offsets of the group {self._cluster.prefix}.intake and send today's positions"
        )
