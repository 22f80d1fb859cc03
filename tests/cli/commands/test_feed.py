"""`feed` into the embedded service, and `whatif` on what it was fed."""

import json
from pathlib import Path

import pytest

from tests.cli.running import DAYS, DESK, run, wide
from tests.streams.embedded.in_process import running
from tests.web.served import served

IN_NEW_YORK = f"""\
history = ["history.csv"]
clock = {{ timezone = "America/New_York", close = "16:00" }}
files."bars.csv" = {{ symbol = "A", column = "Close" }}
{DESK}"""


@pytest.fixture
def monitor(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("history.csv").write_text(wide([(day, (100 + at % 2, 50 - at % 3)) for at, day in enumerate(DAYS)]))
    Path("desk.toml").write_text(IN_NEW_YORK)
    with served(running(tmp_path / "desk.toml", tmp_path / "state")) as server:
        yield server


def feed(monitor, name, text, *options):
    Path(name).write_text(text)
    return run("feed", name, "--to", monitor.url, *options)


def mark(monitor, symbol):
    found = monitor.get("/v1/books").json["symbols"][symbol]
    return found["time"], found["price"]


def test_files_are_read_in_the_zone_and_the_spelling_of_the_services_desk(monitor):
    feed(monitor, "ticks.csv", "time,symbol,price\n2024-03-04 10:00,a,100.5\n")
    assert mark(monitor, "A") == ("2024-03-04T15:00:00.000Z", 100.5)
    feed(monitor, "bars.csv", "time,Close,Adj Close\n2024-03-04 10:01,100.75,99\n")
    assert mark(monitor, "A") == ("2024-03-04T15:01:00.000Z", 100.75)


@pytest.mark.parametrize("options", [("--timezone", "Europe/Paris"), ("--desk", "paris.toml")])
def test_a_stated_zone_or_desk_overrides_the_services(monitor, options):
    Path("paris.toml").write_text(IN_NEW_YORK.replace("America/New_York", "Europe/Paris"))
    feed(monitor, "ticks.csv", "time,symbol,price\n2024-03-04 16:00,A,100.5\n", *options)
    assert mark(monitor, "A") == ("2024-03-04T15:00:00.000Z", 100.5)


def test_what_the_engine_refuses_is_counted_once_and_named(monitor):
    said = feed(monitor, "new.csv", "time,symbol,price\n2024-03-04 10:05,A,100.5\n")
    assert "; 0 rows or events were refused" in said.stdout
    said = feed(monitor, "old.csv", "time,symbol,price\n2024-03-04 10:00,A,101\n2024-03-04 10:01,A,102\n")
    assert "; 2 rows or events were refused" in said.stdout
    assert "2 late" in said.stderr
    rows = [f"2024-03-04 10:06,{book},A,5,100.5,T-1" for book in ("equities", "equities", "bonds")]
    said = feed(monitor, "fills.csv", "\n".join(["time,book,symbol,quantity,price,id", *rows]))
    assert "; 2 rows or events were refused" in said.stdout
    assert "no book 'bonds'" in said.stderr
    assert "1 duplicate" in said.stderr
    assert "late" not in said.stderr


def test_whatif_asks_the_service_that_the_environment_names(monitor, monkeypatch):
    feed(monitor, "ticks.csv", "time,symbol,price\n2024-03-04 10:00,A,100.5\n")
    monkeypatch.setenv("TAILWATCH_URL", monitor.url)
    assert "at 2024-03-04 15:00:00 UTC" in run("whatif", "--trade", "equities", "A", "10").stdout


def test_odd_quotes_and_adjusted_closes_reach_the_journal(monitor):
    rows = ("2024-03-04 10:00,A,100.5,95.9,96.1", "2024-03-04 10:01,B,,0,50.5")
    assert (
        "1 bad-number" in feed(monitor, "quotes.csv", "\n".join(["time,symbol,last,bid,ask", *rows])).stderr
    )
    feed(monitor, "A.csv", "date,adj close\n2024-03-04,100.75")
    _, outside, one_sided, closes = map(json.loads, run("export", "--state", "state").stdout.splitlines())
    assert [(one["type"], one["bid"], one.get("price")) for one in (outside, one_sided)] == [
        ("bid-ask", 95.9, 100.5),
        ("bid-ask", 0, None),
    ]
    assert (closes["prices"], closes["adjusted"]) == ({"A": 100.75}, True)
