"""What a Python program may give an engine, and what is refused."""

import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tailwatch.models import InputError
from tailwatch.monitors import (
    Dividend,
    Engine,
    Fill,
    LimitChange,
    Position,
    Prices,
    Reconcile,
    Rejection,
    Split,
    Ticks,
    Trade,
)
from tailwatch.monitors.base.times import SECOND
from tests.monitors.desks import DAY, Run, at, desk, encoded, history, prices, ticks, walk, weekdays

BOOKS = {"main": {"positions": {"A": 1000, "B": -500}}}
LAST = {"A": 100, "B": 50}
TEN = at("10:00")
FRAME = pd.DataFrame(walk(LAST, 150), pd.to_datetime(weekdays(150)), list(LAST))


def warmed(zone="UTC", **tables):
    return Run(desk(books=BOOKS, clock={"timezone": zone}, **tables), history(LAST))


@pytest.mark.parametrize(
    "time",
    [
        TEN // 10**9,
        TEN // 10**6,
        np.int64(TEN // 1000),
        TEN / 1e9,
        float(TEN),
        np.datetime64("2024-03-04T10:00", "us"),
        pd.Timestamp("2024-03-04 05:00", tz="America/New_York"),
        datetime(2024, 3, 4, 19),
        "2024-03-04T10:00:00Z",
        "2024-03-04 19:00",
    ],
)
def test_a_time_is_read_in_any_unit_and_form(time):
    fill = Fill(time=time, book="main", symbol="A", quantity=1, price=100)
    for event in (fill, Ticks(("A",), np.array([0]), np.array([time]), np.array([100]))):
        run = warmed("Asia/Tokyo")(event)
        assert (run.engine.now, run.reasons) == (TEN, [])


@pytest.mark.parametrize("time", [0, 7, 20240304, -86_400, np.nan, pd.NaT, None, True, "soon", 10**19, 2**70])
def test_what_is_no_time_is_refused_and_a_lost_fill_is_doubted(time):
    run = warmed()(Fill(time=time, book="main", symbol="A", quantity=1, price=100))
    assert (run.reasons, run.engine.started, list(run.book().flags)) == (
        ["bad-time"],
        False,
        ["position-doubt"],
    )
    assert run.of(Rejection)[0].event["type"] == "fill" and encoded(run.outputs)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York"])
def test_a_dated_time_is_midnight_in_utc_or_in_the_desks_zone(zone):
    local = pd.Timestamp(DAY, tz=zone)
    forms = [
        local.value,
        local.value // 1000,
        at(DAY) // 10**9,
        date(2024, 3, 4),
        pd.Timestamp(DAY, tz="Asia/Kolkata"),
    ]
    for time in forms:
        run = warmed(zone)(Prices(time=time, dated=True, prices={"A": 101, "B": 50})).finish()
        assert [(row.date, row.pnl_hypothetical) for row in run.rows()] == [(DAY, pytest.approx(1000))]
    (refusal,) = warmed()(Prices(time=local.value, dated=True, prices=LAST)).of(Rejection)
    assert refusal.reason == "bad-time" and "must be midnight in UTC" in refusal.message


def test_a_limits_end_is_a_time_too():
    run = warmed(limits=[{"name": "it", "book": "main", "measure": "gross", "max": 1e6}])
    run(LimitChange(time=TEN, name="it", max=2e6, until=TEN // SECOND + 60, by="risk", reason="a roll"))
    assert (run.reasons, run.book().limits[0].max) == ([], 2e6)
    assert run(ticks(("10:02", "A", 100))).book().limits[0].max == 1e6


@pytest.mark.parametrize("start", ["1969-10-01", "1970-01-02", "2024-08-01"])
def test_a_history_in_nanoseconds_may_pass_through_1970_and_one_in_microseconds_through_day_20000(start):
    days = pd.bdate_range(start, periods=150).as_unit("ns" if start < "2000" else "us")
    events = [
        Prices(time=time, dated=True, prices=row)
        for time, row in zip(days.asi8, FRAME.to_dict("records"), strict=True)
    ]
    assert Engine(desk(books=BOOKS), events).snapshot().books["main"].var == pytest.approx(
        warmed().book().var
    )


def test_a_history_that_cannot_be_read_raises():
    with pytest.raises(InputError, match=r"prices event of the history .* must be midnight"):
        Engine(desk(books=BOOKS), [Prices(time=TEN, dated=True, prices=LAST)])


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (Fill(time=TEN, book="main", symbol="A", quantity=np.nan, price=100), "bad-quantity"),
        (Fill(time=TEN, book="main", symbol="A", quantity=True, price=100), "bad-quantity"),
        (Fill(time=TEN, book="main", symbol="A", quantity=1, price=None), "bad-price"),
        (Fill(time=TEN, book="main", symbol="A", quantity=1, price=100, fee="free"), "bad-number"),
        (Fill(time=TEN, book="main", symbol=np.nan, quantity=1, price=100), "malformed"),
        (Fill(time=TEN, book=["main"], symbol="A", quantity=1, price=100), "malformed"),
        (Position(time=TEN, book="main", symbol="A", quantity=pd.NA), "bad-quantity"),
        (Reconcile(time=TEN, book="main", positions={"A": "many"}), "bad-quantity"),
        (Split(time=TEN, symbol="A", ratio=1e12), "bad-action"),
        (Dividend(time=TEN, symbol="A", amount=-1), "bad-action"),
        (Prices(time=TEN, prices={"A": "n/a", "B": None}), "bad-price"),
        (Prices(time=TEN, prices=[100, 50]), "malformed"),
    ],
)
def test_a_field_that_the_wire_would_refuse_is_refused(event, reason):
    run = warmed()(prices("09:59", **LAST), event)
    assert (run.reasons, run.book().gross, run.book().pnl) == (
        [reason],
        pytest.approx(125_000),
        pytest.approx(0, abs=1e-6),
    )
    assert encoded(run.outputs)


@pytest.mark.parametrize("missing", [np.nan, "N/A"])
def test_numbers_and_names_come_in_any_type_and_can_be_stored(missing):
    fill = Fill(time=TEN, book=np.str_("main"), symbol=7203, quantity=Decimal(10), price="20", id=missing)
    run = warmed()(fill, fill, Prices(time=TEN, prices=pd.Series({7203: 20.5, " A ": np.float32(101)})))
    assert (run.reasons, run.book().pnl) == ([], pytest.approx(1010))
    assert (
        Engine.restore(run.engine.save_period(), run.engine.save_intraday()).snapshot()
        == run.engine.snapshot()
    )
    with pytest.raises(InputError, match="not a usable quantity"):
        run.engine.whatif([Trade(book="main", symbol="A", quantity=None)])


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
def test_a_tick_that_points_nowhere_or_has_no_time_is_refused_alone(dtype):
    symbols, times = ("A", "B"), TEN + np.arange(5)
    run = warmed()(Ticks(symbols, np.array([0, 1], dtype), times[:2] - 9, np.array([100.0, 50])))
    times[3] = 0
    run(Ticks(symbols, np.array([0, -1, 2, 1, 1], dtype), times, np.array([101.0, 51, 52, 51, 50.5])))
    assert (run.reasons, run.book().pnl) == (["malformed", "malformed", "bad-time"], pytest.approx(750))


@pytest.mark.parametrize(
    "arrays",
    [
        ([0], [TEN, TEN], [101, 102]),
        ([0, 0], [TEN, TEN], [101]),
        ([0.5], [TEN], [101]),
        ([[0]], [[TEN]], [[101]]),
    ],
)
def test_arrays_that_do_not_match_are_refused_whole(arrays):
    run = warmed()(Ticks(("A",), *map(np.array, arrays)))
    assert (run.reasons, run.engine.started) == (["malformed"], False)


def test_ticks_may_be_columns_of_a_frame():
    times = pd.to_datetime(["2024-03-04 19:00", None, "2024-03-04 19:01"])
    tape = pd.DataFrame({"time": times, "symbol": ["A", "B", "B"], "price": [101, 52, None]})
    codes, symbols = pd.factorize(tape["symbol"])
    run = warmed("Asia/Tokyo")(Ticks(symbols, codes, tape["time"], tape["price"]))
    assert (run.engine.now, run.reasons, run.book().pnl) == (
        TEN,
        ["bad-time", "bad-price"],
        pytest.approx(1000),
    )


FORMS = {
    "naive": lambda frame: frame,
    "zoned": lambda frame: frame.tz_localize("Asia/Tokyo"),
    "another zone": lambda frame: frame.tz_localize("America/New_York"),
    "converted": lambda frame: frame.tz_localize("Asia/Tokyo").tz_convert("UTC"),
    "seconds": lambda frame: frame.set_axis(frame.index.as_unit("s")),
    "dates": lambda frame: frame.set_axis(frame.index.date),
    "periods": lambda frame: frame.to_period("D"),
    "text": lambda frame: frame.set_axis(frame.index.strftime("%Y-%m-%d")),
    "text with offsets": lambda frame: frame.set_axis(frame.index.tz_localize("Europe/Paris").map(str)),
    "newest first": lambda frame: frame[::-1],
    "nullable": lambda frame: frame.astype("Float64").assign(EMPTY=pd.NA),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_frame_of_closes_gives_what_its_events_give(form):
    declared, events = desk(books=BOOKS, clock={"timezone": "Asia/Tokyo"}), history(LAST)
    expected = Run(declared, events[:120])(*events[120:]).finish()
    found = Run(declared, FORMS[form](FRAME[:120]))(FORMS[form](FRAME[120:])).finish()
    assert (found.outputs, len(found.rows())) == (expected.outputs, 30)


def test_a_series_is_one_symbol_or_one_row_and_nan_is_no_price():
    run = Run(desk(books=BOOKS), FRAME)(pd.Series({"A": 101, "B": np.nan}, name=pd.Timestamp(DAY)))
    run(pd.Series([51.0], pd.to_datetime([DAY]), name="B")).finish()
    assert (run.reasons, run.rows()[0].pnl_hypothetical) == ([], pytest.approx(500))


def test_bars_are_timed_in_the_desks_zone_at_midnight_too():
    bars = pd.DataFrame({"A": [100.5, 101]}, pd.to_datetime(["2024-03-04 23:00", "2024-03-05 00:00"]))
    assert warmed("Asia/Tokyo")(bars).engine.now == at("15:00")


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (FRAME.stack(), "unstack"),
        (FRAME.melt(var_name="Ticker", ignore_index=False), "pivot"),
        (FRAME.melt(ignore_index=False), "pivot"),
        (pd.concat({"Close": FRAME, "Open": FRAME}, axis=1), 'frame\\["Close"\\]'),
        (FRAME.set_axis(["Open", "Close"], axis=1), "'Close' is no symbol"),
        (FRAME["A"].rename(None), "no name"),
        (FRAME.reset_index(), "set_index"),
        (FRAME.set_axis(["A", "A"], axis=1), "two columns are named 'A'"),
        (FRAME.set_axis(FRAME.index.strftime("%d/%m/%Y")), "is not a time"),
        (FRAME.set_axis([pd.NaT, *FRAME.index[1:]]), "NaT is not a time"),
        (FRAME[:1].set_axis(pd.to_datetime(["2024-11-03 01:30"])), "comes twice"),
        (FRAME[:1].set_axis(pd.to_datetime(["2024-03-10 02:30"])), "does not exist"),
    ],
)
def test_a_frame_of_another_shape_raises_with_what_to_do(frame, words):
    run = warmed("America/New_York")
    with pytest.raises(InputError, match=words):
        run(frame)
    assert not run.engine.started


def test_pandas_is_not_imported_for_a_program_that_has_no_frame():
    program = (
        "import sys; from tests.monitors.desks import *; "
        "Run(desk(books={'main': {}}), history({'A': 1}))(ticks(('10:00', 'A', 1))); "
        "print('pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"
