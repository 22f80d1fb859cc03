"""Writing a feed to an input topic."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaProducer

from .broker import ERRORS, stop_client
from .settings import Kafka, check_topic


@asynccontextmanager
async def feeding(
    kafka: Kafka, topic: str, patience: float
) -> AsyncIterator[Callable[[bytes], Awaitable[None]]]:
    """Yields a function that sends one body. All go to partition 0, which keeps the feed's order."""
    check_topic(topic)
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    # Idempotent, because intake could not tell a retry from new events.
    producer = AIOKafkaProducer(**kafka.client_options(), enable_idempotence=True, compression_type="gzip")

    async def send(body: bytes) -> None:
        await attempt(producer.send_and_wait(topic, body, partition=0))

    async def attempt(call: Awaitable[object]) -> None:
        try:
            await asyncio.wait_for(call, patience)
        except ERRORS as error:
            raise ConnectionError(
                f"cannot write to {topic} at {kafka} ({type(error).__name__}); "
                "check the address, the topic, TLS and the credentials"
            ) from None

    try:
        await attempt(producer.start())
        yield send
    finally:
        await stop_client(producer.stop())
