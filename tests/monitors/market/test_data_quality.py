import math

import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors import Alert, Close, Notice, Prices
from tailwatch.monitors.events.service.heartbeat import Heartbeat
from tests.monitors.desks import Run, at, desk, fill, history, prices, ticks, when

LOSS = {"name": "loss", "book": "main", "measure": "loss", "max": 1000}


def holding(positions, closes=None, toml="", **tables):
    tables = {"books": {"main": {"positions": positions}}} | tables
    return Run(desk(toml, **tables), history(closes or dict.fromkeys(positions, 100)))


def run_of(*levels):
    return ticks(*((f"10:00:0{second}", "A", level) for second, level in enumerate(levels)))


def test_a_wild_tick_that_the_next_contradicts_breaks_no_limit():
    gross = {"name": "gross", "book": "main", "measure": "gross", "max": 60_000}
    run = holding({"A": 100}, {"A": 490}, limits=[gross])(run_of(492, 48754.21))
    assert (run.book().gross, list(run.book().flags)) == (pytest.approx(49_200), ["held"])
    run(ticks(("10:00:05", "A", 504)))
    assert (run.states("gross"), run.states("price-jump"), run.reasons) == (
        [],
        ["warning", "resolved"],
        ["price-jump"],
    )
    assert run.book().gross == pytest.approx(50_400)


def test_a_jump_that_the_next_tick_confirms_is_accepted():
    run = holding({"A": -100}, {"A": 148}, limits=[LOSS])(run_of(148, 347.5, 349)).finish()
    assert (run.states("loss"), run.states("price-jump"), run.reasons) == (
        ["breach"],
        ["warning", "resolved"],
        [],
    )
    assert run.rows()[0].pnl_actual == pytest.approx(-20_100)


def test_a_second_wild_tick_does_not_confirm_the_first():
    assert holding({"A": 1})(run_of(100, 130, 13_000, 101)).book().gross == pytest.approx(101)


def test_a_confirmed_wild_price_leaves_nothing_in_the_figures_once_it_is_gone():
    toml = '[instruments.A]\nshocks = "absolute"'
    calm, wild = (holding({"A": 7, "B": 3}, toml=toml) for _ in range(2))
    calm(run_of(100, 100, 100, 101, 101))
    wild(run_of(100, 1e18, 1e18, 101, 101))
    assert (wild.book().pnl, wild.book().gross) == pytest.approx((7, 1007))
    assert wild.book().var == pytest.approx(calm.book().var)


def test_a_fall_that_is_still_held_at_the_close_is_booked():
    run = holding({"A": 100})(run_of(100, 70), Close(**when("16:00")))
    assert (run.rows()[0].pnl_actual, run.rows()[0].exception) == (pytest.approx(-3000), 1)


@pytest.mark.parametrize(
    ("close", "cause"),
    [(10_050, "unit error"), (1.01, "unit error"), (51, "split of about 2:1"), (14.5, "split of about 7:1"),
     (66.5, "split of about 3:2"), (2000, "reverse split of about 1:20")],
)  # fmt: skip
def test_a_suspect_close_is_booked_named_and_capped_in_the_model(close, cause):
    run = holding({"A": 100})(prices("2024-03-04", A=close), prices("2024-03-05", A=close)).finish()
    first = run.rows()[0]
    assert first.pnl_hypothetical == pytest.approx(100 * (close - 100))
    assert cause in run.alerts("suspect-close")[0].message
    assert run.states("suspect-close") == ["warning"]
    # The cap is 8σ, which lifts an EWMA's σ by √(0.94 + 0.06·64).
    assert first.var_next / close == pytest.approx(first.var / 100 * math.sqrt(0.94 + 0.06 * 64), rel=1e-3)


def test_a_crash_that_resembles_no_split_is_learned_in_full():
    run = holding({"A": 100})(prices("2024-03-04", A=39.2)).finish()
    assert run.alerts("suspect-close") == []
    assert run.rows()[0].var_next > 2.3263 * 3920 * math.sqrt(0.06) * 0.608


def test_a_stale_price_alerts_and_holds_a_breach_open_until_it_is_fresh():
    run = holding({"A": 1000, "B": 10}, limits=[LOSS])(ticks(("10:00", "B", 100), ("10:00", "A", 98)))
    run(ticks(("10:16", "A", 100), ("10:17", "A", 100.1)))
    assert (run.states("loss"), run.states("stale-price")) == (["breach"], ["warning"])
    assert "B" in run.book().flags["stale"]
    run(ticks(("10:17:30", "B", 100)))
    assert (run.states("loss"), run.states("stale-price")) == (
        ["breach", "resolved"],
        ["warning", "resolved"],
    )


def test_hourly_bars_do_not_find_each_other_stale():
    bars = [(f"{hour}:00", symbol, 100) for hour in range(10, 16) for symbol in "AB"]
    assert holding({"A": 1, "B": 1})(ticks(*bars)).finish().alerts("stale-price") == []


def test_a_silent_feed_goes_stale_only_while_its_market_is_open():
    run = holding({"A": 1}, clock={"calendar": "XNYS"})(
        Heartbeat(time=at("09:00")), Heartbeat(time=at("14:44"))
    )
    assert run.states("stale-price") == []
    assert run(Heartbeat(time=at("14:46"))).states("stale-price") == ["warning"]


@pytest.mark.parametrize("first", [Heartbeat(time=at("22:00")), ticks(("2024-03-05T15:00", "A", 99))])
def test_a_day_whose_end_a_live_service_missed_closes_as_stale(first):
    def row(*heartbeats):
        run = holding({"A": 1}, clock={"calendar": "XNYS"})(*heartbeats, ticks(("15:00:01", "A", 101)), first)
        return run.rows()[0].flags, run.states("stale-price")[:1]

    assert row(Heartbeat(time=at("15:00"))) == ("stale", ["warning"])
    assert row() == ("", [])  # A file may just have few prices.


@pytest.mark.parametrize(("last", "flags"), [("15:00", ["stale"]), ("16:20", [])])
def test_a_market_that_shut_while_a_live_service_was_down_leaves_a_stale_price(last, flags):
    run = holding({"B": 1}, clock={"calendar": "XNYS"}, instruments={"B": {"calendar": "XLON"}})
    run(Heartbeat(time=at(last)), ticks((last, "B", 101)), Heartbeat(time=at("18:00")))  # It shuts at 16:30.
    assert list(run.book().flags) == flags


@pytest.mark.parametrize(("day", "notices"), [("2024-03-04", 0), ("2024-03-06", 1)])
def test_sessions_missing_between_the_history_and_the_feed_are_noticed(day, notices):
    run = holding({"A": 1}, clock={"calendar": "XNYS"})(ticks((f"{day}T15:00", "A", 101)))
    assert sum("lacks the sessions" in notice.message for notice in run.of(Notice)) == notices


def test_a_holiday_is_no_zero_return_and_no_exception_and_its_own_calendar_excuses_it():
    books = {"main": {"positions": {"A": 100}}, "london": {"positions": {"B": 100}}}
    feed = [
        prices("2024-05-03", A=100, B=100),
        prices("2024-05-06", A=101),
        prices("2024-05-07", A=101, B=100),
    ]
    options = {"books": books, "clock": {"calendar": "XNYS"}, "instruments": {"B": {"calendar": "XLON"}}}
    run = holding({"A": 1, "B": 1}, **options)(*feed).finish()
    holiday = run.rows("london")[1]
    assert (holiday.pnl_actual, holiday.exception, holiday.window_days) == (None, 0, 1)
    assert holiday.var_next == pytest.approx(holiday.var, rel=1e-12)
    assert run.alerts("stale-price") == []


def test_a_session_without_prices_is_an_exception_under_a_calendar_and_no_period_without():
    feed = [prices("2024-03-04", A=100), prices("2024-03-06", A=100)]
    rows = holding({"A": 1}, clock={"calendar": "XNYS"})(*feed).finish().rows()
    assert [(row.date[-2:], row.exception, row.pnl_actual) for row in rows] == [
        ("04", 0, 0),
        ("05", 1, None),
        ("06", 0, 0),
    ]
    assert [row.date[-2:] for row in holding({"A": 1})(*feed).finish().rows()] == ["04", "06"]


def test_a_position_without_a_price_is_unknown_and_never_zero():
    run = holding({"X": 5}, {"A": 100}, limits=[LOSS])(ticks(("10:00", "A", 100)))
    book = run.book()
    assert (book.var, book.pnl, book.gross, book.limits[0].value) == (None, None, None, None)
    assert "X" in run.alerts("unpriced")[0].message
    assert run(ticks(("10:01", "X", 20))).states("unpriced") == ["warning", "resolved"]


def test_a_new_instrument_takes_a_cautious_default_until_it_has_a_history():
    run = holding({}, {"A": 100}, data={"min_history": 3})(fill("10:00", "main", "NEW", 100, 10))
    assert run.book().var == pytest.approx(2.326348 * 0.05 * 1000)
    assert "NEW" in run.book().flags["proxy"]
    run(*(prices(f"2024-03-0{day}", A=100, NEW=10 + day % 2 / 10) for day in range(4, 9)))
    assert run.states("proxy") == ["warning", "resolved"]
    assert 10 < run.book().var < 40


@pytest.mark.parametrize(
    ("keys", "own"), [({}, 0.05), ({"own_volatility": 0.02}, 0.02), ({"own_volatility": 0}, 0)]
)
def test_a_declared_proxy_lends_its_risk_times_beta_and_the_symbol_adds_its_own(keys, own):
    proxied = holding({}, {"A": 100}, instruments={"NEW": {"proxy": "A", "proxy_beta": 1.5} | keys})
    expected = holding({"A": 15}).book().var + 2.326348 * own * 1000
    assert proxied(fill("10:00", "main", "NEW", 100, 10)).book().var == pytest.approx(expected)


def test_a_late_listing_and_a_delisting_leave_the_others_figures_alone():
    full = history({"A": 100, "B": 100, "C": 100})
    ragged = [
        Prices(
            time=row.time,
            dated=True,
            prices={name: row.prices[name] for name in ("AB" if day < 80 else "AC")},
        )
        for day, row in enumerate(full)
    ]
    books = {"main": {"positions": {"A": 100}}, "other": {"positions": {"B": 1, "C": 1}}}
    assert Run(desk(books=books), ragged).book().var == pytest.approx(
        Run(desk(books=books), full).book().var, rel=1e-3
    )


@pytest.mark.parametrize("method", ["calibrated", "filtered"])
def test_twins_cancel_and_a_constant_price_carries_no_risk(method):
    rows = [
        Prices(time=row.time, dated=True, prices={"A": row.prices["A"], "TWIN": row.prices["A"], "PEG": 1.0})
        for row in history({"A": 100}, 310)
    ]
    books = {"main": {"positions": {"A": 100, "TWIN": -100, "PEG": 1e4}}, "long": {"positions": {"A": 100}}}
    run = Run(desk(books=books, model={"covariance": "blend", "method": method, "warmup": 300}))(
        *rows
    ).finish()
    assert run.book().var < 1e-3 * run.book("long").var
    assert run.book().backtest.exceptions == 0


def test_a_late_tick_rewrites_neither_a_newer_price_nor_a_closed_day():
    run = holding({"A": 1, "B": 1})(ticks(("10:00", "A", 101), ("09:59", "A", 102), ("09:59", "B", 103)))
    assert run.book().pnl == pytest.approx(4)
    run(ticks(("2024-03-05T10:00", "A", 101), ("15:00", "B", 104)), prices("2024-03-04", B=104)).finish()
    assert run.reasons == ["late"] * 3
    assert [row.pnl_actual for row in run.rows()] == pytest.approx([4, 0])


def test_one_event_far_in_the_future_neither_closes_the_day_nor_makes_the_rest_late():
    run = holding({"A": 1})(ticks(("10:00", "A", 101), ("2099-01-01T10:00", "A", 102), ("10:01", "A", 103)))
    assert (run.reasons, run.rows(), run.book().pnl) == (["future"], [], pytest.approx(3))


def test_a_long_gap_that_the_next_event_confirms_is_accepted():
    run = holding({"A": 1})(
        *(prices(day, A=100) for day in ("2024-03-04", "2024-06-03", "2024-06-04"))
    ).finish()
    assert (len(run.rows()), run.reasons) == (3, [])


def test_bad_events_are_refused_with_a_reason_and_the_stream_goes_on():
    run = holding({"A": 1, "B": 1})(
        ticks(("10:00", "A", math.nan), ("10:00", "A", -5), ("10:00", "A", math.inf)),
        prices("10:00", A=0, B=102),
        fill("10:01", "mian", "A", 1, 100),
        fill("10:01", "main", "A", 1, 100, id="t"),
        fill("10:02", "main", "A", 1, 100, id="t"),
        fill("10:03", "main", "A", 2, 100, id="t"),
    )
    assert run.reasons == ["bad-price"] * 4 + ["unknown-book", "duplicate", "duplicate"]
    assert run.book().gross == pytest.approx(302)


def test_history_from_the_feeds_first_period_onward_is_ignored_with_a_notice():
    rows, main = history({"A": 100}, 140), desk(books={"main": {"positions": {"A": 1}}})
    overlapping, clean = (Run(main, past)(*rows[120:]).finish() for past in (rows, rows[:120]))
    assert overlapping.rows() == clean.rows()
    assert "ignored" in overlapping.of(Notice)[0].message


def test_too_little_history_is_explained():
    with pytest.raises(InputError, match=r"needs 100 periods.*hold 40"):
        Run(desk(books={"main": {"positions": {"A": 1}}}))(*history({"A": 100}, 40)).finish()


def test_the_move_from_an_old_history_to_the_feed_is_no_pnl_no_jump_and_no_return():
    run = holding({"A": 100}, limits=[LOSS])
    before = run.book().var
    run(
        fill("2024-09-02T09:00", "main", "A", 10, 61),
        ticks(("2024-09-02T10:00", "A", 60), ("2024-09-02T10:01", "A", 59.5)),
    )
    [row] = run.finish().rows()
    assert (row.pnl_hypothetical, row.pnl_actual, row.var) == pytest.approx((-50, -65, 0.6 * before))
    assert row.var_next == pytest.approx(before * 110 * 59.5 / 1e4)
    assert {alert.rule for alert in run.of(Alert)} <= {"stale-price"}
    assert "184 days" in run.of(Notice)[0].message


def test_a_crash_by_steps_is_followed_and_is_not_taken_for_a_split():
    run = holding({"A": 100})(run_of(100, 75, 55, 35, 20), Close(**when("16:00")))
    assert (run.reasons, run.alerts("suspect-close"), run.rows()[0].pnl_actual) == (
        [],
        [],
        pytest.approx(-8000),
    )


def test_a_unit_error_neither_sets_the_drawdowns_peak_nor_reaches_var_uncapped():
    run = holding({"A": 100})(prices("2024-03-04", A=10_000))
    live = run.book().var
    run(*(prices(f"2024-03-0{day}", A=99) for day in (5, 6, 7)))
    assert live == pytest.approx(run.rows()[0].var_next, rel=1e-3)
    assert run.book().measures["drawdown"] == pytest.approx(100)


def test_a_fill_far_from_the_mark_is_booked_and_alerts_until_the_close():
    run = holding({"A": 100})(fill("10:00", "main", "A", -10, 10_000), prices("2024-03-04", A=100)).finish()
    assert (run.states("off-market-fill"), run.rows()[0].pnl_actual) == (
        ["warning", "resolved"],
        pytest.approx(99_000),
    )


@pytest.mark.parametrize("slip", [prices("2024-03-04", A=1), ticks(("11:00", "A", 50), ("11:00", "A", 50))])
def test_a_price_that_looks_like_a_slip_or_a_split_resolves_no_breach(slip):
    gross = {"name": "gross", "book": "main", "measure": "gross", "max": 9000}
    run = holding({"A": 100}, limits=[gross])(ticks(("10:00", "A", 100)), slip)
    assert "suspect" in run.book().flags
    assert run.finish().states("gross") == ["breach"]
