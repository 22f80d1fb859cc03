"""Lunch breaks, calendars that run out, and sessions that a calendar lacks."""

from datetime import date, timedelta

import msgspec
import pytest

from tailwatch.models import InputError
from tailwatch.monitors import Engine, Notice
from tailwatch.monitors.base.times import MINUTE
from tailwatch.monitors.desk.calendars import calendar
from tailwatch.monitors.desk.schedules import calendar_notices
from tailwatch.monitors.events.service.heartbeat import Heartbeat
from tailwatch.monitors.events.service.reconfigure import Reconfigure
from tests.monitors.desks import DAY, Run, at, desk, prices, ticks, walk, weekdays

MARKETS = {
    "XTKS": ("+09:00", "09:00", "11:30", "12:30", "15:00"),
    "XHKG": ("+08:00", "09:30", "12:00", "13:00", "16:00"),
    "XSHG": ("+08:00", "09:30", "11:30", "13:00", "15:00"),
}
"""From the exchanges' hours in March 2024: the zone, the open, lunch, and the close."""


def warmed(before=DAY, symbols=("A",), **tables):
    last = dict.fromkeys(symbols, 100.0)
    rows = zip(weekdays(150, before), walk(last, 150), strict=True)
    history = [prices(day, **dict(zip(symbols, row, strict=True))) for day, row in rows]
    return Run(desk(**{"books": {"main": {"positions": {"A": 1000}}}} | tables), history)


def play(run, start, end, trading, live=True):
    """Minute by minute. `trading` gives each symbol's spans of time."""
    for now in range(start, end, MINUTE):
        for symbol, spans in trading.items():
            if any(first <= now < last for first, last in spans):
                run(ticks((now, symbol, 100 + now // MINUTE % 7 / 100)))
        if live:
            run(Heartbeat(time=now + 1))
    return run


def said(run):
    return [notice.message for notice in run.of(Notice)]


def hours(name, day=DAY):
    zone, *times = MARKETS[name]
    return [at(f"{day}T{time}{zone}") for time in times]


def by_calendar(name, own):
    return {"instruments": {"A": {"calendar": name}}} if own else {"clock": {"calendar": name}}


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize("own", [True, False])
@pytest.mark.parametrize("name", MARKETS)
def test_lunch_is_no_silence(name, own, live):
    opens, out, back, closes = hours(name)
    trading = {"A": [(opens, out), (back + 5 * MINUTE, closes)], "OTHER": [(opens, closes)]}
    run = play(warmed(**by_calendar(name, own)), opens, back + 30 * MINUTE, trading, live)
    assert (run.states("stale-price"), run.book().flags) == ([], {})


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize("own", [True, False])
@pytest.mark.parametrize(("died", "stale"), [("11:00", "11:15"), ("11:25", "12:40"), ("11:30", "12:45")])
def test_a_feed_that_dies_is_stale_after_15_minutes_of_trading(died, stale, own, live):
    opens, died, stale = (at(f"{DAY}T{time}+09:00") for time in ("10:30", died, stale))
    trading = {"A": [(opens, died + 1)], "OTHER": [(opens, at("06:00"))]}
    run = play(warmed(**by_calendar("XTKS", own)), opens, stale, trading, live)
    assert run.states("stale-price") == []
    assert play(run, stale, stale + 3 * MINUTE, trading, live).states("stale-price") == ["warning"]


def test_the_desks_lunch_does_not_excuse_a_market_that_has_none():
    opens, out, back, _ = hours("XTKS")
    run = warmed(clock={"calendar": "XTKS"}, instruments={"A": {"calendar": "XKRX"}})
    assert play(run, opens, back - 30 * MINUTE, {"A": [(opens, out)]}).states("stale-price") == ["warning"]


@pytest.mark.parametrize(("close", "alerts"), [("16:15", []), ("17:00", ["warning"])])
def test_no_ticks_are_due_while_the_close_waits_for_the_auction(close, alerts):
    run = warmed(clock={"calendar": "XNYS", "close": close})
    play(run, at("20:30"), at("22:05"), {"A": [(at("20:30"), at("21:00"))]})
    assert (run.states("stale-price"), len(run.rows())) == (alerts, 1)


LAST = calendar("XSHG").last
"""It moves with each release of exchange-calendars."""
EVE = next(day for back in range(7) if calendar("XSHG").session(day := LAST - timedelta(back)))
HOLIDAY, AFTER = [day for ahead in range(1, 6) if (day := LAST + timedelta(ahead)).weekday() < 5][:2]


def on_the_eve(**tables):
    return warmed(str(EVE), **tables)(prices(str(EVE), A=101))


@pytest.mark.parametrize("own", [True, False])
def test_beyond_its_calendar_a_silent_weekday_neither_pages_nor_counts(own):
    run = on_the_eve(**by_calendar("XSHG", own))
    for now in range(at(f"{HOLIDAY}T00:00"), at(f"{HOLIDAY}T23:00"), 20 * MINUTE):
        run(Heartbeat(time=now))
    run(ticks((hours("XSHG", AFTER)[0], "A", 102))).finish()
    assert [(row.date, row.exception) for row in run.rows()] == [(str(EVE), 0), (str(AFTER), 0)]
    assert run.states("stale-price") == []
    assert sum(str(LAST) in notice and "`closures`" in notice for notice in said(run)) == 2


@pytest.mark.parametrize("own", [True, False])
def test_an_exchange_rate_that_moves_on_that_holiday_makes_no_exception(own):
    instruments = {"A": {"currency": "CNY"} | ({"calendar": "XSHG"} if own else {})}
    clock = {} if own else {"calendar": "XSHG"}
    run = warmed(str(EVE), ("A", "USDCNY"), instruments=instruments, clock=clock)
    run(prices(str(EVE), A=101, USDCNY=100))
    opens, *_, closes = hours("XSHG", HOLIDAY)
    play(run, opens, opens + 40 * MINUTE, {"USDCNY": [(opens, closes)]}, live=False)
    run(prices(str(HOLIDAY), USDCNY=100.1), prices(str(AFTER), A=102, USDCNY=100)).finish()
    assert ([row.exception for row in run.rows()], run.states("stale-price")) == ([0, 0, 0], [])


def test_beyond_the_calendar_a_market_that_has_opened_is_watched_as_ever():
    opens, out, *_ = hours("XSHG", HOLIDAY)
    run = on_the_eve(clock={"calendar": "XSHG"})
    assert play(run, opens, out, {"OTHER": [(opens, out)]}).states("stale-price") == ["warning"]


def test_no_holiday_lasts_three_weeks():
    run = on_the_eve(clock={"calendar": "XSHG"})
    for days in range(1, 21):
        run(Heartbeat(time=at(f"{EVE + timedelta(days)}T06:00")))
    assert run.states("stale-price") == ["warning"]


def test_closures_carry_a_calendar_on_and_a_dead_day_counts_again():
    run = on_the_eve(clock={"calendar": "XSHG", "closures": [HOLIDAY, LAST + timedelta(280)]})
    run(Heartbeat(time=at(f"{AFTER}T09:00")))
    assert [(row.date, row.exception) for row in run.rows()] == [(str(EVE), 0), (str(AFTER), 1)]
    assert not any("knows no holidays" in notice for notice in said(run))


def test_a_running_desk_is_warned_once_60_days_ahead():
    days = weekdays(15, str(LAST - timedelta(50)))
    run = warmed(days[0], clock={"calendar": "XSHG"})
    run(prices(days[0], A=100))
    assert not any(str(LAST) in notice for notice in said(run))
    run(*(prices(day, A=100 + number / 10) for number, day in enumerate(days[1:])))
    assert sum(str(LAST) in notice for notice in said(run)) == 1


def test_before_a_calendars_first_day_a_holiday_is_no_exception_either():
    run = warmed("1996-05-02", clock={"calendar": "XTKS"})
    run(prices("1996-05-02", A=101), prices("1996-05-07", A=102)).finish()
    assert [(row.date, row.exception) for row in run.rows()] == [("1996-05-02", 0), ("1996-05-07", 0)]
    assert any("before 1997-01-01" in notice and "`closures`" in notice for notice in said(run))


def test_a_calendar_that_covers_the_days_gives_no_notice():
    declared = desk(books={"main": {}}, clock={"calendar": "XNYS"}, instruments={"A": {"calendar": "XHKG"}})
    assert list(calendar_notices(declared, date(2020, 1, 1), date(2030, 1, 1))) == []


NEW_YORK = {"calendar": "XNYS"}
FRIDAY, SATURDAY, SUNDAY, MONDAY = (f"2024-03-{day:02}" for day in range(8, 12))


def on_friday(symbols=("A",), **tables):
    run = warmed(FRIDAY, symbols, **{"clock": NEW_YORK} | tables)
    return run(prices(FRIDAY, **dict.fromkeys(symbols, 101)))


def results(run):
    return {row.date: round(row.pnl_hypothetical) for row in run.finish().rows()[1:]}


@pytest.mark.parametrize(
    ("closes", "expected"),
    [
        ({SATURDAY: 102}, {SATURDAY: 1000, MONDAY: 1000}),
        ({SATURDAY: 101, SUNDAY: 102}, {SUNDAY: 1000, MONDAY: 1000}),
        ({SATURDAY: 101, SUNDAY: 101}, {MONDAY: 2000}),
        ({SUNDAY: 101.0001}, {MONDAY: 2000}),
        ({SATURDAY: 102, SUNDAY: 102.5}, {MONDAY: 2000}),
    ],
)
def test_a_lone_close_that_has_moved_is_a_session_and_a_carried_one_is_not(closes, expected):
    run = on_friday()(*(prices(day, A=price) for day, price in (closes | {MONDAY: 103}).items()))
    assert results(run) == expected
    assert any("`sessions`" in notice for notice in said(run)) == (max(closes.values()) > 101.1)


def test_one_asset_that_trades_at_the_weekend_makes_no_session():
    books = {"main": {"positions": {"A": 1000, "COIN": 1}}}
    run = on_friday(("A", "COIN"), books=books)(prices(SUNDAY, COIN=99), prices(MONDAY, A=102, COIN=101))
    assert (results(run), said(run)) == ({MONDAY: 1000}, [])


def test_a_sessions_closes_may_come_one_by_one():
    run = on_friday(("A", "B"), books={"main": {"positions": {"A": 1000, "B": 100}}})
    run(prices(SUNDAY, A=102), prices(SUNDAY, B=102), prices(MONDAY, A=101, B=101))
    assert (results(run), run.reasons) == ({SUNDAY: 1100, MONDAY: -1100}, [])


def test_an_asset_that_trades_every_day_keeps_the_calendars_periods_and_is_remarked_on_three_times():
    run = on_friday()
    for days in range(1, 46):
        run(prices(str(date(2024, 3, 8) + timedelta(days)), A=101 + days / 10))
    assert all(calendar("XNYS").session(date.fromisoformat(day)) for day in results(run))
    assert len(said(run)) == 3


@pytest.mark.parametrize("clock", [NEW_YORK | {"closures": [SUNDAY]}, {"calendar": "CMES"}])
def test_a_closure_and_the_eve_of_a_futures_session_are_no_sessions(clock):
    run = on_friday(clock=clock)(prices(SUNDAY, A=102), prices(MONDAY, A=103))
    assert (results(run), said(run)) == ({MONDAY: 2000}, [])


def test_ticks_on_such_a_day_get_a_notice():
    run = on_friday()(ticks((f"{SATURDAY}T15:00", "A", 102)), prices(MONDAY, A=103))
    assert (results(run), "`sessions`" in said(run)[0]) == ({MONDAY: 2000}, True)


def test_a_feed_may_end_on_such_a_day():
    assert results(on_friday()(prices(SUNDAY, A=102))) == {SUNDAY: 1000}


def test_an_engine_restored_after_such_a_day_goes_on_alike():
    run = on_friday()(prices(SATURDAY, A=102), prices(SUNDAY, A=102.5))
    restored = Engine.restore(run.engine.save_period(), run.engine.save_intraday())
    assert restored.apply(prices(MONDAY, A=103)) == run.engine.apply(prices(MONDAY, A=103))


def reloaded(run, **clock):
    spec = msgspec.structs.replace(run.engine.desk.clock, **clock)
    changed = msgspec.structs.replace(run.engine.desk, clock=spec)
    return run(
        Heartbeat(time=at(f"{SATURDAY}T01:00")), Reconfigure(time=at(f"{SATURDAY}T02:00"), desk=changed)
    )


def test_a_reload_can_add_a_session_before_the_period_that_is_open():
    run = reloaded(on_friday(), sessions=(date(2024, 3, 10),))
    run(ticks((f"{SUNDAY}T15:00", "A", 102), (f"{MONDAY}T13:30", "A", 103)))
    assert (results(run), run.reasons) == ({SUNDAY: 1000, MONDAY: 1000}, [])


def test_a_reload_can_close_the_day_of_the_period_that_is_open():
    run = reloaded(on_friday(), closures=(date(2024, 3, 11),))
    run(Heartbeat(time=at(f"{MONDAY}T18:00")), ticks(("2024-03-12T13:30", "A", 103)))
    assert (results(run), run.states("stale-price")) == ({"2024-03-12": 2000}, [])


@pytest.mark.parametrize(
    ("clock", "words"),
    [
        (NEW_YORK | {"sessions": [SUNDAY], "closures": [SUNDAY]}, "also among the `closures`"),
        ({"sessions": [SUNDAY]}, "adds to a `calendar`"),
    ],
)
def test_sessions_that_make_no_sense_are_refused(clock, words):
    with pytest.raises(InputError, match=f"clock.sessions: .*{words}"):
        warmed(clock=clock)


@pytest.mark.parametrize("clock", [{}, {"calendar": "24/7"}, {"timezone": "Asia/Tokyo"}])
def test_every_hourly_bar_closes_the_period_that_ends_with_it(clock):
    run, start = (
        Run(desk(books={"main": {"positions": {"A": 1}}}, clock=clock | {"period": "1h"})),
        at("00:00"),
    )
    run(*(ticks((start + 60 * MINUTE * hour, "A", 10_000 + hour**2 % 50)) for hour in range(150))).finish()
    found = {(at(row.date[:19]) - start) // (60 * MINUTE): row.pnl_hypothetical for row in run.rows()}
    assert found == {hour: hour**2 % 50 - (hour - 1) ** 2 % 50 for hour in range(100, 150)}
