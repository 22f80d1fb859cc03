"""The baseline for Kafka: `python -m benchmarks.idle_agent BROKER TOPIC` prints a do-nothing agent's rate."""

import asyncio
import os
import sys
import tempfile
import time
from typing import Any

import faust

WARM_UP, COUNTED = 5_000, 40_000


async def messages_a_second(broker: str, topic: str, folder: str) -> float:
    app = faust.App(
        "idle-agent",
        broker=broker,
        datadir=folder,
        loop=asyncio.get_running_loop(),
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
        web_bind="127.0.0.1",
    )
    rate: asyncio.Future[float] = asyncio.Future()

    @app.agent(app.topic(topic, value_serializer="raw"))
    async def nothing(stream: Any) -> None:
        count, started = 0, 0.0
        async for _ in stream:
            count += 1
            if count == WARM_UP:
                started = time.perf_counter()
            elif count == WARM_UP + COUNTED:
                rate.set_result(COUNTED / (time.perf_counter() - started))

    await app.start()
    return await rate


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(
            asyncio.new_event_loop().run_until_complete(messages_a_second(*sys.argv[1:], scratch)), flush=True
        )
    os._exit(0)  # A Faust app that is stopped waits to finish its backlog.
