"""A trade's life, doubt, and the P&L of each position."""

from datetime import date, timedelta

import pytest
from msgspec.structs import replace

from tailwatch.monitors import Ack, Cancel, Close, Correct, Doubt, Engine, Notice, Position, Roll, Split
from tests.monitors.desks import DAY, Run, desk, fill, history, prices, ticks, when

NEXT = "2024-03-05"
BOOKS = {"firm": {}, "main": {"parent": "firm", "positions": {"A": 100}}, "other": {"parent": "firm"}}
LIMITS = [{"name": name, "book": "main", "measure": name, "max": 500} for name in ("loss", "drawdown")]
CALL = {
    "kind": "option",
    "underlying": "A",
    "strike": 90,
    "right": "call",
    "multiplier": 100,
    "volatility": 0.2,
}


def trading(positions=None, **tables):
    books = BOOKS | ({"main": {"parent": "firm", "positions": positions}} if positions else {})
    declared = desk(**{"books": books, "limits": LIMITS, "data": {"stale_after": "1d"}} | tables)
    return Run(declared, history({"A": 100, "B": 50, "EURUSD": 1.25}))


def cancel(time, id, book="main", **which):
    return Cancel(**when(time), book=book, id=id, **which)


def correct(time, id, quantity, price, **more):
    return Correct(**when(time), book="main", id=id, quantity=quantity, price=price, **more)


def held(run, book="main"):
    return {one.symbol: one.quantity for one in run.book(book).positions if one.quantity}


def doubted(run):
    return [name for name, book in run.engine.snapshot().books.items() if "position-doubt" in book.flags]


def test_a_cancel_of_an_earlier_day_is_booked_in_the_open_period():
    run = trading()(fill("10:00", "main", "A", 50, 99, "t"), prices(DAY, A=101), cancel(f"{NEXT}T09:00", "t"))
    run(cancel(f"{NEXT}T09:01", "t"), prices(NEXT, A=102)).finish()
    assert [row.pnl_actual for row in run.rows()] == pytest.approx([100 + 50 * 2, 100 - 50 * 2])
    assert (held(run), run.reasons, doubted(run)) == ({"A": 100}, ["duplicate"], [])


def test_an_id_alone_means_the_latest_fill_and_a_symbol_or_a_date_picks_another():
    run = trading()(
        fill("10:00", "main", "A", 1, 100, "t"), fill("10:01", "main", "B", 2, 50, "t"), prices(DAY, A=100)
    )
    run(
        fill(f"{NEXT}T10:00", "main", "A", 4, 100, "t"),
        cancel(f"{NEXT}T11:00", "t"),
        cancel(f"{NEXT}T11:01", "t"),
    )
    assert held(run) == {"A": 101, "B": 2}
    assert held(run(cancel(f"{NEXT}T11:02", "t", symbol="A", date=DAY))) == {"A": 100, "B": 2}
    assert held(run(cancel(f"{NEXT}T11:03", "t", date=DAY))) == {"A": 100}


def test_a_foreign_fill_is_undone_at_its_own_exchange_rate():
    run = trading(instruments={"B": {"currency": "EUR"}})(fill("10:00", "main", "B", 1000, 50, "t"))
    run(prices("11:00", B=51, EURUSD=1.28), cancel("12:00", "t"))
    assert run.book().pnl == pytest.approx(0, abs=1e-6)


def test_so_is_one_with_a_bare_date_whose_rate_was_the_closes():
    run = trading(instruments={"B": {"currency": "EUR"}})(fill(DAY, "main", "B", 1000, 50, "t"))
    run(prices(DAY, B=51, EURUSD=1.28), cancel(NEXT, "t"), prices(NEXT, B=52, EURUSD=1.3)).finish()
    assert [row.pnl_actual for row in run.rows()] == pytest.approx([1280, -1280])


def test_a_dated_fill_can_be_corrected_and_cancelled_before_its_closes():
    run = trading()(fill(DAY, "main", "A", 5, 90, "t"), fill(DAY, "main", "A", 7, 98, "u"))
    run(correct(DAY, "t", 10, 99), cancel(DAY, "u"), prices(DAY, A=101)).finish()
    assert (run.rows()[0].pnl_actual, run.of(Notice), run.alerts("off-market-fill")) == (120, [], [])


def test_a_foreign_margin_follows_its_rate_on_every_tick():
    run = trading(instruments={"B": {"kind": "future", "currency": "EUR", "multiplier": 10}})
    run(
        ticks(("10:00:00", "B", 51)),
        fill("10:00:01", "main", "B", 100, 51),
        fill("10:00:02", "main", "B", -100, 52),
    )
    run(ticks(("10:00:03", "EURUSD", 1.26), ("10:00:04", "EURUSD", 1.27), ("10:00:05", "EURUSD", 1.28)))
    assert run.book().pnl == run.book("firm").pnl == pytest.approx(1000 * 1.28)
    assert run.finish().rows()[0].pnl_actual == pytest.approx(1280)


def test_cancelling_a_slip_ends_its_alert_and_its_breach():
    run = trading()(
        ticks(("10:00", "A", 100)), fill("10:01", "main", "A", 10, 1000, "t"), cancel("10:02", "t")
    )
    assert (run.states("off-market-fill"), run.states("loss")) == (
        ["warning", "resolved"],
        ["breach", "resolved"],
    )


def test_fees_count_against_limits_and_not_against_the_backtest():
    trade = replace(fill("10:00", "main", "A", 10, 100, "t"), fee=600)
    run = trading()(trade, prices(DAY, A=100))
    assert (run.book().pnl, run.book("firm").fees, run.states("drawdown")) == (-600, 600, ["breach"])
    (row,) = run(Close(**when(DAY))).rows()
    assert (row.pnl_actual, row.exception, row.fees, run.states("loss")) == (0, 0, 600, ["breach"])
    run(ticks((f"{NEXT}T10:00", "A", 100)))
    assert (run.book().pnl, run.book().measures["drawdown"]) == (0, 600)
    assert run(cancel(f"{NEXT}T10:01", "t")).book().pnl == 600


def test_a_fee_in_another_currency_is_converted_or_else_doubted():
    run = trading()(replace(fill("10:00", "main", "A", 1, 100), fee=8, fee_currency="EUR"))
    assert (run.book().fees, doubted(run)) == (10, [])
    assert doubted(run(replace(fill("10:01", "main", "A", 1, 100), fee=8, fee_currency="BNB"))) == [
        "firm",
        "main",
    ]


def test_fills_are_kept_for_the_stated_days_and_an_older_one_is_not_booked_again():
    run = trading(data={"keep_fills": 2})
    first = fill("10:00", "main", "A", 5, 100, "t")
    days = [(date.fromisoformat(DAY) + timedelta(number)).isoformat() for number in range(4)]
    run(first, *(prices(day, A=100) for day in days[:3]), first)
    assert (run.reasons, doubted(run)) == (["duplicate"], [])
    run(prices(days[3], A=100), first, cancel(f"{days[3]}T23:59:59.999999", "t"))
    assert (run.reasons[1:], held(run), doubted(run)) == (
        ["late", "unknown-fill"],
        {"A": 105},
        ["firm", "main"],
    )


def test_doubt_outlasts_closes_and_restarts_and_keeps_a_breach_until_it_is_acknowledged():
    run = trading()(prices("10:00", A=96), prices("10:01", A=94), cancel("10:02", "nothing"))
    run(prices("10:03", A=98), prices(DAY, A=100), prices(NEXT, A=100))
    run.engine = Engine.restore(run.engine.save_period(), run.engine.save_intraday())
    assert (run.states("loss"), doubted(run), run.rows()[0].flags) == (
        ["breach"],
        ["firm", "main"],
        "position-doubt",
    )
    run(Ack(**when(NEXT), rule="position-doubt", by="risk", reason="no such trade"))
    assert (run.states("loss"), doubted(run)) == (["breach", "resolved"], [])


@pytest.mark.parametrize(
    ("event", "books"),
    [
        (fill("10:05", "mian", "A", 1, 100), ["firm", "main", "other"]),
        (fill("10:05", "other", "A", 1, -3), ["firm", "other"]),
        (Position(**when("2024-03-01"), book="main", symbol="A", quantity=7), ["firm", "main"]),
        (Position(**when("2024-03-01"), book="main", symbol="A", quantity=100), []),
        (Split(**when("2024-03-01"), symbol="A", ratio=2), ["firm", "main"]),
        (Split(**when("2024-03-01"), symbol="B", ratio=2), []),
        (Doubt(**when("2199-01-01"), book="other", reason="the bridge lost a message"), ["firm", "other"]),
        (fill("2025-03-04T10:00", "other", "A", 1, 100), ["firm", "other"]),
    ],
)
def test_a_refusal_doubts_the_books_that_it_could_have_changed(event, books):
    run = trading()(
        ticks(("10:00", "A", 100)), event, ticks(("10:06", "A", 100)), prices(DAY, A=100), prices(NEXT, A=100)
    )
    assert doubted(run) == books
    assert ("position-doubt" in run.rows("firm")[0].flags) == bool(books)


def test_a_fill_that_a_later_position_may_include_is_doubted():
    stated = Position(**when("11:00"), book="main", symbol="A", quantity=150)
    assert doubted(trading()(ticks(("10:00", "A", 100)), stated, fill("10:30", "main", "A", 50, 100))) == [
        "firm",
        "main",
    ]


def test_positions_that_promise_more_are_tested_by_the_next_event_if_none_comes():
    limits = [{"name": "gross", "book": "main", "measure": "gross", "max": 15_000}]
    run = trading(limits=limits)(ticks(("10:00", "A", 100), ("10:00", "B", 50)))
    run(Position(**when("10:00:01"), book="main", symbol="A", quantity=200, more=True))
    assert (run.book().gross, run.states("gross")) == (20_000, [])
    assert run(ticks(("10:00:02", "B", 50))).states("gross") == ["breach"]


def test_each_positions_pnl_holds_its_trades_and_the_rows_add_up():
    run = trading({"A": 100, "B": 1000})(
        prices("10:00", A=101, B=49), replace(fill("10:01", "main", "B", -1000, 48), fee=5)
    )
    run(fill("10:02", "main", "A", 100, 102), prices("10:03", A=103))
    expected = [("A", 200, 100 * 3 + 100 * 1), ("B", 0, -2005)]
    for _ in ("open", "closed"):
        for name in ("main", "firm"):
            assert [(one.symbol, one.quantity, one.pnl) for one in run.book(name).positions] == expected
        run(Close(**when("10:04")))
    shown = run.engine.snapshot(positions=0).books["main"]
    assert (shown.pnl, shown.other_pnl, run.rows()[0].drivers) == (-1605, -1605, {"B": -2005})


@pytest.mark.parametrize("first", [0, 1])
def test_an_early_assignment_breaks_no_limit_between_its_legs(first):
    run = trading({"A": 1000, "C": -10}, instruments={"C": CALL | {"expiry": "2024-03-08"}})
    before = run(ticks(("10:00", "A", 100))).book().pnl
    legs = [fill("10:01", "main", "C", 10, 0), fill("10:01", "main", "A", -1000, 90)]
    run(legs[first], legs[1 - first])
    assert (held(run), run.book().pnl) == ({}, pytest.approx(before, abs=1))
    assert first or (run.alerts("loss"), run.alerts("drawdown"), run.alerts("off-market-fill")) == (
        [],
        [],
        [],
    )


def test_an_option_written_off_alone_shows_its_loss_within_two_minutes():
    run = trading({"C": 1}, instruments={"C": CALL | {"expiry": "2024-03-08"}})
    run(ticks(("10:00", "A", 100)), fill("10:01", "main", "C", -1, 0), ticks(("10:03", "A", 100)))
    assert run.book().pnl == pytest.approx(-1000, abs=1)


def test_a_cash_settled_option_that_the_broker_strikes_off_is_not_settled_twice():
    run = trading({"C": -10}, instruments={"C": CALL | {"expiry": DAY}})
    run(prices(DAY, A=100), fill(f"{NEXT}T08:00", "main", "C", 10, 0), prices(NEXT, A=100)).finish()
    assert (run.rows()[1].pnl_actual or 0, run.reasons) == (0, [])


def test_a_new_trade_in_what_has_expired_is_refused_and_doubted():
    run = trading({"C": -10}, instruments={"C": CALL | {"expiry": DAY}})
    run(prices(DAY, A=100), fill(f"{NEXT}T08:00", "main", "C", -5, 2))
    assert (run.reasons, doubted(run)) == (["expired"], ["firm", "main"])


@pytest.mark.parametrize(
    "action", [Split(**when(NEXT), symbol="A", ratio=2), Roll(**when(NEXT), symbol="A", price=104)]
)
def test_an_options_fill_is_undone_or_booked_late_across_an_action_on_its_underlying(action):
    def day_after(*earlier):
        run = trading({"B": 1}, instruments={"C": CALL | {"expiry": "2024-06-21"}})
        return run(*earlier, prices(DAY, A=100, B=50), action, prices(f"{NEXT}T09:00", B=50))

    trade = fill("10:00", "main", "C", 10, 11, "t")
    booked = day_after(trade)
    gain, since = booked.rows()[0].pnl_actual, booked.book().pnl
    assert day_after()(trade).book().pnl == pytest.approx(gain + since)
    assert booked(correct(f"{NEXT}T09:00", "t", 10, 11.1)).book().pnl == pytest.approx(since - 100)
    assert booked(cancel(f"{NEXT}T09:00", "t")).book().pnl == pytest.approx(-gain)


def test_a_gain_that_is_cancelled_is_no_peak_but_an_earlier_peak_stands():
    run = trading()(
        prices("09:00", A=102), prices("09:30", A=100), fill("10:00", "main", "A", 100_000, 100, "t")
    )
    run(prices("10:01", A=100.1), cancel("10:05", "t"))
    assert (run.book().measures["drawdown"], run.alerts("drawdown")) == (pytest.approx(190), [])


def test_a_wrong_price_does_not_stay_the_mark_of_a_symbol_that_the_feed_never_priced():
    run = trading()(fill("10:00", "main", "Z", 1000, 110, "t"), correct("10:01", "t", 1000, 101))
    assert run.book().pnl == pytest.approx(0)
    assert run(fill("10:02", "main", "Z", 1, 1010, "u"), cancel("10:03", "u")).book().pnl == pytest.approx(0)


def test_an_older_position_never_replaces_a_newer_and_an_overtaken_cancel_is_doubted():
    run = trading()(fill("10:00", "main", "A", 5, 100, "t"))
    run(
        *(
            Position(**when(time), book="main", symbol="A", quantity=q)
            for time, q in (("12:00", 50), (DAY, 100))
        )
    )
    assert (held(run), run.reasons, doubted(run)) == ({"A": 50}, ["late"], [])
    assert doubted(run(cancel("11:30", "t"))) == ["firm", "main"]


def test_of_corrections_with_one_time_the_last_stands_and_a_return_to_an_earlier_is_doubted():
    run = trading()(
        fill("10:00", "main", "A", 100, 100, "t"), *(correct("11:00", "t", q, 100) for q in (200, 300, 300))
    )
    assert (held(run), doubted(run)) == ({"A": 400}, [])
    assert (held(run(correct("11:00", "t", 200, 100))), doubted(run)) == ({"A": 300}, ["firm", "main"])


def test_a_trade_after_the_bell_is_known_by_its_calendar_date_too():
    run = trading(clock={"calendar": "XNYS"})(
        fill("22:00", "main", "A", 5, 100, "t"), fill(DAY, "main", "A", 5, 100, "t")
    )
    assert held(run) == {"A": 105}
    assert (held(run(cancel("22:30", "t", date=DAY))), doubted(run)) == ({"A": 100}, [])


def test_an_amendment_of_a_fill_that_may_never_have_been_sent():
    run = trading()(
        cancel("10:00", "t", if_booked=True), correct("10:01", "u", 5, 100, symbol="A", if_booked=True)
    )
    assert (held(run), run.reasons) == ({"A": 105}, [])
    assert held(run(correct("10:02", "u", 7, 100, symbol="A", if_booked=True))) == {"A": 107}
    assert (held(run(cancel("10:03", "u", if_booked=True))), doubted(run)) == ({"A": 100}, [])
