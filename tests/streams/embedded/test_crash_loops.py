"""Inputs that once stopped the service at every restart, and a fault that strikes only one run of it."""

import asyncio
import json
import shutil
from pathlib import Path

import msgspec

from tailwatch.streams.live import runner
from tests.cli.running import json_lines, run
from tests.monitors.faults import CURSED_QUANTITY, fail_after_cursed_fills, fail_as_a_limit_moves
from tests.streams.embedded.in_process import play, running
from tests.streams.trading import trading_days, write_desk

CASES = Path(__file__).parents[2] / "cases" / "engine"


def test_a_roll_of_an_option_is_refused_and_the_figures_stand(tmp_path):
    case = CASES / "roll-crash-loop"
    *before, roll = (case / "events.jsonl").read_bytes().splitlines()

    async def scenario():
        async with running(case / "desk.toml", tmp_path) as service:
            await service.submit(b"\n".join(before))
            first = await service.snapshot()
            await service.submit(roll)
            await service.wait_until_applied()
        async with running(case / "desk.toml", tmp_path) as service:
            return first, await service.snapshot()

    first, last = asyncio.run(scenario())
    assert (last.books, last.rejected) == (first.books, {"bad-action": 1})


def test_an_option_priced_at_zero_may_leave_the_desk_file_and_go_on_ticking(tmp_path):
    case = shutil.copytree(CASES / "reload-crash-loop", tmp_path / "case")

    async def scenario():
        async with running(case / "desk.toml", tmp_path / "state") as service:
            await service.submit((case / "before.jsonl").read_bytes())
            shutil.copy(case / "desk-after.toml", case / "desk.toml")
            await service.reload()
            await service.submit((case / "after.jsonl").read_bytes())
            return await service.snapshot()

    shown = asyncio.run(scenario())
    assert (shown.books["main"].gross, shown.books["main"].pnl) == (10_000, 0)
    assert (shown.rejected, shown.alerts, shown.events["tick"]) == ({}, [], 6)


def test_a_restart_and_a_replay_set_aside_the_same_events_though_the_fault_has_gone(
    tmp_path, monkeypatch, caplog
):
    desk, state, events = write_desk(tmp_path), tmp_path / "state", trading_days(days=2, ticks_a_day=200)
    cursed = {"type": "fill", "book": "macro", "quantity": CURSED_QUANTITY}
    events.insert(150, events[149] | cursed)
    events[60] |= {"symbol": "AAA", "price": 95.9}

    async def no_checkpoint(*_, **__):
        """As after `kill -9`: the next run has to apply the whole journal again."""

    async def live(*parts):
        async with running(desk, state) as service:
            for part in parts:
                await play(service, part)
            return await service.snapshot(), [alert for _, alert in await service.alerts("")]

    with monkeypatch.context() as patched:
        fail_after_cursed_fills(patched.setattr)
        fail_as_a_limit_moves(patched.setattr, "equities-loss", 2500)
        patched.setattr(runner.Runner, "checkpoint", no_checkpoint)
        faulty = asyncio.run(live(events[:100], events[100:200]))
    assert faulty[0].rejected == {"set-aside": 2} and "Traceback" in caplog.text
    assert asyncio.run(live()) == faulty

    _, alerts = asyncio.run(live(events[200:]))
    assert [alert.book for alert in alerts if alert.rule == "set-aside"] == ["", "macro"]
    run("export", "--state", state, "--out", tmp_path / "journal.jsonl")
    run("replay", desk, tmp_path / "journal.jsonl", "--out", tmp_path / "again")
    assert json_lines(tmp_path / "again" / "alerts.jsonl") == msgspec.to_builtins(alerts)
    kept = [
        json.loads(line)["event"]
        for line in run("export", "--state", state, "--rejected").stdout.splitlines()
    ]
    assert [event["type"] for event in kept] == ["tick", "fill"]
