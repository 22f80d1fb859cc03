import numpy as np
import pytest

from tests.monitors.desks import prices
from tests.monitors.stress.firms import Z, ask, covariance, firm, put_value, with_puts

FALL = {"it": {"shocks": {"A": -0.05}}}


def spiral(quantity=1000, shock=-0.05, bound=None, **liquidity):
    limits = [{"name": "var", "book": "main", "measure": "var", **(bound or {"max": 2500})}]
    run = firm(books={"main": {"positions": {"A": quantity}, "equity": 20_000}}, limits=limits)
    return ask(run, scenarios={"it": {"shocks": {"A": shock}}}, spiral=liquidity).spirals["it"]


def by_hand(quantity, shock, depth, cost, limit):
    """One stock under RiskMetrics: the loss, and the share sold."""
    held, price = quantity, 100 * (1 + shock)
    loss = -100 * quantity * shock
    for _ in range(500):
        volatility = np.sqrt(0.94 * covariance()[0, 0] + 0.06 * (price / 100 - 1) ** 2)
        sold = held * max(1 - limit(loss) / (Z * volatility * abs(held) * price), 0)
        after = price * (1 - 0.01 * sold * price / depth)
        held -= sold
        loss += cost * abs(sold) * price + held * (price - after) + sold * (price - after) / 2
        price = after
    return loss, 1 - held / quantity


@pytest.mark.parametrize(("quantity", "shock"), [(1000, -0.05), (-1000, 0.05)])
def test_the_spiral_equals_a_calculation_by_hand(quantity, shock):
    found = spiral(quantity, shock, depth=2e4, cost=0.002)
    assert found.outcome == "settled"
    expected = by_hand(quantity, shock, 2e4, 0.002, lambda loss: 2500)
    assert (found.loss_with_feedback, found.share_sold) == pytest.approx(expected, rel=1e-4)
    expected = by_hand(quantity, shock, np.inf, 0.002, lambda loss: 2500)
    assert (found.loss_without_feedback, found.share_sold_without_feedback) == pytest.approx(
        expected, rel=1e-4
    )


def test_a_limit_on_equity_shrinks_with_each_loss():
    found = spiral(bound={"share": 0.15}, depth=5e4)
    expected = by_hand(1000, -0.05, 5e4, 0, lambda loss: 0.15 * (20_000 - loss))
    assert (found.loss_with_feedback, found.share_sold) == pytest.approx(expected, rel=1e-4)


def test_the_spiral_vanishes_at_infinite_depth():
    found = [spiral(depth=depth, cost=0.001) for depth in (1e6, 1e8, 1e18)]
    extra = [each.loss_with_feedback - each.loss_without_feedback for each in found]
    assert extra[0] == pytest.approx(100 * extra[1], rel=0.02)
    assert extra[0] > 1
    assert extra[2] == pytest.approx(0, abs=1e-6)


def test_a_book_within_its_limit_sells_nothing():
    found = spiral(depth=1, limit=1e6)
    assert (found.outcome, found.loss_with_feedback, found.rounds) == (
        "within-limit",
        pytest.approx(5000),
        [],
    )


def test_a_book_that_loses_its_equity_is_sold_out():
    found = spiral(shock=-0.3, bound={"share": 0.15}, depth=1e6)
    assert (found.outcome, found.share_sold) == ("liquidated", 1)


def test_a_spiral_that_does_not_settle_says_so_and_gives_no_loss():
    found = spiral(depth=100)
    assert (found.outcome, found.loss_with_feedback) == ("unsettled", None)
    assert "does not settle" in found.message


def test_buying_back_puts_pushes_the_underlying_down():
    found = ask(with_puts(-1000), scenarios=FALL, spiral={"depth": 1e4, "limit": 500}).spirals["it"]
    assert found.shock_loss == pytest.approx(1000 * (put_value(95) - put_value(100)), rel=1e-6)
    assert found.loss_with_feedback > 1.1 * found.loss_without_feedback


@pytest.mark.parametrize(
    "model",
    [{"covariance": "blend"}, {"covariance": "portfolio"}, {"method": "calibrated"}, {"method": "filtered"}],
    ids=str,
)
def test_the_first_cut_is_from_the_var_that_the_engine_shows_after_such_a_close(model):
    run = firm(model=model)
    found = ask(run, book="long", scenarios=FALL, spiral={"depth": 1e6, "limit": 1000}).spirals["it"]
    run(prices("2024-03-04", A=95, B=50, C=20)).finish()
    # The close also adds that day's loss to those that a method calibrates on.
    assert found.rounds[0].var == pytest.approx(run.book("long").var, rel=0.2 if "method" in model else 1e-6)


def test_a_scenario_with_no_figure_has_no_spiral():
    assert ask(firm(), names=["covid"], spiral={"depth": 1, "limit": 1}).spirals["covid"].outcome == "unknown"
