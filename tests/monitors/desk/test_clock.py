from datetime import date

import pytest

from tailwatch.monitors import Fill, Prices, Split
from tailwatch.monitors.base.times import iso
from tailwatch.monitors.desk.clock import Clock
from tailwatch.monitors.desk.tables import ClockSpec
from tests.monitors.desks import at, when


def closing(clock, time):
    period = clock.period_at(at(time))
    return period.label, iso(period.end)[:19]


@pytest.mark.parametrize(
    ("time", "label", "end"),
    [
        ("2024-03-08T15:00", "2024-03-08", "2024-03-08T21:00:00"),
        ("2024-03-08T21:00", "2024-03-08", "2024-03-08T21:00:00"),
        ("2024-03-08T21:00:01", "2024-03-11", "2024-03-11T20:00:00"),  # a weekend, and the clocks go forward
        ("2024-11-28T15:00", "2024-11-29", "2024-11-29T18:00:00"),  # Thanksgiving, then a half day
        ("2001-09-11T15:00", "2001-09-17", "2001-09-17T20:00:00"),
    ],
)
def test_a_calendar_knows_holidays_half_days_and_daylight_saving(time, label, end):
    assert closing(Clock(ClockSpec(calendar="XNYS")), time) == (label, end)


def test_a_users_closure_is_no_period():
    clock = Clock(ClockSpec(calendar="XNYS", closures=(date(2024, 3, 5),)))
    assert closing(clock, "2024-03-05T15:00")[0] == "2024-03-06"


def test_a_later_close_than_the_calendars_still_gives_way_to_a_half_day():
    clock = Clock(ClockSpec(calendar="XNYS", close="16:15"))
    assert closing(clock, "2024-11-27T15:00")[1] == "2024-11-27T21:15:00"
    assert closing(clock, "2024-11-29T15:00")[1] == "2024-11-29T18:00:00"


@pytest.mark.parametrize("spec", [ClockSpec(), ClockSpec(calendar="24/7"), ClockSpec(close="24:00")])
def test_midnight_belongs_to_the_new_day_in_a_market_that_never_closes(spec):
    assert closing(Clock(spec), "2024-03-09T00:00") == ("2024-03-09", "2024-03-09T23:59:59")


def test_the_evening_belongs_to_the_next_day_after_a_close_at_five():
    clock = Clock(ClockSpec(timezone="America/New_York", close="17:00"))
    assert closing(clock, "2024-03-04T17:30-05:00") == ("2024-03-05", "2024-03-05T22:00:00")


def test_intraday_periods_count_from_the_open_and_the_last_is_cut_short():
    clock = Clock(ClockSpec(calendar="XNYS", period="1h"))
    ends = [
        closing(clock, f"2024-03-04T{time}-05:00")[1][11:] for time in ("07:00", "10:30", "10:31", "15:45")
    ]
    assert ends == ["15:30:00", "15:30:00", "16:30:00", "21:00:00"]


def test_on_a_bare_date_a_split_comes_first_then_fills_then_the_closes():
    clock = Clock(ClockSpec(calendar="XNYS"))
    split = Split(**when("2024-03-05"), symbol="A", ratio=2).instant(clock)
    fill = Fill(**when("2024-03-05"), book="b", symbol="A", quantity=1, price=1).instant(clock)
    close = Prices(**when("2024-03-05"), prices={}).instant(clock)
    assert at("2024-03-04T20:00-05:00") < split < at("2024-03-05T04:00-05:00") < fill < close
    assert close == at("2024-03-05T16:00-05:00")
