"""Whatever a live service refuses that could change a position flags the book, and outlasts a restart."""

import asyncio
import json

import pytest

from tailwatch.streams.embedded import stdin
from tests.cli.running import json_lines, run
from tests.streams.embedded.in_process import play, running
from tests.streams.trading import trading_days, write_desk
from tests.web.served import served

TICKS = [event for event in trading_days(days=1, ticks_a_day=20) if "type" not in event]
FILL = TICKS[-1] | {"type": "fill", "book": "macro", "quantity": 5}


def doubted(snapshot):
    return {name for name, book in snapshot.books.items() if "position-doubt" in book.flags}


@pytest.mark.parametrize(
    ("refused", "book"),
    [(FILL | {"book": "marco"}, ""), (FILL | {"quantity": "five"}, "macro"), (FILL | {"price": -1}, "macro")],
)
def test_the_doubt_stands_after_a_restart_and_in_a_replay_of_the_journal(tmp_path, refused, book):
    desk, state = write_desk(tmp_path), tmp_path / "state"

    async def scenario():
        async with running(desk, state) as service:
            await play(service, [*TICKS, refused])
        async with running(desk, state) as service:
            return await service.snapshot(), [alert for _, alert in await service.alerts()]

    shown, alerts = asyncio.run(scenario())
    assert doubted(shown) == ({"firm", "macro"} if book else set(shown.books))
    (alert,) = (alert for alert in alerts if alert.rule == "position-doubt")
    run("export", "--state", state, "--out", tmp_path / "journal.jsonl")
    run("replay", desk, tmp_path / "journal.jsonl", "--out", tmp_path / "out")
    (replayed,) = (one for one in json_lines(tmp_path / "out" / "alerts.jsonl") if one["rule"] == alert.rule)
    assert (replayed["id"], replayed["book"], replayed["message"]) == (alert.id, book, alert.message)


def test_a_fill_from_the_future_is_a_doubt_and_a_tick_from_it_is_none(tmp_path):
    async def scenario():
        async with running(write_desk(tmp_path), tmp_path / "state", clock="wall") as service:
            await play(service, [TICKS[-1] | {"time": "2190-01-01T00:00Z"}])
            before = await service.snapshot()
            await play(service, [FILL | {"time": "2190-01-01T00:00Z"}])
            return before, await service.snapshot()

    assert list(map(doubted, asyncio.run(scenario()))) == [set(), {"firm", "macro"}]


def test_a_broken_line_of_standard_input_doubts_only_its_own_book(tmp_path):
    async def scenario():
        async with running(write_desk(tmp_path), tmp_path / "state") as service:
            await play(service, TICKS)
            await stdin._submit(service, b"[" + json.dumps(FILL).encode()[:-3])
            return await service.snapshot()

    assert doubted(asyncio.run(scenario())) == {"firm", "macro"}


def test_a_body_that_is_refused_whole_is_a_doubt_until_it_is_acknowledged(tmp_path):
    with served(running(write_desk(tmp_path), tmp_path / "state")) as server:
        assert server.post("/v1/events", json.dumps(TICKS).encode()[:-5]).status == 400
        assert server.post("/v1/events", json.dumps(TICKS).encode()).status == 200
        assert "position-doubt" not in server.get("/v1/books").json["books"]["macro"]["flags"]
        assert server.post("/v1/events", json.dumps([FILL, FILL]).encode()[:-5]).status == 400
        assert "position-doubt" in server.get("/v1/books").json["books"]["macro"]["flags"]
        ack = {"rule": "position-doubt", "by": "operations", "reason": "sent again"}
        assert server.post("/v1/ack", json.dumps(ack).encode()).status == 200
        assert "position-doubt" not in server.get("/v1/books").json["books"]["macro"]["flags"]


def test_the_positions_of_one_body_and_one_instant_are_set_before_a_limit_is_tested(tmp_path):
    stated = TICKS[-1] | {"type": "position", "book": "equities", "symbol": "AAA"}

    async def scenario():
        async with running(write_desk(tmp_path), tmp_path / "state") as service:
            await play(service, TICKS)
            before = await service.alerts()
            await play(service, [stated | {"quantity": 1e9}, stated | {"quantity": 1}])
            together = await service.alerts()
            await play(service, [stated | {"quantity": 1e9}])
            return (
                len([1 for _, alert in each if alert.state == "breach"])
                for each in (before, together, await service.alerts())
            )

    before, together, alone = asyncio.run(scenario())
    assert before == together < alone
