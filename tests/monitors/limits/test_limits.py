"""A book of 1,000 A at 100, so that a price of 99 is a loss of 1,000."""

from datetime import date

import pytest

from tailwatch.monitors import Ack, Audit, Close, LimitChange
from tailwatch.monitors.events.service.heartbeat import Heartbeat
from tests.monitors.desks import Run, at, desk, fill, prices, ticks, weekdays
from tests.monitors.limits.watched import PAST, path, watch


def test_an_alert_comes_once_for_each_change_of_state_with_hysteresis():
    run = watch(max=1000, warn=0.8)(path(99.5, 99.15, 99.1, 98.9, 98.8, 99.03, 98.9, 99.06, 99.22, 99.25))
    assert [(alert.state, round(alert.value), alert.time[17:19]) for alert in run.alerts("it")] == [
        ("warning", 850, "01"),
        ("breach", 1100, "03"),
        ("warning", 940, "07"),
        ("resolved", 750, "09"),
    ]
    assert len({alert.id for alert in run.alerts("it")}) == 4


def test_a_breach_that_lasts_one_tick_in_a_long_run_is_caught():
    run = watch(max=1000)(ticks(*(("10:00", "A", 98 if number == 700 else 100) for number in range(1000))))
    assert run.states("it") == ["breach", "resolved"]
    assert run.book().limits[0].breaches == 1


def test_a_row_of_prices_moves_both_legs_of_a_hedge_before_any_test():
    hedged = {"positions": {"A": 1000, "B": -1000}, "max": 1000}
    assert watch(**hedged)(prices("10:00", A=97, B=97)).states("it") == []
    assert watch(**hedged)(ticks(("10:00", "A", 97), ("10:00", "B", 97))).states("it") == [
        "breach",
        "resolved",
    ]


def test_a_crash_raises_var_at_once_and_the_alert_blames_volatility():
    before = watch(max=1).book().var
    run = watch(measure="var", max=1.2 * before)(path(100, 96))
    [alert] = run.alerts("it")
    assert alert.time.startswith("2024-03-04T10:00:01")
    assert sum(alert.causes.values()) == pytest.approx(alert.value - before)
    assert alert.causes["prices"] == pytest.approx(-0.04 * before)
    assert alert.causes["trades"] == 0
    assert "moved by volatility +" in alert.message


def test_a_fill_that_breaks_a_var_limit_is_blamed_on_trades():
    before = watch(max=1).book().var
    [alert] = watch(measure="var", max=1.5 * before)(fill("10:00", "main", "A", 1000, 100)).alerts("it")
    assert alert.causes == pytest.approx(
        {"trades": before, "prices": 0, "volatility": 0, "correlation": 0}, abs=1e-6
    )


@pytest.mark.parametrize(
    ("measure", "most", "value"),
    [("gross", 1.5e5, 151_000), ("net", 5e4, 51_000), ("notional", 1.5e5, 151_000), ("delta", 5e4, 51_000),
     ("concentration", 0.667, 101 / 151), ("concentration", 1e5, 101_000)],
)  # fmt: skip
def test_an_exposure_limit_breaks_on_the_tick_that_passes_it(measure, most, value):
    [alert] = watch({"A": 1000, "B": -500}, measure=measure, max=most)(path(100, 101)).alerts("it")
    assert (alert.value, alert.time[17:19]) == (pytest.approx(value), "01")


def test_a_loss_limit_starts_afresh_each_period_and_a_drawdown_does_not():
    feed = [path(100, 102, 101), prices("2024-03-05", A=100.2), prices("2024-03-06", A=99.4)]
    assert watch(max=1000)(*feed).states("it") == []
    [alert] = watch(measure="drawdown", max=2000)(*feed).alerts("it")
    assert (alert.time[:10], alert.value) == ("2024-03-06", pytest.approx(2600))


def test_a_share_of_equity_shrinks_as_the_book_loses():
    [alert] = watch(measure="gross", share=2.0)(
        prices("2024-03-04", A=101), path(100.5, 99, start="2024-03-05T10:00")
    ).alerts("it")
    assert (alert.value, alert.threshold) == pytest.approx((99_000, 2 * 49_000))


def test_an_amount_plus_running_pnl_counts_from_its_date_and_stops_at_zero():
    run = watch(measure="var", max=5000, since=date(2024, 3, 5))(prices("2024-03-04", A=103))
    assert run.book().limits[0].max == 5000
    assert run(prices("2024-03-05", A=104), prices("2024-03-06", A=102)).book().limits[
        0
    ].max == pytest.approx(4000)
    limit = run(prices("2024-03-07", A=95)).book().limits[0]
    assert (limit.max, limit.utilization, limit.state) == (0, None, "breach")


def test_a_breach_must_last_its_time_and_then_fires_without_a_tick():
    run = watch(max=1000, **{"for": "30s"})(
        path(98, 98, 100), path(98, start="10:00:20"), Heartbeat(time=at("10:00:49"))
    )
    assert run.states("it") == []
    [alert] = run(Heartbeat(time=at("10:00:55"))).alerts("it")
    assert (alert.state, alert.time) == ("breach", "2024-03-04T10:00:50.000Z")


def test_a_temporary_increase_clears_the_breach_until_it_expires():
    change = LimitChange(
        time=at("10:01"), name="it", max=5000, until=at("10:05"), by="head-of-risk", reason="hedge"
    )
    run = watch(max=1000)(path(98), change)
    assert run.book().limits[0].raised_until == "2024-03-04T10:05:00.000Z"
    run(path(98, start="10:06"))
    assert [(alert.state, alert.time[11:16]) for alert in run.alerts("it")] == [
        ("breach", "10:00"),
        ("resolved", "10:01"),
        ("breach", "10:05"),
    ]
    assert [(entry.action, entry.by) for entry in run.of(Audit)] == [
        ("limit-changed", "head-of-risk"),
        ("limit-restored", ""),
    ]


def test_an_acknowledgement_is_audited_and_does_not_cover_a_worsening():
    ack = Ack(time=at("09:00"), rule="it", by="head-of-risk", reason="watching")
    run = watch(max=1000, warn=0.5)(path(100), ack, path(99.3, start="10:01"), ack)
    assert run.reasons == ["no-such-alert"]
    assert [(entry.action, entry.reason) for entry in run.of(Audit)] == [("acknowledged", "watching")]
    assert run.engine.snapshot().alerts[0].acknowledged_by == "head-of-risk"
    assert run(path(98, start="10:02")).engine.snapshot().alerts[0].acknowledged_by is None


def test_a_change_needs_a_known_limit_a_name_and_a_future_end():
    good = {"time": at("10:00"), "name": "it", "max": 1, "until": at("11:00"), "by": "risk", "reason": "why"}
    run = watch(max=1000)(
        *(LimitChange(**good | bad) for bad in ({"name": "x"}, {"by": " "}, {"until": at("09:00")}))
    )
    assert run.reasons == ["unknown-limit", "unsigned", "late"]
    assert run.book().limits[0].max == 1000


def test_limits_on_exceptions_and_capital_are_tested_at_the_close():
    days = weekdays(3, before="2024-03-07")
    falls = [prices(day, A=100 * 0.9**number) for number, day in enumerate(days, 1)]
    [alert] = watch(measure="exceptions", max=1)(*falls).finish().alerts("it")
    assert (alert.time[:10], alert.value) == (days[1], 2)
    run = watch(measure="capital", max=1.1 * watch(max=1).book().capital)(falls[0])
    assert run.states("it") == []
    assert run(Close(time=falls[0].time, dated=True)).alerts("it")[0].value == run.rows()[0].capital


def test_a_stress_limit_follows_prices_each_second():
    limit = {"name": "it", "book": "main", "measure": "stress", "max": 20_100}
    scenarios = {"dip": {"shocks": {"A": -0.05}}, "crash": {"shocks": {"A": -0.2}}}
    run = Run(desk(books={"main": {"positions": {"A": 1000}}}, limits=[limit], scenarios=scenarios), PAST)
    [alert] = run(path(100, 100.4, 101)).alerts("it")
    assert (alert.value, alert.time[17:19]) == (pytest.approx(20_200), "02")


def test_a_stress_limit_whose_window_is_outside_the_history_says_so():
    limit = {"name": "it", "book": "main", "measure": "stress", "max": 1}
    tables = {"limits": [limit], "scenarios": {"old": {"crisis": "lehman"}}}
    run = Run(desk(books={"main": {"positions": {"A": 1000}}}, **tables), PAST)(path(100))
    assert (run.states("stress-uncovered"), run.book().limits[0].value) == (["warning"], None)
