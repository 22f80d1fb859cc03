"""Prices that stop moving, and days that have none."""

import numpy as np
import pytest

from tailwatch.monitors import Alert, Engine, Split
from tailwatch.monitors.base.times import MINUTE
from tests.monitors.desks import Run, at, desk, history, prices, ticks, walk, weekdays, when

DAYS = weekdays(40, before="2024-04-29")


def holding(past=None, **tables):
    return Run(desk(**{"books": {"main": {"positions": {"A": 1000}}}} | tables), past or history({"A": 100}))


def closes(levels):
    return [prices(day, A=level) for day, level in zip(DAYS, levels, strict=False)]


def test_four_unchanged_closes_are_learnt_and_the_fifth_takes_them_all_back():
    run = holding()(*closes([100] * 6))
    run.engine = Engine.restore(run.engine.save_period(), run.engine.save_intraday())
    rows = run(*closes([100] * 8 + [106, 105])[6:]).finish().rows()
    assert [row.flags for row in rows] == [""] * 4 + ["stale"] * 4 + ["gap", ""]
    assert rows[3].var_next == pytest.approx(0.94**2 * rows[0].var, rel=2e-3)
    assert rows[7].var_next == pytest.approx(rows[0].var)
    # The move of 6% took nine days, so it is learnt as 2%, and tests no forecast.
    sigma = np.hypot(np.sqrt(0.94) * rows[0].var / 2.326348 / 1e5, np.sqrt(0.06) * 0.02)
    assert rows[8].var_next == pytest.approx(2.326348 * sigma * 106_000, rel=1e-3)
    assert (rows[8].exception, rows[-1].window_days, run.states("stale-price")) == (
        0,
        5,
        ["warning", "resolved"],
    )


def test_the_first_zeros_of_a_freeze_resolve_no_breach():
    limit = {"name": "var", "book": "main", "measure": "var", "max": 0.96 * holding().book().var}
    assert holding(limits=[limit])(*closes([100] * 8)).finish().states("var") == ["breach"]


@pytest.mark.parametrize("rests", [0.5, 0.8, 1.0])
def test_a_price_that_often_rests_raises_nothing(rests):
    chance, days = np.random.default_rng(0), weekdays(1500)
    levels = 100 * np.cumprod(1 + chance.normal(0, 0.01, len(days)) * (chance.random(len(days)) >= rests))
    run = Run(desk(books={"main": {"positions": {"A": 1}}}))
    assert (
        run(*(prices(day, A=level) for day, level in zip(days, levels, strict=True))).alerts("stale-price")
        == []
    )


def test_a_price_that_may_rest_is_never_frozen():
    run = holding(instruments={"A": {"may_rest": True}})(*closes([100] * 8)).finish()
    assert {row.flags for row in run.rows()} == {""}


@pytest.mark.parametrize(
    ("day", "clock", "missed"),
    [("2024-03-08", {}, 0), ("2024-03-11", {}, 5), ("2024-03-05", {"calendar": "XNYS"}, 1),
     ("2024-03-11", {"closures": ["2024-03-06"]}, 0)],
)  # fmt: skip
def test_a_move_over_missed_days_is_flagged_untested_and_learnt_as_one_days(day, clock, missed):
    run = holding(clock=clock)(prices(day, A=95))
    live = run.book()
    [row] = run.finish().rows()
    sigma = np.hypot(np.sqrt(0.94) * row.var / 2.326348 / 1e5, np.sqrt(0.06 / (missed + 1)) * 0.05)
    assert [live.var, row.var_next] == pytest.approx([2.326348 * sigma * 95_000] * 2, rel=2e-3)
    assert (row.pnl_actual, row.exception, row.window_days) == (pytest.approx(-5000), not missed, not missed)
    assert row.flags == " ".join(live.flags) == ("gap" if missed else "")


def test_ticks_after_a_gap_step_the_model_as_a_row_does():
    moves = [("2024-03-14T15:00", "A", 97), ("2024-03-14T15:00", "A", 96)]
    by_ticks, by_row = holding()(ticks(*moves)), holding()(prices("2024-03-14T15:00", A=96))
    assert by_ticks.book().var == pytest.approx(by_row.book().var)


def test_one_small_position_back_from_a_gap_leaves_its_book_in_the_backtest():
    run = holding(history({"A": 100, "B": 100}), books={"main": {"positions": {"A": 1000, "B": 10}}})
    run(*closes(100 + np.arange(6) / 10), prices(DAYS[6], A=96, B=100)).finish()
    assert (run.rows()[-1].flags, run.rows()[-1].exception) == ("gap", 1)


def test_monthly_prices_have_no_gaps():
    months = [f"{2010 + month // 12}-{1 + month % 12:02}-15" for month in range(110)]
    rows = [prices(day, A=level) for day, [level] in zip(months, walk({"A": 100}, 110), strict=True)]
    run = holding(rows[:105], data={"max_gap": "60d"})(*rows[105:]).finish()
    assert [(row.flags, row.window_days) for row in run.rows()] == [("", days) for days in range(1, 6)]


@pytest.mark.parametrize(("clock", "states"), [({"calendar": "XNYS"}, ["warning", "resolved"]), ({}, [])])
def test_ticks_that_freeze_in_a_session_are_stale_within_the_day(clock, states):
    levels = [100 + minute % 7 / 100 for minute in range(60)] + [100.5] * 30 + [100.4] * 3
    run = holding(clock=clock)(
        ticks(*((at("15:00") + k * MINUTE, "A", level) for k, level in enumerate(levels)))
    )
    assert run.states("stale-price") == states
    assert [alert.time[11:16] for alert in run.alerts("stale-price")] == ["16:15", "16:30"][: len(states)]


def test_a_quote_that_rests_overnight_has_not_frozen():
    levels = [100 + minute % 7 / 100 for minute in range(60)] + [100.5] * 300
    run = holding(clock={"calendar": "XNYS"})
    assert (
        run(ticks(*((at("20:00") + k * MINUTE, "A", level) for k, level in enumerate(levels)))).of(Alert)
        == []
    )


def test_a_split_does_not_thaw_a_price():
    feed = closes([100] * 3 + [100 / 3] * 3)
    run = holding()(*feed[:3], Split(**when(DAYS[3]), symbol="A", ratio=3), *feed[3:]).finish()
    assert [row.flags for row in run.rows()] == [""] * 4 + ["stale"] * 2
