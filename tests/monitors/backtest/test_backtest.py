import math

import numpy as np
import pytest

from tailwatch.monitors import Close, DailyRow, Prices
from tests.monitors.desks import Run, desk, fill, history, prices, ticks, weekdays, when

BOOKS = {"main": {"positions": {"A": 1000}}}
BASEL = {5: 3.4, 6: 3.5, 7: 3.65, 8: 3.75, 9: 3.85}


def feed_of(returns):
    closes = 100 * np.cumprod(1 + np.asarray(returns))
    return [prices(day, A=close) for day, close in zip(weekdays(len(closes)), closes, strict=True)], closes


@pytest.fixture(scope="module")
def stormy():
    """Calm days, and from the 300th a fall of 4% on every 12th for a while."""
    returns = 0.005 * np.random.default_rng(3).standard_normal(800)
    returns[300:460:12] = -0.04
    feed, closes = feed_of(returns)
    challengers = {"slow": {"covariance": "sample", "method": "student", "warmup": 100}}
    return Run(desk(books=BOOKS, challengers=challengers))(*feed).finish(), returns, closes


def test_every_column_of_the_daily_rows_follows_from_the_rules(stormy):
    run, _, closes = stormy
    rows, hits, ten_day = run.rows(), [], []
    for number, row in enumerate(rows):
        assert row.pnl_hypothetical == pytest.approx(1000 * (closes[100 + number] - closes[99 + number]))
        assert number == 0 or row.var == rows[number - 1].var_next
        ten_day.append(math.sqrt(10) * row.var_next)
        hits.append(-row.pnl_hypothetical > row.var)
        count = sum(hits[-250:])
        multiplier = BASEL.get(count, 3.0 if count < 5 else 4.0)
        assert (row.exception, row.exceptions_250, row.window_days) == (hits[-1], count, min(number + 1, 250))
        assert (row.zone, row.multiplier) == (
            ("green", "amber", "red")[(count > 4) + (count > 9)],
            multiplier,
        )
        assert row.capital == pytest.approx(max(ten_day[-1], multiplier * np.mean(ten_day[-60:])))
    assert len(rows) == 700


def test_the_zone_and_a_failed_coverage_test_alert_and_resolve(stormy):
    run = stormy[0]
    zone, kupiec = (
        [alert for alert in run.alerts(rule) if not alert.subject]
        for rule in ("basel-zone", "backtest-kupiec")
    )
    assert [(alert.state, alert.value) for alert in zone[:3]] == [
        ("warning", 5),
        ("breach", 10),
        ("warning", 9),
    ]
    assert zone[1].time[:10] == next(row.date for row in run.rows() if row.zone == "red")
    assert [alert.state for alert in kupiec[:2]] == ["warning", "resolved"]


def test_stressed_var_is_todays_position_on_the_worst_window(stormy):
    run, returns, closes = stormy
    windows = np.sort(-np.lib.stride_tricks.sliding_window_view(returns[1:], 250), axis=1)
    # The rank (n + 1)·p is 2.51, between the second and third largest losses.
    worst = (windows[:, -2] + 0.51 * (windows[:, -3] - windows[:, -2])).max()
    last, book = run.rows()[-1], run.book()
    assert last.stressed_var == pytest.approx(1000 * closes[-1] * worst)
    stressed = math.sqrt(10) * np.mean([row.stressed_var for row in run.rows()[-60:]])
    assert last.capital_basel25 == pytest.approx(last.capital + last.multiplier * stressed)
    assert book.stressed_window[0] < weekdays(800)[440] and book.stressed_window[1] > weekdays(800)[320]


def test_frtb_capital_is_the_mean_es_at_975_times_its_own_multiplier(stormy):
    rows = stormy[0].rows()
    multiplier = {5: 1.7, 6: 1.76, 7: 1.83}.get(rows[-1].exceptions_250, 1.5)
    es = math.sqrt(10) * np.mean([row.var_next for row in rows[-60:]]) * 2.337803 / 2.326348
    assert rows[-1].capital_frtb == pytest.approx(multiplier * es, rel=1e-6)


def test_a_challenger_has_the_backtest_it_would_have_alone_and_changes_no_row(stormy):
    run, returns, _ = stormy
    feed = feed_of(returns)[0]
    alone = Run(desk(books=BOOKS, model={"covariance": "sample", "method": "student"}))(*feed).finish().book()
    challenger = run.book().challengers["slow"]
    assert (challenger.var, challenger.capital, challenger.backtest) == (
        pytest.approx(alone.var),
        alone.capital,
        alone.backtest,
    )
    assert run.rows() == Run(desk(books=BOOKS))(*feed).finish().rows()


def test_the_calibrated_multiple_is_the_quantile_of_the_books_own_standardised_losses():
    feed = feed_of(0.01 * np.random.default_rng(5).standard_t(4, 700))[0]
    normal, calibrated = (
        Run(desk(books=BOOKS, model={"method": method, "window": 399, "refit_every": 1000}))(*feed)
        .finish()
        .rows()
        for method in ("normal", "calibrated")
    )
    scores = sorted(-row.pnl_hypothetical / row.var for row in normal[-399:])
    assert calibrated[-1].var_next == pytest.approx(scores[-4] * normal[-1].var_next)
    assert ("uncalibrated" in calibrated[0].flags, "uncalibrated" in calibrated[-1].flags) == (True, False)


def test_hypothetical_and_actual_exceptions_are_counted_apart():
    run = Run(desk(books=BOOKS), history({"A": 100}))
    run(
        fill("10:00", "main", "A", 1000, 110),
        fill("10:01", "main", "A", -1000, 100),
        prices("2024-03-04", A=100),
    )
    run(fill("2024-03-05T10:00", "main", "A", -1000, 100), prices("2024-03-05", A=90)).finish()
    assert [(row.exception, row.exceptions_250) for row in run.rows()] == [(1, 1), (1, 1)]
    assert run.rows()[1].drivers == {"A": pytest.approx(-10_000)}


def test_exceptions_are_judged_at_99_percent_whatever_the_desks_confidence():
    run = Run(desk(books=BOOKS, model={"confidence": 0.95}), history({"A": 100}))
    row = run(prices("2024-03-04", A=100 - 1.2 * run.book().var / 1000)).finish().rows()[0]
    assert (row.exception, row.var_99 / row.var) == (0, pytest.approx(2.326348 / 1.644854))


def test_a_parents_var_comes_from_its_netted_positions():
    books = {
        "firm": {},
        "long": {"parent": "firm", "positions": {"A": 1000}},
        "short": {"parent": "firm", "positions": {"A": -600}},
    }
    run = Run(desk(books=books), history({"A": 100}))
    assert run.book("firm").var == pytest.approx(0.4 * run.book("long").var)


def test_a_closed_periods_loss_stays_beside_its_own_forecast_until_the_next_opens():
    run = Run(desk(books=BOOKS), history({"A": 100}))(ticks(("15:00", "A", 96)), Close(**when("16:00")))
    (row,), closed = run.rows(), run.book()
    assert (closed.var_forecast, closed.var_at_close) == (row.var, row.var_next)
    assert -closed.pnl > row.var and row.var_next > 1.2 * row.var
    assert run(ticks(("2024-03-05T15:00", "A", 96))).book().var_forecast == row.var_next


def test_closing_again_does_nothing_and_an_unfinished_day_is_partial():
    run = Run(desk(books=BOOKS, clock={"calendar": "XNYS"}), history({"A": 100}))(ticks(("15:00", "A", 101)))
    closed = run(Close(**when("21:00"))).book()
    assert (closed.pnl, closed.positions[0].pnl) == pytest.approx((1000, 1000))
    assert len(run(Close(**when("2024-03-04")), Close(**when("21:00:05"))).rows()) == 1
    run(ticks(("2024-03-05T15:00", "A", 102))).finish()
    assert [(row.date, row.pnl_actual, row.partial) for row in run.rows()] == [
        ("2024-03-04", pytest.approx(1000), 0),
        ("2024-03-05", pytest.approx(1000), 1),
    ]


def test_intraday_periods_have_rows_of_their_own():
    bars = [
        (f"2024-03-04T{10 + minute // 60}:{minute % 60:02}:30", "A", 100 + minute % 7 / 100)
        for minute in range(0, 300, 5)
    ]
    run = Run(desk(books=BOOKS, clock={"period": "5m"}, model={"warmup": 50}))(ticks(*bars)).finish()
    assert [row.date[11:16] for row in run.of(DailyRow)][:2] == ["14:15", "14:20"]
    assert run.rows()[0].pnl_actual == pytest.approx(1000 * (bars[50][2] - bars[49][2]))


def test_a_refit_is_made_on_one_closes_data_and_collected_at_the_next():
    log = []

    def fitter(job):
        log.append(("asked", len(run.rows()), len(job.args[1])))
        return lambda: log.append(("collected", len(run.rows()))) or job()

    run = Run(desk(books=BOOKS, model={"refit_every": 5}), fitter=fitter)
    run(*history({"A": 100}, 108))
    assert log == [("asked", 0, 99), ("collected", 0), ("asked", 4, 104), ("collected", 5)]


def test_a_fit_that_fails_alerts_and_ewma_stands_in():
    past = history({"A": 100}, 60)
    run = Run(desk(books=BOOKS, model={"covariance": "ccc", "warmup": 60}), past)(
        Prices(**when("10:00"), prices={"A": 100.0})
    )
    assert run.states("fit-failed") == ["warning"]
    assert "fit-failed" in run.book().flags
    assert run.book().var_forecast == pytest.approx(
        Run(desk(books=BOOKS, model={"warmup": 60}), past).book().var, rel=0.02
    )
