"""Real prices, splits and crashes, from the files to the results."""

import csv
import gzip
import json
import math
import shutil
from itertools import pairwise
from pathlib import Path

import pytest

from tests.cli.running import daily, json_lines, run

SPLITS = [
    ("AIG", "1998-08-03", 3 / 2),
    ("AIG", "2000-07-31", 3 / 2),
    ("AIG", "1999-08-02", 5 / 4),
    ("AIG", "2009-07-01", 1 / 20),
    ("IBM", "1999-05-27", 2),
    ("BAC", "2004-08-30", 2),
    ("AAPL", "2000-06-21", 2),
    ("AAPL", "2005-02-28", 2),
    ("AAPL", "2014-06-09", 7),
    ("AAPL", "2020-08-31", 4),
]
HELD = {"AAPL": 100, "AIG": 10_000, "BAC": 1000, "IBM": 1000}
DESK = """\
[clock]
timezone = "America/New_York"
close = "16:00"
[model]
covariance = "ewma"
method = "normal"
warmup = 100
[books.firm]
positions = {{ {positions} }}
[[limits]]
name = "loss"
book = "firm"
measure = "loss"
max = {loss}
"""


def later_splits(symbol, time):
    return math.prod(ratio for one, day, ratio in SPLITS if one == symbol and day > time)


def replayed(folder, name, quantities, *feeds, loss):
    positions = ", ".join(f"{symbol} = {quantity!r}" for symbol, quantity in quantities.items())
    (folder / f"{name}.toml").write_text(DESK.format(positions=positions, loss=loss))
    run("replay", folder / f"{name}.toml", *feeds, "--out", folder / name)
    return daily(folder / name), json_lines(folder / name / "alerts.jsonl")


def breach_days(alerts):
    return {alert["time"][:10] for alert in alerts if (alert["rule"], alert["state"]) == ("loss", "breach")}


@pytest.fixture(scope="module")
def hourly(reference_data):
    return reference_data / "prices" / "hourly_5sym_1998_2021.csv.gz"


@pytest.fixture(scope="module")
def bars(hourly, tmp_path_factory):
    """Every bar of the months with a split or a crash, and to save time only the day's last of the others."""
    months = {"2008-09", *(day[:7] for _, day, _ in SPLITS)}
    with gzip.open(hourly, "rt") as file:
        lines = [line for line in file if line[:7] in months or "" not in line.strip().split(",")]
    path = tmp_path_factory.mktemp("prices") / "hourly.csv"
    pairs = pairwise([*lines, ""])
    path.write_text("".join(line for line, after in pairs if line[:7] in months or line[:10] != after[:10]))
    return path


def test_splits_as_events_give_the_pnl_and_var_of_the_adjusted_series(bars, tmp_path):
    with bars.open() as raw, (tmp_path / "adjusted.csv").open("w", newline="") as adjusted:
        writer = csv.writer(adjusted)
        writer.writerow(["time", *HELD])
        for row in csv.DictReader(raw):
            time = row["timestamp"]
            writer.writerow([time, *(row[one] and float(row[one]) / later_splits(one, time) for one in HELD)])
    events = (
        {"type": "split", "time": day, "symbol": symbol, "ratio": ratio} for symbol, day, ratio in SPLITS
    )
    (tmp_path / "splits.jsonl").write_text("\n".join(map(json.dumps, events)))
    in_todays_shares = {symbol: quantity * later_splits(symbol, "") for symbol, quantity in HELD.items()}

    rows, alerts = replayed(tmp_path, "events", HELD, bars, tmp_path / "splits.jsonl", loss=150_000)
    expected, _ = replayed(tmp_path, "adjusted", in_todays_shares, tmp_path / "adjusted.csv", loss=150_000)

    assert len(rows) > 5700
    assert [row["date"] for row in rows] == [row["date"] for row in expected]
    for column in ("pnl_actual", "pnl_hypothetical", "var"):
        ours, theirs = ([float(row[column]) for row in table] for table in (rows, expected))
        assert ours == pytest.approx(theirs, rel=1e-8, abs=1e-6)
    assert "2008-09-15" in breach_days(alerts)
    flagged = {(alert["subject"], alert["time"][:10]) for alert in alerts if alert["kind"] == "data"}
    assert not flagged & {(symbol, day) for symbol, day, _ in SPLITS}


def test_without_its_splits_each_large_one_is_flagged_and_a_real_crash_still_breaks_limits(bars, tmp_path):
    _, alerts = replayed(tmp_path, "raw", HELD, bars, loss=50_000)
    suspects = {
        (alert["subject"], alert["time"][:10]): alert["message"]
        for alert in alerts
        if alert["rule"] == "suspect-close" and alert["state"] != "resolved"
    }
    for symbol, day, ratio in SPLITS:
        if ratio >= 2 or ratio < 1:
            assert "split" in suspects.get((symbol, day), ""), (symbol, day)
    assert "2008-09-15" in breach_days(alerts)


def test_oil_below_zero_flows_through(reference_data, tmp_path):
    desk = (
        '[model]\nwarmup = 540\n[instruments.CL]\nkind = "future"\nmultiplier = 1000\nshocks = "absolute"\n'
    )
    (tmp_path / "desk.toml").write_text(f"{desk}[books.oil]\npositions = {{ CL = 1 }}")
    prices = reference_data / "vendor" / "yahoo_CL=F.csv"
    run("replay", tmp_path / "desk.toml", prices, "--symbol", "CL", "--out", tmp_path)
    rows = {row["date"]: row for row in daily(tmp_path)}
    # WTI settled at 18.27, −37.63 and 10.01 on 17, 20 and 21 April 2020.
    assert float(rows["2020-04-20"]["pnl_actual"]) == pytest.approx(-55_900, abs=0.01)
    assert float(rows["2020-04-21"]["pnl_actual"]) == pytest.approx(47_640, abs=0.01)
    assert rows["2020-04-20"]["exception"] == "1"
    assert float(rows["2020-04-20"]["var_next"]) > float(rows["2020-04-20"]["var"]) > 0
    # The rebound took back 85% of the fall, which was real all the same.
    assert float(rows["2020-04-21"]["var_next"]) > 5 * float(rows["2020-04-20"]["var"])
    assert {entry["reason"] for entry in json_lines(tmp_path / "rejected.jsonl")} == {"missing-price"}


def test_a_week_of_real_ticks_breaks_a_limit_during_the_day(hourly, tmp_path):
    shutil.copy(Path(__file__).parents[3] / "examples" / "aig-ibm" / "desk.toml", tmp_path)
    with gzip.open(hourly, "rt") as file:
        (tmp_path / "history.csv").write_text("".join(line for line in file if line >= "2010"))
    output = run(
        "replay", tmp_path / "desk.toml", hourly.with_name("ticks_aig_ibm_5d.csv.gz"), "--out", tmp_path
    ).stdout
    assert "Events: 332,732" in output
    breach = next(alert for alert in json_lines(tmp_path / "alerts.jsonl") if alert["state"] == "breach")
    # Both stocks slid through the afternoon of the 8th, well before the close at 20:00 UTC.
    assert (breach["rule"], breach["time"][:13]) == ("firm-loss", "2013-10-08T18")
