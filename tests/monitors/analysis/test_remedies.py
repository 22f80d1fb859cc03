import numpy as np
import pytest
from scipy.optimize import brentq

from tailwatch.models.errors import InputError
from tests.monitors.desks import fill, prices
from tests.monitors.stress.firms import BOOKS, LAST, PUT, Z, ask, closes, covariance, firm, put_value, sigma

MARKS = LAST | {"P": put_value(100)}
SCENARIOS = {"fall": {"shocks": {"A": -0.2}, "propagate": True}, "panic": {"volatility_scale": 15}}


def limit(measure, most, book="firm", **keys):
    return {"name": f"{book}-{measure}", "book": book, "measure": measure, "max": most, **keys}


def opened(**tables):
    return firm(**tables)(prices("10:00", **LAST))


def follow(run, trades):
    return run(*(fill("10:00", each.book, each.symbol, each.quantity, MARKS[each.symbol]) for each in trades))


@pytest.mark.parametrize(
    ("measure", "method"),
    [
        *((measure, "normal") for measure in ("var", "gross", "net", "notional", "delta", "gamma", "vega")),
        ("concentration", "normal"),
        ("stress", "normal"),
        ("es", "calibrated"),
        ("var", "historical"),
        ("es", "filtered"),
    ],
)
def test_the_suggested_reductions_applied_as_fills_clear_the_breach(measure, method):
    tables = {
        "books": BOOKS | {"firm": {"positions": {"P": -500}}},
        "instruments": {"P": PUT},
        "scenarios": SCENARIOS,
        "model": {"method": method},
    }
    now = opened(**tables, limits=[limit(measure, 1)]).book("firm").limits[0].value
    run = opened(**tables, limits=[limit(measure, 0.8 * now)])
    found = ask(run, way_out=True).way_out
    assert all(0 < -trade.quantity / trade.held <= 1 and trade.quantity % 1 == 0 for trade in found.trades)
    follow(run, found.trades)
    assert run.states(f"firm-{measure}") == ["breach", "resolved"]
    after = run.book("firm").limits[0].value
    # Fills come one at a time, and the last may be too small to bring on a recalibration of its own.
    assert after == pytest.approx(found.limits[0].after, rel=2e-3 if method == "calibrated" else 1e-6)
    assert after == pytest.approx(0.95 * 0.8 * now, rel=0.01), "it should cut no more than it must"


def test_the_cut_falls_on_the_riskiest_position_and_is_the_least_that_will_do():
    books = {"main": {"positions": {"A": 3000, "C": 1000}}}
    now = Z * sigma(np.array([3e5, 0, 2e4]))
    [trade] = ask(
        firm(books=books, limits=[limit("var", float(0.8 * now), "main")]), way_out=True
    ).way_out.trades
    needed = brentq(lambda cut: Z * sigma(np.array([3e5 - 100 * cut, 0, 2e4])) - 0.76 * now, 0, 3000)
    assert (trade.symbol, -trade.quantity) == ("A", pytest.approx(needed, abs=2))


def test_cutting_a_hedge_does_not_break_the_parents_limit():
    books = {
        "firm": {},
        "long": {"parent": "firm", "positions": {"A": 1000}},
        "short": {"parent": "firm", "positions": {"A": -900}},
    }
    run = opened(books=books, limits=[limit("net", 15_000), limit("gross", 50_000, "short")])
    found = ask(run, way_out=True).way_out
    assert {trade.book: trade.quantity for trade in found.trades} == pytest.approx(
        {"short": 425, "long": -383}, abs=1.5
    )
    assert [
        view.state for name in ("firm", "short") for view in follow(run, found.trades).book(name).limits
    ] == ["ok"] * 2


def test_a_bound_on_the_largest_amount_and_a_bound_of_zero_are_met():
    found = ask(
        firm(limits=[limit("concentration", 9e4, "pair"), limit("var", 0, "long")]), way_out=True
    ).way_out
    assert {(trade.book, trade.symbol): trade.quantity for trade in found.trades} == pytest.approx(
        {("pair", "A"): 145, ("long", "A"): -1000, ("long", "B"): -2000}, abs=1
    )
    assert all(each.restored for each in found.limits)


def test_a_loss_already_made_has_no_way_out():
    run = firm(limits=[limit("loss", 100)])
    assert ask(run, way_out=True).way_out.message == "No limit is in breach."
    found = ask(run(prices("10:00", B=49)), way_out=True).way_out
    assert (found.trades, found.limits[0].restored) == ([], False)
    assert "firm-loss" in found.message


def test_each_optimum_is_best_at_its_own_measure_and_keeps_its_bounds():
    run = firm(books={"main": {"positions": {"A": 1000, "B": -500, "C": 4000}}}, scenarios=SCENARIOS)
    bounds = {"max": 0.7, "by_symbol": {"B": [0.1, 0.2]}}
    found = ask(run, names=["fall"], optimize=bounds).optimum.allocations
    for name, measure in {"min-variance": "sigma", "min-var": "var", "min-es": "es"}.items():
        assert getattr(found[name], measure) <= min(getattr(each, measure) for each in found.values()) * 1.002
        assert sum(found[name].weights.values()) == pytest.approx(1)
        assert 0.1 <= found[name].weights["B"] <= 0.2
    best = found["min-variance"]
    run(*(fill("00:00", "main", symbol, quantity, LAST[symbol]) for symbol, quantity in best.trades.items()))
    assert (run.book().gross, run.book().sigma) == pytest.approx((205_000, best.sigma), rel=1e-3)


def test_two_longs_get_the_textbook_minimum_variance_weights():
    (a, both), (_, b) = covariance()[:2, :2]
    found = ask(firm(), book="long", optimize={}).optimum.allocations["min-variance"]
    assert found.weights["A"] == pytest.approx((b - both) / (a + b - 2 * both), abs=1e-4)


def test_a_position_of_unknown_risk_gets_no_weight():
    run = firm(closes([("C", slice(0, 290))]), books={"main": {"positions": dict.fromkeys("ABC", 1)}})
    assert ask(run, optimize={}).optimum.left_out == ["C"]


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"optimize": {"max": 0.3}}, "infeasible"),
        ({"optimize": {"by_symbol": {"X": [0, 1]}}}, "no weighted position 'X'"),
        ({"optimize": {}, "names": ["covid"]}, "lacks the closes"),
        ({"optimize": {}, "names": ["covid", "china"]}, "one scenario at a time"),
        ({"names": ["lehmann"]}, "did you mean 'lehman'"),
        ({"book": "lon"}, "did you mean 'long'"),
        ({"spiral": {"depth": 1e6}}, "no VaR limit"),
        ({"spiral": {"by_symbol": {"B": 1e6}, "limit": 1}}, "C has no depth"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(request_, message):
    with pytest.raises(InputError, match=message):
        ask(firm(), **request_)
