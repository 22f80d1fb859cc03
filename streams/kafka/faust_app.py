"""The Faust app, and every use of Faust's internals.

Faust shares the journal's partitions among the workers and its agent streams their frames. It commits no
offsets: a shard's place is in its checkpoint, and Faust only has to follow the end of the partition.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterable
from typing import Any

import faust
import mode
from faust.transport.drivers import aiokafka as driver
from mode.threads import WorkerThread

from .broker import FETCH_WAIT_MS, Stored
from .settings import Cluster, Kafka

log = logging.getLogger(__name__)
_FAUST_LOG = logging.getLogger("faust")
"""Or the subclasses below would log as Tailwatch."""


class _Thread(WorkerThread):
    """Unlike Faust's own, it cannot keep the event loop or the process waiting for a broker that is away."""

    def start(self) -> None:
        self.daemon = True
        super().start()

    def run(self) -> None:
        with contextlib.suppress(Exception):  # It has already crashed the app, which is logged.
            super().run()

    def stop(self) -> None:
        self.join(1.0)


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    Worker = _Thread
    logger = _FAUST_LOG

    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        # Faust hard-codes 1,500 ms, which some brokers add to the latency of an idle feed.
        consumer._fetch_max_wait_ms = FETCH_WAIT_MS
        return consumer


class _Consumer(driver.Consumer):
    logger = _FAUST_LOG

    def _new_consumer_thread(self) -> Any:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def seek_to_committed(self) -> Any:
        return {}

    def verify_event_path(self, now: float, tp: Any) -> None:
        """Faust would log an error for each partition that it has not committed."""


class _Transport(driver.Transport):
    Consumer = _Consumer


class _App(faust.App):
    logger = _FAUST_LOG

    class BootStrategy(faust.App.BootStrategy):  # pyright: ignore[reportIncompatibleVariableOverride]
        enable_kafka_producer = False
        enable_web = False

    def _new_transport(self) -> Any:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        """There are no tables, and a worker's file system may be read-only."""


class JournalApp:
    """Tells the worker which journal partitions are its own, and hands it their messages."""

    def __init__(
        self,
        cluster: Cluster,
        on_assigned: Callable[[set[int]], None],
        on_message: Callable[[int, Stored], None],
    ) -> None:
        self._cluster = cluster
        self._on_assigned = on_assigned
        self._on_message = on_message
        self._app: Any = None

    def rebalancing(self) -> bool:
        return self._app is None or self._app.rebalancing

    async def run(self) -> None:
        """Until cancelled. Faust gives up on some of the broker's errors; a new app then takes its place."""
        while True:
            self._app = app = self._build()
            try:
                await app.start()
                await app.wait_for_stopped()
                cause = app.crash_reason
            except Exception as error:
                cause = error
            finally:
                self._app = None
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(app.stop(), 5.0)
            log.warning("The Faust app stopped (%s); starting it again", type(cause).__name__)
            self._on_assigned(set())
            await asyncio.sleep(1.0)

    def _build(self) -> Any:
        cluster = self._cluster
        app: Any = _App(
            f"{cluster.prefix}.shards",
            loop=asyncio.get_running_loop(),
            broker=[f"kafka://{server}" for server in cluster.kafka.servers],
            broker_credentials=_credentials(cluster.kafka),
            broker_client_id="tailwatch",
            broker_session_timeout=cluster.session_timeout,
            broker_rebalance_timeout=cluster.session_timeout,
            broker_heartbeat_interval=cluster.session_timeout / 10,
            broker_request_timeout=cluster.session_timeout + 10,
            consumer_auto_offset_reset="latest",
            agent_supervisor=mode.CrashingSupervisor,
            stream_wait_empty=False,
            stream_recovery_delay=0,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
            web_bind="127.0.0.1",
        )
        journal = app.topic(cluster.journal, key_serializer="raw", value_serializer="raw", acks=False)

        @app.agent(journal, name="frames")
        async def frames(stream: Any) -> None:
            async for event in stream.events():
                message = event.message
                self._on_message(message.partition, Stored(message.offset, message.key, message.value or b""))

        async def assigned(_: Any, partitions: Iterable[Any], **__: Any) -> None:
            self._on_assigned({each.partition for each in partitions if each.topic == cluster.journal})

        app.on_partitions_assigned.connect(assigned)
        return app


def _credentials(kafka: Kafka) -> Any:
    if kafka.username:
        return faust.SASLCredentials(
            username=kafka.username, password=kafka.password, mechanism=kafka.mechanism, ssl_context=kafka.tls
        )
    return faust.SSLCredentials(kafka.tls) if kafka.tls else None
