"""Events that come first, late, or in an order that their sender did not choose."""

import pytest

from tailwatch.monitors import Dividend, Position, Roll, Split, Trade
from tailwatch.monitors.events.service.reconfigure import Reconfigure
from tests.monitors.desks import Run, at, desk, fill, history, prices, ticks, when

PUT = {"kind": "option", "underlying": "A", "strike": 100, "right": "put", "expiry": "2024-06-03"}


def holding(positions, closes=None, limit=None, **tables):
    limits = [{"name": "it", "book": "main", "measure": limit[0], "max": limit[1]}] if limit else []
    tables = {"books": {"main": {"positions": positions}}, "limits": limits} | tables
    return Run(desk(**tables), history(closes or {"A": 100}))


def test_a_corporate_action_on_a_symbol_never_seen_is_harmless():
    run = holding({"A": 1})(
        Split(**when("10:00"), symbol="X", ratio=2),
        Dividend(**when("10:00"), symbol="Y", amount=1),
        Roll(**when("10:00"), symbol="Z", price=5),
    )
    assert (run.reasons, run.book().pnl) == ([], 0)


@pytest.mark.parametrize(("measure", "close"), [("loss", 103), ("drawdown", 97)])
def test_a_dated_fill_at_the_days_close_makes_no_pnl_on_the_way(measure, close):
    run = holding({}, limit=(measure, 1000))(fill("2024-03-04", "main", "A", 1000, close))
    assert run.book().gross == pytest.approx(100_000)
    assert run(prices("2024-03-04", A=close)).finish().states("it") == []
    assert run.rows()[0].pnl_actual == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("order", [1, -1])
def test_a_dated_fill_is_converted_at_its_own_days_rate(order):
    run = holding({}, {"SAP": 100, "EURUSD": 1.1}, instruments={"SAP": {"currency": "EUR"}})
    run(*[fill("2024-03-04", "main", "SAP", 1000, 99), prices("2024-03-04", SAP=100, EURUSD=1.08)][::order])
    assert run.finish().rows()[0].pnl_actual == pytest.approx(1080)


def test_a_late_position_erases_no_fill():
    def stated(time):
        return Position(**when(time), book="main", symbol="A", quantity=1000)

    run = holding({"A": 900})(fill("08:00", "main", "A", 200, 100), fill("09:00", "main", "A", 300, 100))
    run(stated("2024-02-01"), stated("08:30"), stated("2024-03-04"), prices("2024-03-04", A=101)).finish()
    row = run.rows()[0]
    assert (run.reasons, row.pnl_hypothetical, row.pnl_actual) == (
        ["late"] * 2,
        *map(pytest.approx, (1000, 1500)),
    )


def test_a_bonds_own_price_is_guarded_like_any_other():
    bond = {"T": {"kind": "bond", "underlying": "Y", "price": 100, "duration": 8}}
    run = holding({"T": 1000}, {"Y": 4}, ("dv01", 50), instruments=bond)
    run(ticks(("10:00", "T", 100), ("10:01", "T", 1), ("10:02", "T", 100)))
    assert (run.states("it"), run.reasons) == (["breach"], ["price-jump"])
    run(prices("2024-03-05", T=1, Y=4)).finish()
    assert (run.states("it"), run.states("suspect-close")) == (["breach"], ["warning"])


def test_a_slipped_fill_resolves_no_breach_and_sets_no_peak():
    run = holding({"A": 1000}, limit=("loss", 1000))(
        ticks(("10:00", "A", 98)), fill("10:01", "main", "A", 100, 0.98)
    )
    assert (run.states("it"), list(run.book().flags)) == (["breach"], ["off-market-fill"])
    assert run(fill("10:02", "main", "A", -100, 0.98)).book().measures["drawdown"] == pytest.approx(2000)


@pytest.mark.parametrize("order", [1, -1])
def test_an_option_is_marked_at_its_quote_whichever_of_two_simultaneous_ticks_comes_first(order):
    run = holding({"P": 100}, {"A": 100, "P": 4}, instruments={"P": PUT})
    assert run(ticks(*[("10:00", "A", 97), ("10:00", "P", 5.5)][::order])).book().pnl == pytest.approx(150)


@pytest.mark.parametrize("clock", [{}, {"calendar": "XNYS"}])
def test_an_option_that_expires_on_a_saturday_gains_nothing_from_mondays_fall(clock):
    put = PUT | {"expiry": "2024-03-09", "volatility": 0.2, "strike": 99}
    run = holding({}, instruments={"P": put}, clock=clock)(fill("2024-03-08", "main", "P", 100, 0.1))
    run(prices("2024-03-08", A=100), prices("2024-03-11", A=96)).finish()
    assert sum(row.pnl_actual for row in run.rows()) == pytest.approx(-10)


def test_a_future_bought_before_the_first_price_after_an_old_history_makes_no_pnl_of_the_gap():
    run = holding({}, instruments={"A": {"kind": "future", "multiplier": 100}})
    run(fill("2024-09-02T09:00", "main", "A", 1, 150), ticks(("2024-09-02T10:00", "A", 151)))
    assert run.book().pnl == pytest.approx(100)


@pytest.mark.parametrize(
    "first", [fill("2004-03-04", "nobody", "A", 1, 1), ticks(("2042-03-04T10:00", "A", 100))]
)
def test_a_faulty_first_event_does_not_set_the_clock(first):
    run = holding({"A": 100})(first, ticks(("10:00", "A", 101)))
    assert (len(run.reasons), run.book().pnl) == (1, pytest.approx(100))
    assert run.book().var > 0


def test_both_legs_of_a_hedge_that_jump_in_one_row_are_believed_and_a_lone_slip_is_not():
    run = holding({"A": 1000, "B": -1000}, {"A": 100, "B": 100}, ("loss", 3000), data={"jump_sigmas": 1})
    assert run(prices("10:00", A=94, B=96)).book().pnl == pytest.approx(-2000)
    assert run(prices("10:01", A=80, B=96)).states("price-jump") == ["warning"]
    assert run.states("it") == []


def test_whatif_shows_a_wholly_unpriced_book_as_unknown():
    answer = holding({"X": 5}, limit=("var", 10)).engine.whatif([Trade(book="main", symbol="A", quantity=1)])
    before = answer.books["main"].before
    assert (before.var, before.limits[0].value) == (None, None)


def test_the_portfolio_models_var_is_fresh_at_each_read():
    run = holding({"A": 1000}, limit=("var", 1e9), model={"covariance": "portfolio", "volatility": "garch"})
    run(ticks(("10:00", "A", 100), ("10:00", "A", 96)))
    assert run.book().var == pytest.approx(run.engine.portfolio().var[0])


def test_a_change_of_desk_during_a_suspect_close_sets_no_peak():
    run = holding({"A": 100})(prices("2024-03-04", A=10_000), ticks(("2024-03-05T09:00", "OTHER", 1)))
    changed = desk(books={"main": {"positions": {"A": 100}}, "more": {}})
    run(Reconfigure(time=at("2024-03-05T09:00"), desk=changed))
    run(*(prices(f"2024-03-0{day}", A=99) for day in (5, 6, 7)))
    assert run.book().measures["drawdown"] == pytest.approx(100)


def test_a_desk_far_west_of_its_calendar_keeps_every_session():
    run = holding({"A": 1}, clock={"calendar": "XTKS", "timezone": "America/Los_Angeles"})
    assert run.engine.snapshot().periods_seen > 135


def test_a_roll_from_below_zero_makes_no_pnl_on_an_option():
    instruments = {
        "A": {"kind": "future", "shocks": "absolute"},
        "P": PUT | {"strike": 20, "volatility": 0.9},
    }
    run = holding({"P": 100}, {"A": 18}, instruments=instruments)(prices("2024-03-04", A=-37.63))
    before = run(ticks(("2024-03-05T09:00", "A", -37.63))).book().pnl
    assert run(Roll(**when("2024-03-05T09:00"), symbol="A", price=20.4)).book().pnl == pytest.approx(
        before, abs=1e-6
    )
