"""Small inputs about calendars, stress, thin tails and Python, each held to a figure worked out apart."""

import csv
import json
import shutil
from datetime import date
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest

from tailwatch.monitors import Prices
from tailwatch.monitors.desk.calendars import calendar
from tailwatch.streams.desk.loading import load_desk
from tests.cli.replayed import Replayed
from tests.cli.running import run
from tests.monitors.desks import Run

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture
def case(tmp_path):
    def copied(name, clock=""):
        folder = shutil.copytree(CASES / name, tmp_path / "case")
        text = (folder / "desk.toml").read_text(encoding="utf-8")
        (folder / "desk.toml").write_text(text.replace("[clock]", f"[clock]\n{clock}"), encoding="utf-8")
        return folder

    return copied


def test_a_holiday_past_the_calendars_end_is_no_exception(case):
    folder = case("prices/calendar-runs-out")
    found = Replayed(folder, "prices.csv")
    assert (found.column("pnl_hypothetical"), found.column("exception")) == ([1000, 1000], [0, 0])
    runs_out = calendar("XSHG").last == date(2026, 12, 31)
    for said in (found.notices, run("check", folder / "desk.toml", folder / "prices.csv").output):
        assert ("after 2026-12-31" in " ".join(said.split()) and "`closures`" in said) == runs_out


@pytest.mark.parametrize("clock", ["", "sessions = [2023-11-12]"])
def test_a_special_session_has_its_own_row(case, clock):
    found = Replayed(case("prices/special-session", clock), "prices.csv")
    assert (found.column("pnl_hypothetical"), found.column("exception")) == ([0, -1500, -1500], [0, 0, 0])
    assert found.column("var")[1:] == pytest.approx([1790, 1910], rel=0.01)
    assert ("`sessions`" in found.notices) == (not clock)


def test_the_midnight_bar_closes_its_hour(case):
    folder = case("prices/hourly-midnight-bar")
    found = Replayed(folder, "prices.csv")
    bars = [float(row["COIN"]) for row in csv.DictReader((folder / "prices.csv").read_text().splitlines())]
    moves = [100 * (after - before) for before, after in pairwise(bars[19:])]
    assert found.column("pnl_hypothetical") == pytest.approx(moves)
    assert sum(row["date"].startswith("2024-03-02") for row in found.rows) == 24


@pytest.mark.parametrize(("feed", "pnl"), [("sold-at-close", [1000, 0]), ("official-close", [2000, 0])])
def test_a_later_close_takes_in_the_auction(case, feed, pnl):
    found = Replayed(case("prices/close-auction", 'close = "16:15"'), f"{feed}.jsonl")
    assert (found.column("pnl_hypothetical"), found.column("exception"), found.refused) == (pnl, [0, 0], {})
    assert found.states("stale-price") == []


def test_a_refused_official_close_names_the_key(case):
    found = Replayed(case("prices/close-auction"), "official-close.jsonl")
    assert found.refused == {"late": 1} and "`close` under [clock]" in " ".join(found.said.split())


def test_a_shock_reaches_the_other_quote(case):
    folder = case("analysis/stress-other-quote")
    for options in ((), ("--shock", "USD/JPY=25%"), ("--shock", "JPYUSD=X=-0.2")):
        report = json.loads(run("stress", folder / "desk.toml", "--json", *options).output)
        assert report["worst"]["main"]["loss"] == pytest.approx(20_000)
    assert Replayed(folder, "prices.csv").states("main-stress") == ["breach"]


def test_eighty_returns_hold_no_tail(case):
    (row,) = Replayed(case("analysis/historical-empty-tail"), "prices.csv").rows
    assert (float(row["var_next"]), float(row["es_next"])) == pytest.approx((2010, 2660), rel=0.005)
    assert (row["flags"], float(row["es"]) > float(row["var"])) == ("uncalibrated", True)


@pytest.mark.parametrize("as_frame", [False, True])
def test_closes_at_local_midnight_give_what_the_file_gives(case, as_frame):
    folder = case("analysis/python-local-midnight")
    frame = pd.read_csv(folder / "prices.csv", index_col=0, parse_dates=True)
    events = [Prices(time=day.value, dated=True, prices=row.to_dict()) for day, row in frame.iterrows()]
    rows = Run(load_desk(folder / "desk.toml"))(*([frame] if as_frame else events)).finish().rows()
    pnl = {row.date: row.pnl_hypothetical for row in rows}
    assert list(pnl) == [row["date"] for row in Replayed(folder, "prices.csv").rows]
    assert (pnl["2024-06-28"], pnl["2024-07-01"]) == pytest.approx((-636.2, 837.0))
    assert (sum(row.exception for row in rows), len(rows)) == (1, 46)
