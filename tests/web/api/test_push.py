import asyncio
from contextlib import AsyncExitStack

import aiohttp
import pytest

from tailwatch.monitors.outputs.snapshot import IncidentCounts
from tailwatch.streams.service import Unavailable
from tailwatch.web.api.sampler import UNWATCHED, WATCHED
from tailwatch.web.api.server import serving
from tailwatch.web.api.trail import MAX_POINTS, Point, Trail, Trails
from tests.web import figures
from tests.web.served import DEADLINE


def talk(stub, conversation):
    """Runs `conversation(connect)`, where `connect(query)` opens a stream."""

    async def run():
        async with (
            asyncio.timeout(DEADLINE),
            serving(stub, "0") as url,
            aiohttp.ClientSession() as session,
            AsyncExitStack() as sockets,
        ):

            def connect(query="", **options):
                return sockets.enter_async_context(session.ws_connect(f"{url}/v1/stream{query}", **options))

            await conversation(connect)

    asyncio.run(run())


async def next_with(socket, part):
    while part not in (message := await socket.receive_json()):
        pass
    return message


def test_the_first_message_is_whole_and_later_ones_hold_what_changed(stub):
    stub.rows = [figures.row(day, "rates") for day in range(300)]

    async def conversation(connect):
        socket = await connect("?book=rates")
        first = await socket.receive_json()
        assert [book["name"] for book in first["books"]] == ["firm", "rates"]
        assert (first["book"]["var"], len(first["daily"]["date"])) == (7000, 250)
        assert list(await socket.receive_json()) == ["status"]
        stub.figures = figures.snapshot(alerts=[figures.alert()])
        assert sorted(await next_with(socket, "alerts")) == ["alerts", "status"]

    talk(stub, conversation)


def test_the_incidents_of_all_books_are_sent_as_counts(stub):
    counts = [IncidentCounts(open=1, unreviewed=2), IncidentCounts(unreviewed=3, overdue=1)]
    books = {f"book-{place}": figures.book(incidents=count) for place, count in enumerate(counts)}
    stub.figures = figures.snapshot(books, incidents=[figures.incident(state="open")])

    async def conversation(connect):
        first = await (await connect()).receive_json()
        assert first["incidents"] == {"open": 1, "unreviewed": 5, "overdue": 1}
        assert "incidents" not in first["firm"]

    talk(stub, conversation)


def test_a_book_that_is_gone_gives_way_to_the_top_of_the_tree(stub):
    stub.figures = figures.snapshot({"rates": figures.book(parent="firm"), "firm": figures.book()})

    async def conversation(connect):
        assert (await (await connect("?book=credit")).receive_json())["book"]["name"] == "firm"

    talk(stub, conversation)


@pytest.mark.parametrize(("failure", "said"), [(Unavailable("Redis is down"), "Redis"), (KeyError(), "log")])
def test_a_failure_to_read_is_pushed_and_then_recovered_from(stub, failure, said):
    async def conversation(connect):
        socket = await connect()
        await socket.receive_json()
        stub.failure = failure
        message = await next_with(socket, "figures")
        assert message["figures"] is False
        assert said in message["status"]["health"]["problem"]
        stub.failure = None
        assert (await next_with(socket, "figures"))["figures"] is True

    talk(stub, conversation)


def test_foreign_pages_and_one_page_too_many_are_refused(stub):
    async def conversation(connect):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await connect(origin="https://news.example")
        for _ in range(64):
            await connect()
        with pytest.raises(aiohttp.WSServerHandshakeError, match="429"):
            await connect()

    talk(stub, conversation)


def test_a_costly_snapshot_is_taken_less_often():
    assert [WATCHED.pause(cost) for cost in (0.001, 0.2, 5)] == [0.5, 2, 10]
    assert UNWATCHED.pause(0.04) == 20


def test_a_day_of_samples_stays_bounded_and_keeps_its_worst_loss_and_its_end():
    trail = Trail()
    for second in range(86_400):
        trail.add(Point(second, -999.0 if second == 12_345 else float(second % 7), 1.0))
    points = trail.points()
    assert MAX_POINTS / 3 < len(points) <= MAX_POINTS
    assert Point(12_345, -999.0, 1.0) in points
    assert points[-1].time == 86_399
    assert [point.time for point in points] == sorted({point.time for point in points})


def test_trails_start_afresh_each_period_and_forget_removed_books():
    trails = Trails()
    trails.add(figures.snapshot(time="1970-01-01T00:01:00Z"))
    trails.add(figures.snapshot({"firm": figures.book(pnl=None)}, time="1970-01-01T00:02:00Z"))
    assert trails.of("firm") == [Point(60, -1500, 5000), Point(120, None, 5000)]
    assert trails.of("rates") == []
    trails.add(figures.snapshot(time="1970-01-02T00:00:00Z", period="1970-01-02"))
    assert trails.of("firm") == [Point(86_400, -1500, 5000)]
