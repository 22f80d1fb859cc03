"""Each kind of record is filed, found and dropped alike on all three stores."""

from datetime import date

import pytest
from msgspec.structs import replace

from tailwatch.monitors.desk.clock import Clock
from tailwatch.monitors.desk.tables import ClockSpec
from tailwatch.monitors.outputs.records import Rejection
from tailwatch.streams.archive import retention
from tailwatch.streams.archive.closes import close_of, whole_days
from tailwatch.streams.archive.dates import Dates
from tailwatch.streams.archive.exceptions import latest_exceptions
from tailwatch.streams.archive.fills import blotter
from tailwatch.streams.archive.incidents import Search, find, incident_by_id
from tailwatch.streams.archive.refusals import latest_refusals
from tailwatch.streams.archive.results import find_alerts, find_audit, find_rows
from tailwatch.streams.archive.storage import Keys, NotKept, NotWhole
from tests.streams.archive import made_up
from tests.streams.archive.made_up import close, fill, incident, note
from tests.web import figures

FRI, MON, TUE, WED, THU = "2024-03-01", "2024-03-04", "2024-03-05", "2024-03-06", "2024-03-07"
NEW_YORK = Clock(ClockSpec(calendar="XNYS"))


def dates(first, last):
    return Dates.between(first and date.fromisoformat(first), last and date.fromisoformat(last), NEW_YORK)


def test_a_trading_day_runs_from_the_close_before_it_to_its_own():
    times = [
        "01T21:00:00.000",
        "01T21:00:00.000001",
        "03T12:00:00.000",
        "04T21:00:00.000",
        "04T21:00:00.000001",
    ]
    assert [dates(MON, MON).holds(f"2024-03-{time}Z") for time in times] == [False, True, True, True, False]
    assert [dates(MON, TUE).holds(day) for day in (FRI, MON, TUE, WED)] == [False, True, True, False]
    assert dates("0001-01-01", "9999-12-31").holds("2024-03-04T12:00:00.000Z")


def test_the_blotter_has_each_fill_once_in_its_latest_version_on_every_day_that_it_touched(on_each_store):
    async def scenario(store):
        twins = [fill(MON), fill(MON)]
        early = fill(MON, "b", time=f"{MON}T14:00:00.000001Z", book="日本/株")
        await store.file(fill(MON, "a"), *twins, early, fill(TUE, "a", quantity=7.0))
        await store.file(fill(MON, "a", booked_on=TUE, quantity=2.0, status="corrected"))
        await store.file(cancelled := fill(MON, "a", booked_on=WED, quantity=2.0, status="cancelled"))

        async def listed(day, books=None, limit=10):
            return (await blotter(store.archive, day, books, limit)).fills

        assert await listed(MON) == [early, *twins, cancelled]
        assert await listed(TUE) == [cancelled, fill(TUE, "a", quantity=7.0)]
        assert await listed(WED, {"rates"}) == [cancelled]
        assert await listed(WED, {"日本/株"}) == await listed(THU) == []
        assert await listed(MON, {"日本/株", *map(str, range(50))}) == [early]
        cut = await blotter(store.archive, MON, None, 3)
        assert (cut.fills, cut.more) == ([*twins, cancelled], True)

    on_each_store(scenario)


def test_a_day_of_many_fills_is_read_whole_and_in_order(on_each_store):
    async def scenario(store):
        await store.file(*(fill(MON, f"T{number}", book=f"b{number % 3}") for number in range(9000)))
        found = await blotter(store.archive, MON, None, 9000)
        assert ([one.id for one in found.fills], found.more) == ([f"T{n}" for n in range(9000)], False)

    on_each_store(scenario)


def test_incidents_are_found_by_state_book_and_the_days_that_they_were_open(on_each_store):
    async def scenario(store):
        await store.file(incident("a", FRI), note("a", FRI), incident("b", MON, book="fx"))
        await store.file(incident("a", FRI, MON), incident("b", MON, TUE, book="fx"), incident("d", WED))
        await store.file(note("a", TUE, "reviewed"), incident("c", TUE, THU))
        now = figures.snapshot(time=f"{WED}T12:00:00.000Z")

        async def ids(limit=10, **search):
            found, more = await find(store.archive, Search(**search), now, limit)
            return "".join(one.id for one in found) + "+" * more

        states = (["open"], ["unreviewed"], ["reviewed"], ["overdue"], ["overdue", "open"])
        assert [await ids(states=each) for each in states] == ["d", "bc", "a", "b", "bd"]
        assert (await ids(), await ids(2), await ids(book="fx"), await ids(id="c")) == (
            "abcd",
            "cd+",
            "b",
            "c",
        )
        spans = ((FRI, FRI), (MON, MON), (WED, None), (THU, THU), (None, "2024-02-29"))
        assert [await ids(dates=dates(*span)) for span in spans] == ["a", "ab", "cd", "cd", ""]
        reviewed = await incident_by_id(store.archive, "a", now)
        assert (reviewed.review.outcome, [one.action for one in reviewed.notes]) == (
            "accepted",
            ["noted", "reviewed"],
        )
        assert await incident_by_id(store.archive, "none", now) is None

    on_each_store(scenario)


def test_present_figures_give_an_open_incident_its_peak_but_never_reopen_one(on_each_store):
    async def scenario(store):
        await store.file(incident("grown", MON), incident("ended", MON, MON), note("unstored", MON))
        live = [incident("grown", MON, peak=99.0), incident("ended", MON), incident("unstored", FRI)]
        found, _ = await find(store.archive, Search(states=["open"]), figures.snapshot(incidents=live), 10)
        assert [(one.id, one.peak, len(one.notes)) for one in found] == [
            ("unstored", 12, 1),
            ("grown", 99, 0),
        ]

    on_each_store(scenario)


def test_a_day_is_shown_only_when_every_shard_has_stored_the_same_close(on_each_store):
    async def scenario(store):
        async def closed(shard, hour):
            books = {("rates", "firm")[shard]: figures.book(var=float(hour))}
            await store.write(close(MON, (shard, 2), f"{MON}T{hour}:00:00.000Z", books))

        with pytest.raises(NotKept, match="no close is stored yet"):
            await close_of(store.archive, None)
        for shard, hour, is_whole in ((1, 15, False), (0, 15, True), (0, 16, False), (1, 16, True)):
            await closed(shard, hour)
            assert await whole_days(store.archive) == [MON] * is_whole
            if is_whole:
                books = (await close_of(store.archive, None)).snapshot.books
                assert [(name, book.var) for name, book in books.items()] == [("firm", hour), ("rates", hour)]
            else:
                with pytest.raises(NotWhole, match=f"shard {1 - shard} has yet to close"):
                    await close_of(store.archive, MON)
        assert await store.archive.count(Keys.under("closes/")) == 2

    on_each_store(scenario)


def test_retention_counts_closes_and_never_drops_an_incident_that_awaits_review(on_each_store):
    async def scenario(store):
        archive, days = store.archive, (FRI, MON, TUE, THU)
        for day in days:
            await store.write(close(day))
            await store.file(fill(day), made_up.exception(0, date=day))
        await store.file(
            *(incident(id, FRI, FRI) for id in ("old", "lately", "waits")), incident("open", FRI)
        )
        await store.file(note("old", MON, "reviewed"), note("lately", TUE, "reviewed"))
        await store.file(fill(FRI, "late", booked_on=THU))
        keeper = retention.Retention(archive, store.write, 2)
        await keeper.drop_figures()
        await keeper.drop_findings()

        assert await whole_days(archive) == [TUE, THU]
        assert [row.date for row in (await latest_exceptions(archive, None, Dates(), 9))[0]] == [TUE, THU]
        assert {one.id for one in (await find(archive, Search(), None, 9))[0]} == {"lately", "waits", "open"}
        assert [one.id for one in (await blotter(archive, THU, None, 9)).fills] == ["late", None]
        assert (await archive.count(Keys.under("fills/")), await archive.count(Keys.under("closes/"))) == (
            2,
            2,
        )
        for day, why in (
            (MON, "past their retention"),
            (WED, f"before it is that of {TUE}"),
            ("2025-01-01", "latest"),
        ):
            with pytest.raises(NotKept, match=why):
                await close_of(archive, day)
        with pytest.raises(NotKept, match="past their retention"):
            await blotter(archive, MON, None, 9)

    on_each_store(scenario)


def test_fills_go_a_whole_day_at_a_time_and_refusals_one_by_one_beyond_their_bounds(
    on_each_store, monkeypatch
):
    monkeypatch.setattr(retention, "FILLS_KEPT", 7)
    monkeypatch.setattr(retention, "REFUSALS_KEPT", 600)

    async def scenario(store):
        archive, keeper = store.archive, retention.Retention(store.archive, store.write, 400)
        for day in (FRI, MON, TUE):
            await store.write(close(day))
            await store.file(*[fill(day)] * 3)
        reasons = ("late", "malformed")
        await store.file(*(Rejection(reason=reasons[n % 2], message=str(n)) for n in range(1300)), now=0)
        await keeper.drop_figures()
        assert [len((await blotter(archive, day, None, 99)).fills) for day in (MON, TUE)] == [3, 3]
        await store.file(*[fill(WED)] * 20)
        await keeper.drop_figures()
        assert [len((await blotter(archive, day, None, 99)).fills) for day in (TUE, WED)] == [3, 20]
        with pytest.raises(NotKept):
            await blotter(archive, MON, None, 99)

        kept, more = await latest_refusals(archive, None, 600)
        assert ([int(one.message) for one in kept], more) == (list(range(700, 1300)), False)
        late, more = await latest_refusals(archive, "late", 2)
        assert [(one.message, one.time[:4]) for one in late] == [("1296", "1970"), ("1298", "1970")] and more

    on_each_store(scenario)


def test_filtered_alerts_page_by_cursor_without_a_gap_or_a_repeat(on_each_store):
    days = (MON, TUE, WED)
    alerts = [
        figures.alert(id=str(n), book="fx" if n % 7 else "rates", time=f"{days[n // 600]}T15:00:00.000Z")
        for n in range(1800)
    ]
    wanted = [alert for alert in alerts[:1200] if alert.book == "rates"]

    async def scenario(store):
        await store.publish(alerts)
        assert (await find_alerts(store.archive, "rates", dates(None, TUE), None, 150))[0] == wanted[-150:]
        read, cursor = [], ""
        for _ in range(5):
            page, cursor = await find_alerts(store.archive, "rates", dates(None, TUE), cursor, 50)
            read += page
        assert read == wanted

    on_each_store(scenario)


def test_rows_exceptions_and_audit_entries_are_found_by_book_and_date(on_each_store):
    rows = [
        (made_up.row if day % 3 else made_up.exception)(day, book)
        for day in range(900)
        for book in ("a/b", "c")
    ]
    entries = [replace(note("", row.date), id=str(place), book=row.book) for place, row in enumerate(rows)]

    async def scenario(store):
        await store.publish([*rows, *entries])
        await store.file(*rows)
        archive, january = store.archive, dates("2020-01-07", "2020-01-10")
        within = [row for row in rows if "2020-01-07" <= row.date <= "2020-01-10"]
        assert await find_rows(archive, "a/b", january, None) == within[::2]
        assert await find_rows(archive, "c", dates(None, "2020-01-10"), 3) == within[3::2]
        assert len(await find_rows(archive, None, january, None)) == 8
        assert await latest_exceptions(archive, "a/b", january, 9) == ([within[0], within[6]], False)
        assert await latest_exceptions(archive, None, Dates(), 2) == (rows[-6:-4], True)
        assert [one.time[:10] for one in await find_audit(archive, "c", january, 2)] == [
            "2020-01-09",
            "2020-01-10",
        ]

    on_each_store(scenario)
