"""The routes that read records, on the embedded service and on a replay."""

import csv
import io
from contextlib import asynccontextmanager

import pytest

from tailwatch.streams.desk.loading import load_desk
from tailwatch.streams.replay.service import ReplayService
from tailwatch.streams.replay.session import Replay
from tailwatch.streams.results import daily_csv
from tailwatch.streams.wire import codec
from tests.streams.archive.made_up import close, fill
from tests.streams.embedded.in_process import play, running
from tests.streams.trading import MONDAY, lines, write_desk
from tests.web import figures
from tests.web.served import served

MON, TUE = "2024-03-04", "2024-03-05"
SYMBOLS = [f"S{number}" for number in range(12)]


def prices(day, hour, **moved):
    level = dict.fromkeys(["AAA", "BBB", "CCC", "DDD", "EEE", "FFF", *SYMBOLS], 100) | moved
    return {"type": "prices", "time": f"{day}T{hour}:00:00Z", "prices": level}


def trade(day, kind="fill", **fields):
    return {"type": kind, "time": f"{day}T16:00:00Z", "book": "macro", "symbol": "DDD", "price": 100} | fields


# Macro holds 800 DDD and buys 200 more. A fall of 8 then loses it 8,000.
EVENTS = [
    prices(MON, 15),
    trade(MON, id="T1", quantity=200),
    *(trade(MON, book="hedges", symbol=symbol, quantity=1) for symbol in SYMBOLS),
    prices(MON, 20, DDD=92),
    prices(TUE, 15, DDD=92),
    trade(TUE, "correct", id="T1", quantity=100, price=92),
    trade(TUE, id="T2", quantity=-50, price=92, book="equities"),
    prices(MON, 19),
]


@pytest.fixture(scope="module", params=["embedded", "replay"])
def monitor(request, tmp_path_factory):
    desk = write_desk(tmp_path_factory.mktemp("desk"))

    @asynccontextmanager
    async def embedded():
        async with running(desk, desk.with_name("state")) as service:
            await play(service, EVENTS)
            yield service

    @asynccontextmanager
    async def replay():
        service = ReplayService()
        (await service.start(lambda: Replay(load_desk(desk), served=True))).engine.keeps_closes = True
        await service.play(codec.decode(lines(EVENTS), MONDAY.tzinfo))
        yield service

    with served({"embedded": embedded, "replay": replay}[request.param]()) as server:
        yield server


def test_yesterdays_books_are_as_its_close_left_them_and_shaped_as_todays(monitor):
    then, now = monitor.get(f"/v1/books?date={MON}").json, monitor.get("/v1/books").json
    assert monitor.get("/v1/closes").json == {"dates": [MON]}
    assert (then["period"], then["books"]["macro"]["pnl"], now["period"]) == (MON, pytest.approx(-8000), TUE)
    assert then.keys() == now.keys()
    reply = monitor.get(f"/v1/books?date={TUE}")
    assert (reply.status, f"the latest close is that of {MON}" in reply.json["error"]) == (404, True)


def test_positions_are_all_listed_and_their_shares_add_up_to_the_books_var(monitor):
    assert len(monitor.get("/v1/positions?book=hedges").json["positions"]) == 2 + len(SYMBOLS)
    positions = monitor.get("/v1/positions?book=macro").json["positions"]
    var = monitor.get("/v1/books").json["books"]["macro"]["var"]
    assert {one["symbol"]: one["exposure"] for one in positions} == {"DDD": 900 * 92, "EEE": 500 * 100}
    assert [one["var_share"] * var for one in positions] == pytest.approx([one["var"] for one in positions])
    assert {one["book"] for one in monitor.get("/v1/positions").json["positions"]} == {"firm"}


def test_the_blotter_covers_descendants_and_shows_a_correction_on_both_days(monitor):
    def listed(query):
        fills = monitor.get(f"/v1/fills?{query}").json["fills"]
        return [(one["id"], one["quantity"], one["status"]) for one in fills]

    assert listed("book=firm") == listed("") == [("T1", 100, "corrected"), ("T2", -50, "booked")]
    assert listed(f"book=macro&date={MON}") == [("T1", 100, "corrected")]
    assert len(listed(f"book=firm&date={MON}")) == 1 + len(SYMBOLS)
    assert listed("book=hedges") == []


def test_the_breach_its_exception_and_the_late_prices_are_each_one_request_away(monitor):
    (incident,) = monitor.get(f"/v1/incidents?state=unreviewed&book=macro&to={MON}").json["incidents"]
    assert (incident["peak"], incident["fills"], incident["resolution"]) == (
        pytest.approx(8000),
        ["T1"],
        "new-period",
    )
    assert monitor.get(f"/v1/incidents?id={incident['id']}").json["incidents"] == [incident]
    (exception,) = monitor.get(f"/v1/exceptions?book=macro&date={MON}").json["exceptions"]
    assert exception["drivers"] == {"DDD": pytest.approx(-8000)}
    assert monitor.get(f"/v1/exceptions?from={TUE}").json == {"exceptions": [], "more": False}
    (refusal,) = monitor.get("/v1/rejected?reason=late").json["rejected"]
    assert (refusal["time"], refusal["event"]["time"]) == (f"{TUE}T16:00:00.000Z", f"{MON}T19:00:00.000Z")


def test_alerts_and_daily_rows_filter_by_book_and_dates(monitor):
    every = monitor.get("/v1/alerts").json["alerts"]
    found = monitor.get(f"/v1/alerts?book=macro&from={MON}&to={MON}").json["alerts"]
    assert (
        found
        == [one for one in every if one["book"] == "macro" and one["time"] <= f"{MON}T21:00:00.000Z"]
        != []
    )
    assert monitor.get(f"/v1/daily.csv?to={MON}").text == monitor.get("/v1/daily.csv").text
    assert [
        len(monitor.get(f"/v1/daily.csv?book=macro&from={day}").text.splitlines()) for day in (MON, TUE)
    ] == [2, 1]


@pytest.mark.parametrize(
    ("path", "sentence"),
    [
        *(
            (f"{route}?date=2024-02-30", "date must be a date")
            for route in ("books", "report", "fills", "alerts")
        ),
        *(
            (f"books?date={text}", "date must be a date")
            for text in ("", "20240304", "2024-W10-1", "yesterday", "%ff")
        ),
        *(
            (f"{route}?book=macr", "did you mean 'macro'?")
            for route in ("positions", "fills", "incidents", "exceptions", "alerts", "audit")
        ),
        ("daily.csv?from=04/03/2024", "from must be a date"),
        (f"incidents?from={TUE}&to={MON}", "is after `to`"),
        (f"alerts?date={MON}&to={MON}", "not both"),
        (f"fills?date={MON}&date={TUE}", "given twice"),
        ("incidents?state=open,unreviwed", "did you mean 'unreviewed'?"),
        ("incidents?stat=open", "did you mean 'state'?"),
        ("rejected?reason=tardy", "there is no reason 'tardy'"),
        ("rejected?limit=0", "from 1 to 200,000"),
        ("closes?book=macro", "it takes none"),
        ("alerts?book=macro&after=x", "not a cursor"),
    ],
)
def test_a_bad_filter_gets_400_and_a_sentence(monitor, path, sentence):
    reply = monitor.get(f"/v1/{path}")
    assert reply.status == 400 and sentence in reply.json["error"]


def test_a_past_days_blotter_follows_that_days_tree_of_books(stub, server):
    stub.stored.write(
        close("2024-02-29", books={"firm": figures.book(), "rates": figures.book(parent="firm")})
    )
    stub.file(fill("2024-02-29", "T1"))
    stub.figures = figures.snapshot({"firm": figures.book()})
    assert [one["id"] for one in server.get("/v1/fills?book=firm&date=2024-02-29").json["fills"]] == ["T1"]


def test_a_day_that_a_shard_has_yet_to_close_is_not_served(stub, server):
    stub.stored.write(close(MON, (0, 2)))
    assert server.get("/v1/closes").json == {"dates": []}
    for path in (f"/v1/books?date={MON}", "/v1/report"):
        reply = server.get(path)
        assert (reply.status, "shard 1 has yet to close" in reply.json["error"]) == (503, True)


@pytest.mark.parametrize("name", ["a\r=1+1", "a\n=1+1", 'a",=1+1'])
def test_a_name_stays_in_its_own_cell_of_daily_csv(name):
    _, row = csv.reader(io.StringIO(daily_csv([figures.row(0, name)]), newline=""))
    assert row[1] == name
