"""Returns that no textbook model expects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailwatch.models.covariance.registry import COVARIANCES
from tailwatch.models.errors import InputError
from tailwatch.models.model import Portfolios, check_size, fit_model, start_model
from tailwatch.models.spec import ModelSpec
from tests.models.simulated import equicorrelation, market, matrix, running

RETURNS = market(300, 3, dof=6)
every_covariance = pytest.mark.parametrize("name", COVARIANCES)


def sigma(covariance, exposures):
    return np.sqrt(max(np.array(exposures) @ covariance @ exposures, 0))


@every_covariance
def test_twins_hedge_each_other_and_a_constant_price_has_no_risk(name):
    prices = np.cumprod(1 + RETURNS[:, 0]) * 37.5
    twin = np.r_[RETURNS[0, 0], prices[1:] / prices[:-1] - 1]  # The same but for rounding.
    returns = np.column_stack([RETURNS, twin, np.zeros(300), np.full(300, np.nan)])
    returns[7::40, [0, 3]] = np.nan
    model = running(ModelSpec(covariance=name, components=1), returns)
    moved = model.provisional(0.5).covariance(np.array([-0.03, 0.01, 0, -0.03, 0, 0]))
    for covariance in (matrix(model), matrix(model, 10), moved):
        leg = sigma(covariance, [100, 0, 0, 0, 0, 0])
        assert 0.3 < leg < 10
        assert sigma(covariance, [100, 0, 0, -100, 0, 0]) < 2e-3 * leg
        assert not covariance[4:].any()


@pytest.mark.parametrize("name", ["blend", "adcc", "ewma", "sample", "factor", "pc-garch"])
def test_more_instruments_than_days_give_sensible_figures_and_keep_twins_hedged(name):
    returns = 0.01 * np.random.default_rng(0).multivariate_normal(
        np.zeros(130), equicorrelation(130, 0.3), 110
    )
    returns[:, 1] = returns[:, 0]
    spec = ModelSpec(covariance=name, volatility="ewma", components=3)
    if name == "pc-garch":  # Too short to fit, which spares this test a hundred fits.
        returns = returns[:90]
    covariance = matrix(running(spec, returns))
    assert np.linalg.eigvalsh(covariance)[0] > -1e-15
    assert sigma(covariance, np.ones(130) / 130) == pytest.approx(0.01 * np.sqrt(0.3 + 0.7 / 130), rel=0.3)
    assert sigma(covariance, np.r_[100, -100, np.zeros(128)]) < 1e-3


def test_a_shrunk_target_leaves_no_book_looking_riskless():
    returns = 0.01 * np.random.default_rng(0).standard_normal((110, 130))
    covariance = matrix(running(ModelSpec(covariance="ccc", volatility="ewma"), returns))
    assert np.linalg.eigvalsh(covariance)[0] > 0.2e-4


@pytest.mark.parametrize("name", ["blend", "ccc", "factor", "dvech-scalar"])
def test_a_series_that_cannot_be_fitted_is_named_and_harms_no_other(name):
    spec = ModelSpec(covariance=name)
    still = np.where(np.arange(300) % 50 == 7, 0.01, 0.0)
    fit = fit_model(spec, returns := np.column_stack([RETURNS, np.zeros(300), still]))
    assert set(fit.failures) == {3, 4}
    assert "never vary" in fit.failures[3]
    assert "EWMA" in fit.failures[4]
    together, alone = matrix(start_model(spec, fit, returns)), matrix(running(spec, RETURNS))
    assert_allclose(together.diagonal()[:3], alone.diagonal(), rtol=1e-6)
    assert_allclose(together[:3, :3], alone, rtol=0.15)


def test_a_failed_fit_keeps_the_last_good_parameters():
    spec = ModelSpec(covariance="dcc")
    good = fit_model(spec, RETURNS[:, :2])
    halted = fit_model(spec, RETURNS * [0, 1, 0], good)
    assert "last good" in halted.failures[0]
    assert "EWMA" in halted.failures[2]
    assert_allclose(halted.start.volatility.weights[0], good.start.volatility.weights[0])


def test_the_parameters_of_another_model_are_not_kept():
    other = fit_model(ModelSpec(volatility="egarch"), RETURNS[:, :1])
    assert "EWMA" in fit_model(ModelSpec(), 0 * RETURNS[:, :1], other).failures[0]


def test_a_failed_joint_step_is_reported_and_keeps_the_last_good_weights(monkeypatch):
    spec = ModelSpec(covariance="dcc", volatility="ewma")
    good = fit_model(spec, RETURNS)
    monkeypatch.setattr(
        "tailwatch.models.covariance.correlation_fit._likelihood_terms", lambda *_: np.full((2, 300), np.nan)
    )
    assert fit_model(spec, RETURNS, good).start.joint_parameters() == good.start.joint_parameters()
    first = fit_model(spec, RETURNS)
    assert "EWMA" in first.failures[-1]
    assert first.start.joint_parameters() == pytest.approx({"a": 0.06, "b": 0.94})


def test_a_fit_on_a_boundary_is_no_failure():
    generator = np.random.default_rng(3)
    no_clustering = 0.01 * generator.standard_normal((500, 4))
    ever_wilder = no_clustering[:, 0] * np.exp(np.linspace(0, 3, 500))
    one_crash = np.where(np.arange(500) == 300, -0.6, no_clustering[:, 1])
    often_still = no_clustering[:, 2] * (generator.uniform(size=500) < 0.45)
    returns = np.column_stack([no_clustering, ever_wilder, one_crash, often_still])
    assert fit_model(ModelSpec(), returns).failures == {}


def test_a_young_series_is_no_failure_but_a_short_window_is():
    young = np.where(np.arange(300)[:, None] < [0, 270], np.nan, RETURNS[:, :2])
    assert fit_model(ModelSpec(), young).failures == {}
    assert "100 periods" in fit_model(ModelSpec(), RETURNS[:60]).failures[-1]
    assert fit_model(ModelSpec(covariance="ewma"), RETURNS[:60]).failures == {}


@pytest.mark.parametrize("name", ["ccc", "sample", "factor"])
def test_a_late_listing_keeps_its_correlation_and_leaves_the_others_whole(name):
    returns = market(600, 3, rho=0.8, a=0, b=0)
    late = np.where(np.arange(600)[:, None] < [0, 0, 450], np.nan, returns)
    spec = ModelSpec(covariance=name)
    covariance = matrix(running(spec, late))
    assert covariance[0, 2] / np.sqrt(covariance[0, 0] * covariance[2, 2]) == pytest.approx(0.8, abs=0.08)
    assert_allclose(
        covariance[:2, :2], matrix(running(spec, returns[:, :2])), rtol=0.05 if name == "factor" else 1e-9
    )


@pytest.mark.parametrize("volatility", ["gjr", "egarch"])
def test_a_peg_that_breaks_gives_finite_figures_and_frees_the_correlations_again(volatility):
    pegged = RETURNS * [1, 1, 1e-7]
    model = running(ModelSpec(covariance="dcc", volatility=volatility), pegged)
    assert np.isfinite(model.provisional(0.5).covariance(np.array([0, 0, -0.2]))).all()
    model.step(np.array([0.0, 0.0, -0.2]))
    assert np.isfinite(matrix(model, 10)).all()
    assert model.estimator.correlation.q[2, 2] < 100


def test_a_price_that_first_moves_after_the_fit_has_risk_at_once():
    model = running(ModelSpec(covariance="dcc"), RETURNS * [1, 1, 0])
    assert model.provisional(0.2).variances(np.array([0, 0, 0.05]))[2] == pytest.approx(0.05**2)


def test_infinite_returns_count_as_missing():
    broken = RETURNS.copy()
    broken[100, 0], broken[200, 1] = np.inf, 1e200
    missing = np.where(np.abs(broken) < 1, broken, np.nan)
    assert_allclose(matrix(running(ModelSpec(), broken)), matrix(running(ModelSpec(), missing)))


def test_a_book_model_follows_a_fill_at_once():
    spec, names = ModelSpec(covariance="portfolio"), ("book", "opened later")
    returns = np.column_stack([RETURNS, RETURNS[:, 0]])
    model = running(spec, returns, Portfolios(names, np.array([[1.0, 1, 0, 0], [0, 0, 0, 0]])))

    def variances(*exposures):
        return model.book_variances(Portfolios(names, np.array(exposures, dtype=float)), None, np.zeros(4))

    before = variances([1, 1, 0, 0], [0, 0, 1, 0])
    assert_allclose(variances([3, 3, 0, 0], [1, 0, 0, -1]), [9 * before[0], 0], atol=1e-20)
    weights = 0.06 * 0.94 ** np.arange(300)[::-1]
    assert before[1] == pytest.approx(weights @ RETURNS[:, 2] ** 2, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "factors", "advice"),
    [
        ({"covariance": "dvech"}, 11, 'at most 10 risk factors and there are 11; use covariance = "blend"'),
        ({}, 5000, 'use covariance = "factor"'),
        ({"covariance": "factor"}, 10_001, "split the desk"),
        ({"likelihood": "full"}, 101, "composite"),
        ({"covariance": "factor", "method": "monte-carlo"}, 10_000, "set paths to 5,000"),
        ({"volatility": "egarch", "p": 2}, 1, "leave them out"),
    ],
)
def test_a_model_that_cannot_serve_a_desk_names_one_that_can(keys, factors, advice):
    with pytest.raises(InputError, match=advice):
        check_size(ModelSpec(**keys), factors)
