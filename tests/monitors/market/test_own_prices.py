"""The screen of prices that a model can foresee, and of quotes that lack a side."""

import pytest

from tailwatch.monitors import BidAsk, Close, Dividend, Split
from tests.monitors.desks import Run, desk, history, prices, ticks, when

CALL = {"kind": "option", "underlying": "A", "strike": 105, "expiry": "2024-03-15", "right": "call"}
VAR = {"name": "var", "book": "main", "measure": "var", "max": 3000}


def short_calls():
    tables = {"instruments": {"C": CALL}, "books": {"main": {"positions": {"C": -10_000}}}, "limits": [VAR]}
    past = history({"A": 100})
    return Run(desk(**tables), [*past, prices("2024-03-01", C=1.5)])(prices("10:00", A=100, C=1.5))


def quote(time, symbol, bid, ask, price=None):
    return BidAsk(**when(time), symbol=symbol, bid=bid, ask=ask, price=price)


@pytest.mark.parametrize(("price", "held"), [(0, True), (0.15, True), (15, True), (0.9, False), (2.6, False)])
def test_an_options_price_is_held_if_no_likely_volatility_gives_it(price, held):
    run = short_calls()(ticks(("10:00:01", "C", price)))
    assert ("held" in run.book().flags, run.book().pnl) == (
        held,
        pytest.approx(0 if held else 1e4 * (1.5 - price)),
    )


def test_an_option_may_go_as_far_as_its_underlying_takes_it_but_may_not_stay_behind():
    """Black-Scholes gives 6.4 at 110, on the volatility that 1.5 implies at 100."""
    rise = [("10:00:01", "A", 105), ("10:00:02", "A", 110)]
    assert short_calls()(ticks(*rise, ("10:00:03", "C", 6.4))).alerts("price-jump") == []
    assert short_calls()(prices("10:01", A=107, C=4.5)).alerts("price-jump") == []
    assert short_calls()(ticks(*rise, ("10:00:03", "C", 1.5))).states("price-jump") == ["warning"]


@pytest.mark.parametrize(
    ("events", "flag"),
    [
        ([ticks(("10:01", "C", 0)), Close(**when("16:00"))], "held"),
        ([prices("2024-03-04", A=100, C=0)], "held"),
        ([ticks(*[("10:01", "C", 0)] * 3)], "suspect"),
        ([ticks(*[("10:01", "C", 0)] * 2), Close(**when("16:00"))], "suspect"),
        ([prices("2024-03-04", A=100, C=0.01)], "wild"),
    ],
)
def test_no_zero_resolves_a_breach_and_the_next_real_price_ends_the_doubt(events, flag):
    run = short_calls()(*events)
    assert flag in run.book().flags
    run(prices("2024-03-05", A=100.1, C=1.4), prices("2024-03-06", A=100, C=1.3)).finish()
    assert run.states("var") == ["breach"]
    assert [one.alert.rule for one in run.engine.snapshot().alerts] == ["var"]


def test_an_option_that_has_lost_its_bid_goes_on_being_quoted():
    run = short_calls()(
        *(quote(f"10:0{minute}", "C", 0, ask) for minute, ask in enumerate((0.05, 0.05, 0.05, 0.04)))
    )
    assert (run.reasons, run.book().pnl) == ([], pytest.approx(1e4 * (1.5 - 0.02)))


@pytest.mark.parametrize(
    ("symbol", "bid", "ask"),
    [("C", 0, 0), ("C", 0, 1.55), ("C", 0, 1.45), ("C", 1.45, 0), ("A", 0, 99), ("A", -1, 201)],
)
def test_any_other_side_that_is_not_above_zero_is_no_quote(symbol, bid, ask):
    run = short_calls()
    before = run.book()
    assert (run(quote("10:00", symbol, bid, ask)).reasons, run.book()) == (["bad-number"], before)


def test_a_side_may_be_zero_or_less_where_shocks_are_absolute():
    tables = {"instruments": {"S": {"shocks": "absolute"}}, "books": {"main": {"positions": {"S": 100}}}}
    run = Run(desk(**tables), history({"S": 0.05}, volatility=0.1))(quote("10:00", "S", 0, 0.09))
    assert (run.reasons, run.book().pnl) == ([], pytest.approx(-0.5))


def test_a_last_price_far_from_its_quote_is_stale_until_another_comes():
    run = short_calls()(*(quote(time, "A", 95.9, 96.1, price=100) for time in ("10:00:01", "10:00:02")))
    assert "stale" in run.book().flags
    assert run(ticks(("10:00:03", "A", 96))).states("stale-price") == ["warning", "resolved"]
    assert "stale" not in run(quote("10:00:04", "A", 95.7, 95.8, price=96)).book().flags


def test_a_dividend_leaves_a_quoted_option_at_its_price():
    run = short_calls()(Dividend(**when("10:00"), symbol="A", amount=2))
    assert run.book().pnl == pytest.approx(0, abs=1e-6)
    assert run(prices("10:00", A=98, C=1.5)).book().pnl == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("event", "flag"),
    [
        (ticks(("10:00", "T", 65)), "held"),
        (prices("2024-03-04", T=70), "wild"),
        (prices("2024-03-04", T=1.002), "suspect"),
    ],
)
def test_a_bonds_first_own_price_is_judged_by_its_model_value(event, flag):
    bond = {"kind": "bond", "underlying": "Y", "price": 100, "duration": 7}
    run = Run(desk(instruments={"T": bond}, books={"main": {"positions": {"T": 1000}}}), history({"Y": 4}))
    assert flag in run(prices("10:00", Y=4), event).book().flags
    assert not run(prices("2024-03-05", Y=4.01, T=99.9)).finish().book().flags


def test_two_zeros_are_no_quote_for_a_yield_that_is_far_from_zero():
    tables = {"instruments": {"Y": {"shocks": "absolute"}}, "books": {"main": {"positions": {"Y": 100}}}}
    assert Run(desk(**tables), history({"Y": 4}))(
        prices("10:00", Y=4), quote("10:00", "Y", 0, 0)
    ).reasons == ["bad-number"]


def test_a_split_that_comes_late_makes_no_pnl_in_a_quoted_option():
    days = [
        prices(f"2024-03-0{day}", A=a, C=c) for day, a, c in ((5, 50.2, 0.78), (6, 50.5, 0.8), (7, 50.1, 0.6))
    ]
    late = short_calls()(*days[:2], Split(**when("2024-03-07"), symbol="A", ratio=2), days[2]).finish()
    assert late.rows()[-1].pnl_actual == pytest.approx(20_000 * (0.8 - 0.6))
