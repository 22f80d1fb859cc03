"""The embedded service as its users run it."""

import json
import random
import signal
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta

import psutil

from tests.streams.servers import PATIENCE, Monitor, environment, free_port, tailwatch, wait_for
from tests.streams.trading import DESK, lines, replayed, stamp, trading_days, write_desk


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def ticks_applied(monitor):
    return monitor.get("/v1/books")["events"].get("tick", 0)


def test_a_feed_played_through_three_kills_gives_the_replays_rows_and_alerts_and_so_does_the_journal(
    tmp_path,
):
    desk, state, feed = write_desk(tmp_path), tmp_path / "state", tmp_path / "week.jsonl"
    events = trading_days()
    feed.write_bytes(lines(events))
    expected = replayed(desk, feed)
    assert len({alert["rule"] for alert in expected.alerts}) >= 3
    chance = random.Random(3)

    with Monitor(desk, "--state", state, "--clock", "feed").ready() as monitor:
        command = [
            sys.executable,
            "-m",
            "tailwatch.cli",
            "feed",
            feed,
            "--to",
            monitor.url,
            "--speed",
            "30000",
        ]
        with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, text=True) as feeder:
            try:
                for mark in (600, 2500, 4200):
                    monitor.until(lambda mark=mark: ticks_applied(monitor) > mark, "progress")
                    time.sleep(chance.uniform(0, 0.2))
                    family = monitor.family()
                    monitor.kill()
                    wait_for(lambda family=family: all(map(gone, family)), "the refit process to follow")
                    monitor.start().ready()
                said = feeder.communicate(timeout=PATIENCE)[0]
            finally:
                feeder.kill()
        assert f"Sent {len(events):,} events" in said

        monitor.until(lambda: monitor.get("/v1/books")["health"]["lag"] == 0, "the backlog to clear")
        assert monitor.get("/v1/daily.csv") == expected.daily
        assert monitor.alerts() == expected.alerts
        assert ticks_applied(monitor) == 6000

        table = tailwatch("status", "--url", monitor.url).stdout
        assert all(word in table for word in ("equities", "macro", "embedded, feed clock", "0 waiting"))
        answer = json.loads(tailwatch("status", "--json", monitor.url).stdout)
        assert answer["books"] == monitor.get("/v1/books")["books"]

        assert tailwatch("export", "--state", state, "--out", tmp_path / "journal.jsonl").returncode == 0
        assert replayed(desk, tmp_path / "journal.jsonl") == expected


def test_on_the_wall_clock_a_silent_feed_goes_stale_and_closes_and_the_desk_can_change(tmp_path):
    text = """
        [clock]
        period = "1s"
        [data]
        stale_after = "2s"
        [model]
        covariance = "ewma"
        method = "normal"
        warmup = 2
        [books.desk]
        positions = { AAA = 100 }
        [[limits]]
        name = "size"
        book = "desk"
        measure = "gross"
        max = 50000
    """
    desk, first_desk, state = tmp_path / "desk.toml", tmp_path / "first.toml", tmp_path / "state"
    desk.write_text(text)
    first_desk.write_text(text)

    def states(rule):
        return [alert["state"] for alert in monitor.alerts() if alert["rule"] == rule]

    def tick(**ahead):
        price = 100 + random.random()
        return {"time": stamp(datetime.now(UTC) + timedelta(**ahead)), "symbol": "AAA", "price": price}

    def days():
        return monitor.get("/v1/books")["books"]["desk"]["backtest"]["days"]

    with Monitor(desk, "--state", state, "--grace", "1s").ready() as monitor:
        second = tailwatch("run", desk, "--state", state, "--listen", "127.0.0.1:0")
        assert (second.returncode, "in use by another" in second.stderr) == (2, True)

        receipt = monitor.post([tick(days=2), tick()])
        assert (receipt["accepted"], receipt["rejected"][0]["reason"]) == (1, "future")
        monitor.until(lambda: monitor.post(tick()) and days() >= 2, "a backtest", pause=0.2)
        last = tick()
        monitor.post(last)
        monitor.until(lambda: states("stale-price")[-1:] not in ([], ["resolved"]), "a stale price")
        closes = lambda: [row.split(",")[0] for row in monitor.get("/v1/daily.csv").splitlines()[1:]]  # noqa: E731
        monitor.until(lambda: closes()[-1] > last["time"], "a close after the last tick")
        history = closes()

        monitor.post(tick())
        desk.write_text(text.replace("50000", "5000"))
        monitor.signal(signal.SIGHUP)
        monitor.until(lambda: states("size") == ["breach"], "the new limit to bind")
        desk.write_text("[books")
        assert monitor.request("/v1/reload", {})[0] == 400
        assert monitor.stop() == 0

        desk.write_text('currency = "EUR"\n' + text)
        assert monitor.start().exit_code() == 2
        assert "cannot honour the changed desk file: currency" in monitor.log

        desk.write_text(text.replace("50000", "5000") + "[books.new]\n")
        monitor.start().ready()
        assert list(monitor.get("/v1/books")["books"]) == ["desk", "new"]
        assert closes()[: len(history)] == history and days() >= 2
        assert [entry["action"] for entry in monitor.get("/v1/audit")["audit"]] == ["desk-changed"] * 2
        alerts = monitor.alerts()
        assert monitor.stop() == 0
        assert "Traceback" not in monitor.log

    tailwatch("export", "--state", state, "--out", tmp_path / "journal.jsonl")
    assert replayed(first_desk, tmp_path / "journal.jsonl").alerts[: len(alerts)] == alerts


def test_standard_input_is_journalled_line_by_line_and_bad_lines_are_set_aside(tmp_path):
    desk, state = (
        write_desk(tmp_path, DESK.replace("[model]", '[model]\ncovariance = "ewma"')),
        tmp_path / "state",
    )
    events = trading_days(days=1, ticks_a_day=2000)
    rubbish = b"not json\n" + b"x" * (5 * 2**20) + b"\n"
    text = lines(events[:500]) + rubbish + lines(events[500:]).rstrip()
    done = tailwatch("run", desk, "--state", state, "--clock", "feed", "--listen", "0", "--once", stdin=text)
    assert done.returncode == 0, done.stderr

    journal = [json.loads(line) for line in tailwatch("export", "--state", state).stdout.splitlines()[1:]]
    assert [event.get("price") for event in journal] == [event.get("price") for event in events]
    refused = tailwatch("export", "--state", state, "--rejected").stdout.splitlines()
    assert len(refused) == 2 and "not json" in refused[0] and "longer than" in refused[1]


def test_a_service_that_is_not_there_is_one_message_and_exit_1():
    done = tailwatch("status", "--url", f"http://127.0.0.1:{free_port()}")
    assert done.returncode == 1
    assert "is `tailwatch run` listening there?" in done.stderr and "Traceback" not in done.stderr
