"""`inspect`, `init`, `check` and `demo`."""

import json
import re
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.cli.running import CLOSES, DAYS, DESK, daily, json_lines, run, wide
from tests.monitors.desks import walk


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_inspect_gives_each_symbols_ends_in_time_order():
    Path("t.csv").write_text(
        "time,symbol,price\n2024-03-13 10:02,A,3.5\n2024-03-13 10:01,B,n/a\n"
        "2024-03-13 10:01,A,2.5\n2024-03-13 10:00,A,1.5"
    )
    answer = json.loads(run("inspect", "t.csv", "--json", "--timezone", "America/New_York").stdout)
    first, last = "2024-03-13T14:00:00.000Z", "2024-03-13T14:02:00.000Z"
    assert answer["symbols"] == {
        "A": {"count": 3, "first_time": first, "first_price": 1.5, "last_time": last, "last_price": 3.5}
    }
    assert answer["skipped"] == 1
    shown = run("inspect", "t.csv").stdout
    assert "prices from 'price'" in shown
    assert "t.csv:3: the row has no price" in shown


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("date,close\n01/02/2024,1.5", [], "--dates"),
        ("date,close\n2024-03-13,", [], "no usable row"),
        ("book,symbol,quantity\nmain,A,100", [], "under `positions` in the desk file"),
        ("symbol,position\nA,100", [], "under `positions` in the desk file"),
        ("date,close\n2024-03-13,1.5", ["--timezone", "America/NewYork"], "did you mean 'America/New_York'"),
        ("date,close\n2024-03-13,1.5", ["--encoding", "hex"], "no encoding 'hex'"),
    ],
)
def test_inspect_explains_what_it_cannot_read(text, flags, message):
    Path("t.csv").write_text(text)
    assert message in run("inspect", "t.csv", *flags, code=2).stderr


def minute_ticks():
    prices = walk({"BRK.B": 400.0}, 90, volatility=0.001)[:, 0].tolist()
    start = datetime(2024, 3, 4, 10)
    return "time,price\n" + "".join(
        f"{start + timedelta(minutes=at):%d/%m/%Y %H:%M},{p}\n" for at, p in enumerate(prices)
    )


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (wide(), []),
        (wide([(day, (a - 99, b)) for day, (a, b) in zip(DAYS, CLOSES, strict=True)]), []),
        (minute_ticks(), ["--dates", "dmy", "--symbol", "BRK.B", "--timezone", "Europe/Paris"]),
    ],
    ids=["daily", "below zero", "a morning's ticks"],
)
def test_the_desk_that_init_writes_checks_and_replays_as_it_stands(text, flags):
    Path("my prices.csv").write_text(text)
    run("init", "my prices.csv", "--out", "desks/new.toml", *flags)
    assert "is valid" in run("check", "desks/new.toml").stdout
    run("replay", "desks/new.toml", "my prices.csv")
    rows = daily(Path("tailwatch-results"), "main")
    assert len(rows) > 25
    assert all(float(row["var"]) > 0 for row in rows)
    assert json_lines(Path("tailwatch-results/rejected.jsonl")) == []


def test_init_keeps_an_existing_desk():
    Path("p.csv").write_text(wide())
    Path("desk.toml").write_text("mine")
    assert "--force" in run("init", "p.csv", code=2).stderr
    assert Path("desk.toml").read_text() == "mine"


def test_check_says_what_the_history_lacks():
    Path("h.csv").write_text(wide()[:300].rpartition("\n")[0].replace(",B", ",C"))
    Path("desk.toml").write_text(f'history = ["h.csv"]\n{DESK}')
    output = " ".join(run("check", "desk.toml").stdout.split())
    assert "of the 30 periods that `warmup` asks for" in output
    assert "no price for B; they do have C" in output
    Path("desk.toml").write_text(DESK.replace("measure", "mesure"))
    assert "desk.toml:12: limits[0].mesure" in run("check", "desk.toml", code=2).stderr


def test_whatif_says_when_its_figures_hold():
    Path("h.csv").write_text(wide())
    Path("t.csv").write_text(f"time,symbol,price\n2024-03-04 10:00,A,{CLOSES[-1][0]}")
    Path("desk.toml").write_text(f'history = ["h.csv"]\n{DESK}')
    trade = ("--trade", "equities", "A", "10")
    assert "as the history leaves them" in run("whatif", "desk.toml", *trade).stdout
    assert "at 2024-03-04 10:00:00 UTC" in run("whatif", "desk.toml", "t.csv", *trade).stdout
    answer = json.loads(run("whatif", "desk.toml", "t.csv", *trade, "--json").stdout)
    assert answer["time"] == "2024-03-04T10:00:00.000Z"


def test_the_demo_tells_2008_from_its_own_results():
    story = " ".join(run("demo", "--once", "--out", "out").stdout.split())
    firm = daily(Path("out"), "firm")
    year = [row for row in firm if row["date"].startswith("2008")]
    # The S&P 500 fell 8.8% on 29 September 2008, when Congress refused the rescue of the banks.
    assert min(year, key=lambda row: float(row["pnl_actual"]))["date"] == "2008-09-29"
    assert "The worst day, 29 September" in story
    peak = max(float(row["capital"]) for row in year)
    assert peak > 2 * float(year[0]["capital"])
    assert re.search(f"capital charge from [\\d,]+ to {peak:,.0f}", story)
    assert 0.005 < sum(int(row["exception"]) for row in firm) / len(firm) < 0.015
    breached = {
        one["rule"]
        for one in json_lines(Path("out/alerts.jsonl"))
        if one["state"] == "breach" and one["time"] < "2009" and one["time"] > "2008"
    }
    assert {"firm-var", "firm-es", "firm-loss"} <= breached
    assert json_lines(Path("out/rejected.jsonl")) == []
    stress = json.loads(Path("out/summary.json").read_text())["books"]["firm"]["stress"]
    assert len(stress) == 3
    assert all(loss > 0 for loss in stress.values())
