import asyncio
from contextlib import aclosing

import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors.desk.tables import Desk
from tailwatch.monitors.outputs.records import Alert
from tailwatch.streams.kafka.redis_state import Fenced, RedisState, ShardStore
from tailwatch.streams.kafka.settings import Cluster, kafka_at
from tailwatch.streams.live.store import Published
from tests.streams.servers import Redis


def alert(name):
    return Alert(
        id=name, time="", book="b", rule="r", kind="limit", state="breach", value=2, threshold=1, message=""
    )


@pytest.fixture
def run(tmp_path):
    async def with_state(scenario, shards):
        state = RedisState(Cluster(kafka_at("127.0.0.1"), server.url, shards=shards))
        async with aclosing(state.client):
            return await scenario(state)

    with Redis(tmp_path) as server:
        yield lambda scenario, shards=1: asyncio.run(with_state(scenario, shards))


def test_only_the_latest_claim_can_write_and_the_loser_can_claim_again(run):
    async def scenario(state):
        owner, zombie = ShardStore(state, 0), ShardStore(state, 0)
        await owner.claim()
        await owner.publish([alert("first")], Published(1))
        await zombie.claim()
        for write in (owner.publish([alert("refused")], Published(2)), owner.replace({"part": b"x"}, [])):
            with pytest.raises(Fenced):
                await write
        await owner.claim()
        with pytest.raises(Fenced):
            await zombie.publish([alert("refused")], Published(2))
        await owner.publish([alert("second")], Published(3))
        return (
            [each.id for _, each in await state.archive.alerts("", 10)],
            await owner.published(),
            await owner.names(),
        )

    assert run(scenario) == (["first", "second"], (3, 0), [])


def test_a_write_that_is_retried_after_its_answer_was_lost_happens_once(run):
    async def scenario(state):
        outcomes = [await state.fenced("fence", b"", b"one", [("INCR", "count")]) for _ in range(2)]
        return outcomes, await state.client.get("count")

    assert run(scenario) == ([True, True], b"1")


def test_workers_that_start_together_agree_on_the_first_checkpoint_and_on_the_shards(run):
    async def scenario(state):
        async def offer(currency):
            async def parts():
                await asyncio.sleep(0.05)
                return {currency: b"state"}

            return (await state.establish(Desk(currency=currency), parts)).desk.currency

        return await asyncio.gather(offer("USD"), offer("EUR")), await ShardStore(state, 0).names()

    currencies, names = run(scenario)
    assert currencies == names * 2
    with pytest.raises(InputError, match="run with --shards 1"):
        run(scenario, shards=2)
