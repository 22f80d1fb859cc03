import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import norm

from tests.monitors.stress.firms import CLOSES, EXPOSURES, Z, closes, firm, scenario, with_puts

FALL = {"factor": "A", "move": -0.1, "confidence": 1}


def test_the_whole_test_equals_a_calculation_from_the_prices():
    pairs = CLOSES[::-2][::-1]
    returns = pairs[1:] / pairs[:-1] - 1
    factors, rows = returns[:, :2], len(returns)
    prior_mean, prior = 3 * factors.mean(axis=0), 3 * np.cov(factors.T)
    gain = 0.8 * prior[0] / prior[0, 0]
    mean = prior_mean + gain * (-0.1 - prior_mean[0])
    spread = prior + (prior - np.outer(gain, prior[0])) / rows
    fit = sm.OLS(returns[:, 2], sm.add_constant(factors)).fit()
    loadings = np.array([-1e5, 0]) + 8e4 * fit.params[1:]
    pnl = loadings @ mean + 8e4 * 3 * fit.params[0]
    sigma = np.sqrt(loadings @ spread @ loadings + 8e4**2 * 3 * fit.scale)

    found = scenario(firm(), factors=["A", "B"], views=[FALL | {"confidence": 0.8}], step=2, horizon=6)
    assert (found.bayesian.order, found.bayesian.observations) == (0, rows)
    book = found.books["pair"]
    assert (book.pnl, book.var, book.chance_of_gain) == pytest.approx(
        (pnl, Z * sigma - pnl, norm.cdf(pnl / sigma))
    )
    assert book.es == pytest.approx(norm.pdf(Z) / 0.01 * sigma - pnl)
    assert [book.pnl_by_factor[name] for name in "AB"] == pytest.approx(loadings * mean)


def test_a_certain_view_is_met_and_no_view_leaves_the_prior():
    run = firm()
    spread = {"weights": {"B": 1, "A": -1}, "move": 0.03, "confidence": 1}
    found = scenario(run, factors=["A", "B"], views=[FALL, spread])
    assert found.books["long"].pnl == pytest.approx(EXPOSURES["long"] @ [-0.1, -0.07, 0])
    for belief in scenario(run, factors=["A", "B"]).bayesian.factors.values():
        assert belief.mean == belief.prior_mean


@pytest.mark.parametrize(("make", "name"), [(firm, "pair"), (lambda: with_puts(-1000), "main")])
def test_contributions_by_asset_and_by_factor_add_up(make, name):
    book = scenario(make(), factors=["A"], views=[FALL], horizon=10).books[name]
    assert sum(book.pnl_by_factor.values()) == pytest.approx(book.pnl)
    for parts in (book.risk_by_asset, book.risk_by_factor):
        for measure in ("sigma", "var", "es"):
            shares = [getattr(part, measure) for part in parts.values()]
            assert sum(share.component for share in shares) == pytest.approx(getattr(book, measure))
            assert sum(share.percent for share in shares) == pytest.approx(100)


def test_an_asset_too_young_to_regress_is_uncovered():
    found = scenario(firm(closes([("C", slice(0, 280))])), factors=["A"], views=[FALL])
    assert (found.books["pair"].pnl, found.books["pair"].uncovered) == pytest.approx((1e4, 8e4))


def test_a_factors_holidays_do_not_blur_the_regressions():
    history = closes([("A", slice(5, 290, 7))], C=CLOSES[:, 0] / 5)
    fit = scenario(firm(history), factors=["A"]).bayesian.regressions["C"]
    assert (fit.betas["A"], fit.r_squared) == pytest.approx((1, 1))


def test_a_test_that_cannot_be_fitted_says_why():
    run = firm()
    assert "14 observations" in scenario(run, factors=["A"], step=20).problem
    found = scenario(run, factors=["A"], views=[FALL, FALL | {"move": 0.1}])
    assert "cannot all be true" in found.problem
    assert found.books["long"].pnl is None
