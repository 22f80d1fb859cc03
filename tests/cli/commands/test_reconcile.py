"""`reconcile` and `feed` against the embedded service."""

from pathlib import Path

import pytest

from tests.cli.commands.test_feed import feed, monitor  # noqa: F401
from tests.cli.running import run

EXPORT = """\
Positions for account ...123

"Symbol","Description","Qty (Quantity)"
"a","A CORP","{}"
"B","B INC","-500"
"Account Total","--","--"
"""


@pytest.fixture
def service(monitor):  # noqa: F811
    feed(monitor, "ticks.csv", "time,symbol,price\n2024-03-04 10:00,A,100.5\n")
    return monitor


def reconcile(service, text, *options, code=0):
    Path("export.csv").write_text(text)
    return run("reconcile", "export.csv", "--to", service.url, *options, code=code).output


def flags(service):
    return service.get("/v1/books").json["books"]["equities"]["flags"]


def test_a_break_is_listed_and_flagged_until_a_later_export_matches(service):
    said = reconcile(service, EXPORT.format("1,100"), "--book", "equities", "--fail-on", "break", code=3)
    assert "A 1,000 held and 1,100 stated" in said
    assert "position-doubt" in flags(service)
    feed(service, "fills.csv", "time,book,symbol,quantity,price\n2024-03-04 10:01,equities,A,100,100.5\n")
    assert "equities matches" in reconcile(
        service, EXPORT.format("1,100"), "--book", "equities", "--fail-on", "break"
    )
    assert "position-doubt" not in flags(service)


def test_an_earlier_days_export_leaves_out_the_trades_since(service):
    feed(service, "fills.csv", "time,book,symbol,quantity,price\n2024-03-04 10:01,equities,A,100,100.5\n")
    text = "account,symbol,quantity\nequities,A,1000\nequities,B,-500\n"
    assert "equities matches" in reconcile(service, text, "--date", "2024-03-01")
    assert "does not match" in reconcile(service, text, "--date", "2024-03-04")
    assert "still in 2024-03-04" in reconcile(service, text, "--date", "2024-03-05", code=2)


@pytest.mark.parametrize(("day", "held"), [("2024-03-01", 1000), ("2024-03-04", 1100), ("2024-03-05", 1100)])
def test_an_export_is_compared_as_of_its_own_date(service, day, held):
    feed(service, "fills.csv", "time,book,symbol,quantity,price\n2024-03-04 10:01,equities,A,100,100.5\n")
    text = f"as of,account,symbol,quantity\n{day},equities,A,{held}\n{day},equities,B,-500\n"
    assert "equities matches" in reconcile(service, text)


def test_an_export_that_names_no_book_stops_and_asks(service):
    assert "book" in reconcile(service, EXPORT.format(1000), code=2)
    assert not flags(service)


def test_a_row_that_feed_cannot_read_flags_the_book_on_the_service(service):
    rows = "2024-03-04 10:01,equities,A,1,100.5\n2024-03-04 10:02,equities,A,many,100.5\n"
    Path("fills.csv").write_text(f"time,book,symbol,quantity,price\n{rows}")
    said = run("feed", "fills.csv", "--to", service.url, "--fail-on", "refused", code=3)
    assert "Sent 1 events" in said.stdout
    assert "position-doubt" in flags(service)
