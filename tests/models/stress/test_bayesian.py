import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.api import VAR, AutoReg

from tailwatch.models.errors import InputError
from tailwatch.models.stress.autoregression import MAX_LAGS, Autoregression
from tailwatch.models.stress.bayesian import Moments, posterior, regress, unmet

PRIOR = Moments(np.array([0.01, 0.0, -0.02]), np.array([[4, 1, 0.5], [1, 2, -0.3], [0.5, -0.3, 1]]) * 1e-3)
PICKS = np.array([[1.0, 0, 0], [0, 1, -1]])
VIEWS = np.array([-0.3, 0.1])
LAG = np.array([[0.5, 0.0], [0.4, 0.2]])
"""The first factor leads the second."""


def autoregressive(rows, seed=0):
    moves = np.random.default_rng(seed).normal(size=(rows, 2)) * [0.01, 0.02] + [0.001, 0]
    for row in range(1, rows):
        moves[row] += LAG @ moves[row - 1]
    return moves


def test_a_view_held_with_full_confidence_is_met_exactly():
    confidences = np.array([1, 0.3])
    found = posterior(PRIOR, PICKS, VIEWS, confidences, 0.01)
    assert found.mean[0] == pytest.approx(-0.3, abs=1e-12)
    assert not len(unmet(found, PICKS, VIEWS, confidences))


def test_no_view_leaves_the_prior_mean():
    found = posterior(PRIOR, np.empty((0, 3)), np.empty(0), np.empty(0), 0.01)
    assert found.mean.tolist() == PRIOR.mean.tolist()
    assert found.covariance == pytest.approx(1.01 * PRIOR.covariance)


def test_the_posterior_equals_the_precision_form():
    confidences, doubt = np.array([0.8, 0.3]), 0.01 * PRIOR.covariance
    view_precision = np.diag(1 / ((1 / confidences - 1) * np.diag(PICKS @ doubt @ PICKS.T)))
    spread = np.linalg.inv(np.linalg.inv(doubt) + PICKS.T @ view_precision @ PICKS)
    found = posterior(PRIOR, PICKS, VIEWS, confidences, 0.01)
    assert found.mean == pytest.approx(
        spread @ (np.linalg.solve(doubt, PRIOR.mean) + PICKS.T @ view_precision @ VIEWS)
    )
    assert found.covariance == pytest.approx(PRIOR.covariance + spread)


def test_certain_views_that_contradict_each_other_are_found():
    picks, views, certain = PICKS[[0, 0]], np.array([-0.3, 0.3]), np.ones(2)
    assert unmet(posterior(PRIOR, picks, views, certain, 0.01), picks, views, certain).tolist() == [0, 1]


def test_regressions_equal_statsmodels_each_on_its_own_history():
    generator = np.random.default_rng(1)
    factors = generator.normal(size=(200, 2))
    assets = factors @ generator.normal(size=(2, 3)) + generator.normal(size=(200, 3))
    assets[:80, 1] = assets[:190, 2] = np.nan
    found = regress(assets, factors)
    for column in (0, 1):
        peer = sm.OLS(assets[:, column], sm.add_constant(factors), missing="drop").fit()
        assert [found.intercepts[column], *found.betas[column]] == pytest.approx(peer.params)
        assert (found.residual_variances[column], found.r_squared[column]) == pytest.approx(
            (peer.scale, peer.rsquared)
        )
    assert np.isnan(found.betas[2]).all()


def test_the_prior_has_the_moments_of_the_fitted_models_summed_paths():
    moves = autoregressive(1500)
    model = Autoregression(moves, "ab")
    assert model.order == VAR(moves).select_order(MAX_LAGS).hqic == 1
    peer = VAR(moves).fit(1)
    shocks = np.random.default_rng(2).multivariate_normal([0, 0], peer.sigma_u, (4, 200_000))
    state, total = moves[-1], 0
    for shock in shocks:
        state = peer.intercept + state @ peer.coefs[0].T + shock
        total = total + state
    prior = model.prior(4)
    assert prior.mean == pytest.approx(total.mean(axis=0), abs=4e-4)
    assert prior.covariance == pytest.approx(np.cov(total.T), abs=2e-5)


def test_unforecastable_factors_get_order_zero_and_their_sample_moments():
    moves = np.random.default_rng(3).normal(size=(400, 3))
    model = Autoregression(moves, "abc")
    assert model.order == 0
    assert model.prior(4).mean == pytest.approx(4 * moves.mean(axis=0))
    assert model.prior(4).covariance == pytest.approx(4 * np.cov(moves.T))
    assert all(check.passed is not False for check in model.checks(4))


def test_one_factor_alone_is_a_plain_autoregression():
    moves = autoregressive(600)[:, :1]
    model = Autoregression(moves, "a")
    assert model.prior(3).mean[0] == pytest.approx(AutoReg(moves[:, 0], 1).fit().forecast(3).sum())
    assert {check.test for check in model.checks(3) if check.passed} >= {
        "unit-root",
        "stability",
        "whiteness",
    }


def test_the_checks_find_which_factor_leads_and_that_forecasts_help():
    checks = {
        (check.test, check.subject): check for check in Autoregression(autoregressive(800), "ab").checks(1)
    }
    assert checks["causality", "a"].p_value < 0.001 < checks["causality", "b"].p_value
    assert checks["stability", ""].statistic == pytest.approx(0.5, abs=0.07)
    assert checks["rolling-forecast", "a"].statistic == pytest.approx(np.sqrt(1 - 0.5**2), abs=0.12)


def test_the_checks_fail_a_unit_root_and_fat_tails():
    moves = np.random.default_rng(4).standard_t(3, (500, 2))
    moves[:, 0] = moves[:, 0].cumsum()
    failed = {
        (check.test, check.subject)
        for check in Autoregression(moves, "ab").checks(1)
        if check.passed is False
    }
    assert failed >= {("unit-root", "a"), ("normality", "")}


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        (autoregressive(20), "20 observations in common"),
        (autoregressive(200) * [1, 0], "hardly moves"),
        (autoregressive(200)[:, [0, 0]], "follows from the others"),
        (autoregressive(200) * [1, 0] + [0, 0.001], "hardly moves"),
        (np.column_stack([autoregressive(200)[:, 0], np.arange(200) == 2]), "hardly moves"),
        (np.column_stack([autoregressive(200)[:, 0], np.arange(200) % 2]), "its own past"),
        (autoregressive(200) + 1.05 ** np.arange(200)[:, None] * [1e-4, 0], "explosive"),
    ],
)
def test_factors_that_cannot_be_fitted_are_refused(moves, message):
    with pytest.raises(InputError, match=message):
        Autoregression(moves, "ab").prior(1)


def test_a_check_that_a_broken_peg_defeats_fails_and_is_never_nan():
    moves = np.column_stack([autoregressive(200)[:, 0], np.arange(200) == 197])
    checks = Autoregression(moves, "ab").checks(1)
    assert all(check.statistic is None or np.isfinite(check.statistic) for check in checks)
    assert any(check.passed is False for check in checks)
