import asyncio
import gzip
import json
import os
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

from tailwatch.streams.feeds import pacing
from tests.cli.running import CLOSES, DAYS, DESK, daily, json_lines, run, wide
from tests.monitors.desks import ticks

LONG = [
    (day, symbol, price)
    for day, row in zip(DAYS, CLOSES, strict=True)
    for symbol, price in zip("AB", row, strict=True)
]
CRASH = "time,symbol,price\n2024-03-04T10:00:00,A,70\n2024-03-04T10:00:01,A,70.5\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("desk.toml").write_text(DESK)
    Path("wide.csv").write_text(wide())
    Path("crash.csv").write_text(CRASH)


def replay(*arguments, out="out", code=0):
    return run("replay", "desk.toml", *arguments, "--out", out, code=code)


def test_a_replay_writes_each_days_pnl_and_a_readable_table():
    output = replay("wide.csv").stdout
    rows = daily(Path("out"), "equities")
    moves = [1000 * (a - old_a) - 500 * (b - old_b) for (old_a, old_b), (a, b) in pairwise(CLOSES)]
    assert 28 <= len(rows) <= 30
    assert [row["date"] for row in rows] == DAYS[-len(rows) :]
    assert [float(row["pnl_actual"]) for row in rows] == pytest.approx(moves[-len(rows) :])
    assert f"{float(rows[-1]['var_next']):,.0f}" in output
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["rejected"], summary["books"]["equities"]["replay"]["periods"]) == (0, len(rows))
    files = {"daily.csv", "alerts.jsonl", "audit.jsonl", "rejected.jsonl", "summary.json", "report.html"}
    assert {path.name for path in Path("out").iterdir()} == files | {"incidents.jsonl"}


def test_every_layout_and_speed_gives_the_same_bytes():
    long = "date,symbol,price\n" + "".join(f"{day},{symbol},{price}\n" for day, symbol, price in LONG[::-1])
    Path("long.csv.gz").write_bytes(gzip.compress(long.encode()))
    lines = [json.dumps({"time": day, "symbol": symbol, "price": price}) for day, symbol, price in LONG]
    Path("events.jsonl").write_text("\n".join(lines))
    for symbol in "AB":
        Path(f"{symbol}.csv").write_text(
            "Date,Close\n" + "".join(f"{day},{price}\n" for day, one, price in LONG if one == symbol)
        )
    replay("wide.csv", "crash.csv", out="first")
    for feeds in (["long.csv.gz"], ["events.jsonl"], ["B.csv", "A.csv"], ["wide.csv", "--speed", "1e9"]):
        replay("crash.csv", *feeds)
        for name in ("daily.csv", "alerts.jsonl"):
            assert Path("out", name).read_bytes() == Path("first", name).read_bytes() != b""


def test_bad_and_late_rows_are_listed_and_change_no_figure():
    replay("wide.csv", out="clean")
    rows = wide().splitlines()
    rows[40:40] = [f"{DAYS[39]},NaN,oops", ",1,2", f"{DAYS[35]},1,1", "2099-01-01,1,1"]
    Path("dirty.csv").write_text("\n".join(rows))
    Path("fills.csv").write_text(f"date,book,symbol,quantity,price\n{DAYS[45]},nobody,A,5,100\n")
    output = replay("dirty.csv", "fills.csv").stdout
    doubted = [row | {"flags": "position-doubt" * (row["date"] >= DAYS[45])} for row in daily(Path("clean"))]
    assert daily(Path("out")) == doubted
    reasons = [entry["reason"] for entry in json_lines(Path("out/rejected.jsonl"))]
    assert sorted(reasons) == [
        *["bad-number"] * 2,
        "bad-time",
        *["future"] * 2,
        *["late"] * 2,
        "unknown-book",
    ]
    assert "dirty.csv:41: the price of A 'NaN'" in output


def test_fills_and_splits_from_csv_reach_the_books():
    halved = [(day, (a / 2 if day >= DAYS[50] else a, b)) for day, (a, b) in zip(DAYS, CLOSES, strict=True)]
    Path("halved.csv").write_text(wide(halved))
    Path("splits.csv").write_text(f"date,symbol,ratio\n{DAYS[50]},A,2:1\n")
    Path("fills.csv").write_text(
        f"date,book,symbol,side,qty,price\n{DAYS[45]},EQUITIES,b,buy,500,{CLOSES[45][1]}\n"
    )
    replay("halved.csv", "splits.csv", "fills.csv")
    expected = [1000 * (a - old_a) for (old_a, _), (a, _) in pairwise(CLOSES[45:])]
    assert [float(row["pnl_actual"]) for row in daily(Path("out"), "firm")[-14:]] == pytest.approx(expected)


def test_fail_on_exits_with_3_only_when_its_condition_is_met():
    replay("wide.csv", "--fail-on", "breach", "--fail-on", "red")
    assert (
        "equities-loss was breached" in replay("wide.csv", "crash.csv", "--fail-on", "breach", code=3).stderr
    )
    assert Path("out/report.html").exists()
    # Each loss is half as large again as the last, so it outruns the forecast.
    falling = [(day, (100 - 1e-4 * 1.5 ** max(at - 30, 0), 50)) for at, day in enumerate(DAYS)]
    Path("wild.csv").write_text(wide(falling))
    assert "red zone" in replay("wild.csv", "--fail-on", "red", code=3).stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wide()[:200], "too little history"),
        ("date,A,B\n", "no usable row"),
        ("date,A,B\n2024-03-01,,\n", "the first at short.csv:2"),
        (wide().replace("date,A,B", "date,Close,Volume"), "they do have short, and --symbol"),
    ],
    ids=["short", "header only", "all refused", "another symbol"],
)
def test_a_feed_that_gives_no_forecast_is_explained_and_leaves_no_old_results(text, message):
    replay("wide.csv")
    Path("short.csv").write_text(text)
    result = replay("short.csv", code=2)
    assert message in result.stderr
    assert result.stdout == ""
    assert not {"daily.csv", "summary.json", "report.html"} & {path.name for path in Path("out").iterdir()}


def test_a_file_that_is_both_history_and_feed_counts_once():
    Path("wide.csv").write_text(f"{wide()}2024-03-04,,\n")
    Path("desk.toml").write_text(f'history = ["wide.csv"]\n{DESK}')
    output = replay("wide.csv").stdout
    assert "Refused: 1 missing-price" in output
    assert "ignored as history" in output


def test_results_never_overwrite_a_feed():
    Path("wide.csv").rename("daily.csv")
    assert "would overwrite" in replay("daily.csv", out=".", code=2).stderr
    assert Path("daily.csv").read_text() == wide()


def test_arguments_in_the_wrong_order_or_misspelt_are_explained():
    assert "not a desk file" in run("replay", "wide.csv", "desk.toml", code=2).stderr
    assert "did you mean 'wide.csv'" in replay("wid.csv", code=2).stderr


def test_a_name_stays_text_in_a_spreadsheet_and_a_terminal():
    name = "=1+1,[red]"
    Path("desk.toml").write_text(
        DESK.replace("books.equities", f'books."{name}"').replace('"equities"', f'"{name}"')
    )
    assert name in replay("wide.csv").stdout
    assert {row["book"] for row in daily(Path("out"))} == {"firm", f"'{name}"}


def test_pacing_gives_each_tick_when_it_is_due_and_cuts_long_pauses(monkeypatch):
    clock = SimpleNamespace(now=0.0)

    async def sleep(seconds):
        clock.now += seconds

    monkeypatch.setattr(pacing, "asyncio", SimpleNamespace(sleep=sleep))
    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: clock.now))
    feed = [
        ticks(*((time, "A", 1) for time in ("10:00:00", "10:00:00.1", "10:00:30", "10:00:10", "22:00:00")))
    ]

    async def play():
        return [(clock.now, len(part)) async for part in pacing.paced(feed, 10, lambda event: event.time)]

    assert asyncio.run(play()) == [(0, 2), (3, 2), (3 + pacing.LONGEST_PAUSE, 1)]


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_with_listen_the_figures_are_served_until_a_signal():
    arguments = ["replay", "desk.toml", "wide.csv", "crash.csv", "--out", "out", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(
        [sys.executable, "-m", "tailwatch.cli", *arguments], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            url = process.stdout.readline().split()[-1]
            assert any("The feed has ended" in line for line in process.stdout)

            def get(path, body=None):
                request = urllib.request.Request(url + path, body, {"Content-Type": "application/json"})
                with urllib.request.urlopen(request, timeout=60) as reply:
                    return reply.read().decode()

            assert 'tailwatch_var{book="equities"' in get("/metrics")
            assert get("/v1/daily.csv") == Path("out/daily.csv").read_text()
            assert len(get("/v1/daily.csv?book=firm&last=3").splitlines()) == 4
            alerts = json_lines(Path("out/alerts.jsonl"))
            assert json.loads(get("/v1/alerts?after=1"))["alerts"] == alerts[1:] != []
            assert json.loads(get("/v1/books"))["health"]["finished"]
            with pytest.raises(urllib.error.HTTPError, match="503"):
                get("/v1/events", b"{}")
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
        finally:
            process.kill()
