"""Vendors' price files from end to end. Each figure is worked out from the case's own rows."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.replayed import Replayed
from tests.cli.running import run

CASES = Path(__file__).parents[1] / "cases" / "prices"
ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}


def copied(name, tmp_path):
    return shutil.copytree(CASES / name, tmp_path / name)


def inspected(path, *options):
    found = json.loads(run("inspect", path, "--json", *options).stdout)
    assert found["skipped"] == 0
    return {symbol: (one["count"], one["first_price"]) for symbol, one in found["symbols"].items()}


def in_ascii(folder, *arguments):
    command = [sys.executable, "-m", "tailwatch.cli", *arguments]
    return subprocess.run(command, cwd=folder, env=os.environ | ASCII, capture_output=True, check=False)


def test_a_name_that_the_locale_cannot_write_is_replaced(tmp_path):
    folder = copied("ascii-output-crash", tmp_path)
    done = in_ascii(folder, "replay", "desk.toml", "prices.csv", "fills.csv", "--out", "out")
    assert (done.returncode, b"Z?rich" in done.stdout) == (0, True), done.stderr
    assert "Zürich" in (folder / "out" / "rejected.jsonl").read_text(encoding="utf-8")


@pytest.mark.skipif(os.name != "posix", reason="elsewhere names do not depend on the locale")
def test_a_file_and_a_flag_may_have_names_that_the_locale_cannot_read(tmp_path):
    (tmp_path / "Zürich.csv").write_text("date,Eröffnung,close\n2024-03-13,1.5,2.5\n2024-03-14,,3", "utf-8")
    done = in_ascii(tmp_path, "inspect", "Zürich.csv", "--column", "Eröffnung", "--json")
    assert json.loads(done.stdout)["symbols"]["Zürich"]["last_price"] == 1.5


def test_a_companys_bond_does_not_replace_its_share():
    found = inspected(CASES / "bhavcopy-bond-replaces-share" / "bhav.csv")
    assert found == {"AAA": (1, 252.5), "AAA.N1": (1, 10420), "BBB": (1, 40.55)}


@pytest.mark.parametrize(
    ("options", "symbol"),
    [((), "AAA US EQUITY"), (("--column", "last price"), "AAA US EQUITY"), (("--symbol", "AAA"), "AAA")],
)
def test_a_sheet_with_notes_beside_it_keeps_its_header(options, symbol):
    assert inspected(CASES / "header-above-ticker-block" / "bloomberg.csv", *options) == {symbol: (4, 50.3)}


def test_hourly_bars_keep_the_hour_that_comes_twice(tmp_path):
    folder = copied("repeated-hour", tmp_path)
    local = Replayed(folder, "prices.csv")
    assert local.rows == Replayed(folder, "offsets.csv").rows
    assert (local.column("pnl_actual").count(-250), sum(local.column("exception"))) == (2, 0)


def test_prices_in_32nds_stop_until_the_setting_is_given(tmp_path):
    folder = copied("thirty-seconds", tmp_path)
    desk = folder / "desk.toml"
    assert "--fractions 32nds" in run("replay", desk, folder / "prices.csv", "--out", folder, code=2).output
    desk.write_text(f'{desk.read_text()}\n[files."history.csv"]\nfractions = "32nds"\n')
    book = Replayed(folder, "prices.csv", options=("--fractions", "32nds")).books["main"]
    assert (book["pnl"], book["gross"]) == pytest.approx((-156.25, 1_099_843.75))
