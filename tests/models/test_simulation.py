import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tailwatch.models.simulation import backfilled, horizon_moves, scenario_moves
from tailwatch.models.spec import ModelSpec
from tests.models.simulated import market, matrix, running

RETURNS = market(600, 3, rho=0.7, a=0.01)
UNMOVED = np.zeros(3)


def moves(spec, window=RETURNS, so_far=None):
    model = running(spec, window)
    so_far = np.zeros(window.shape[1]) if so_far is None else so_far
    return scenario_moves(spec, model, window, model.provisional(0.5), so_far), model


def test_historical_moves_are_the_window_and_its_overlapping_runs():
    spec = ModelSpec(covariance="ewma", method="historical")
    found, model = moves(spec)
    assert_array_equal(found, RETURNS)
    assert_allclose(horizon_moves(spec, model, RETURNS, 10), [RETURNS[t : t + 10].sum(0) for t in range(591)])


def test_filtered_moves_rescale_each_day_from_its_own_volatility_to_todays():
    crash = np.array([-0.08, 0.0, 0.0])
    found, _ = moves(ModelSpec(covariance="ewma", method="filtered"), so_far=crash)
    h, shocks = (RETURNS**2).mean(axis=0), []
    for row in RETURNS:
        shocks.append(row / np.sqrt(h))
        h = 0.94 * h + 0.06 * row**2
    assert_allclose(found, shocks * np.sqrt(0.94 * h + 0.06 * (crash**2 + 0.5 * h)), rtol=1e-9)


def test_filtered_moves_follow_a_window_that_changes_within_a_period():
    spec = ModelSpec(covariance="ewma", method="filtered")
    model = running(spec, RETURNS)
    first, flipped = (
        scenario_moves(spec, model, rows, model.forecast(), UNMOVED) for rows in (RETURNS, -RETURNS)
    )
    assert_allclose(flipped, -first)


@pytest.mark.parametrize("covariance", ["blend", "factor"])
@pytest.mark.parametrize("errors", ["normal", "t"])
def test_monte_carlo_draws_have_the_provisional_covariance_and_the_stated_tail(covariance, errors):
    spec = ModelSpec(
        covariance=covariance, method="monte-carlo", errors=errors, dof=6, paths=200_000, components=1
    )
    so_far, book = np.array([-0.04, 0.0, 0.01]), np.array([1.0, -2.0, 3.0])
    found, model = moves(spec, so_far=so_far)
    expected = model.provisional(0.5).covariance(so_far)
    assert_allclose(np.cov(found.T), expected, rtol=0.04)
    multiple = stats.norm.ppf(0.99) if errors == "normal" else stats.t.ppf(0.99, 6) * np.sqrt(4 / 6)
    assert np.quantile(found @ book, 0.99) == pytest.approx(
        multiple * np.sqrt(book @ expected @ book), rel=0.02
    )


def test_draws_depend_on_the_seed_alone():
    first, again, other = (
        moves(ModelSpec(covariance="ewma", method="monte-carlo", seed=seed))[0] for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("covariance", ["blend", "dvech-vector", "sample"])
@pytest.mark.parametrize("method", ["filtered", "monte-carlo"])
def test_ten_day_paths_have_the_variance_that_the_model_forecasts(covariance, method):
    spec = ModelSpec(covariance=covariance, method=method, errors="normal", paths=40_000)
    model = running(spec, RETURNS)
    model.step(np.full(3, -0.06))
    paths = horizon_moves(spec, model, RETURNS, 10)
    # On a path the two halves of the blend feed each other; in its forecast each runs alone.
    exact = method == "monte-carlo" and covariance != "blend"
    assert_allclose(paths.var(axis=0), matrix(model, 10).diagonal(), rtol=0.03 if exact else 0.12)
    assert np.abs(paths.mean(axis=0) / paths.std(axis=0)).max() < 0.02


def test_paths_feed_back_so_that_ten_day_losses_are_fatter_than_gains():
    spec = ModelSpec(covariance="dcc", method="monte-carlo", errors="normal")
    paths = horizon_moves(spec, running(spec, RETURNS), RETURNS, 10)
    assert stats.skew(paths.sum(axis=1)) < -0.05


def test_gaps_are_filled_with_the_same_volatility_and_correlation_and_never_with_zeros():
    window = market(1500, 3, rho=0.7, a=0, b=0)
    gappy = window.copy()
    gappy[:900, 2] = gappy[11::30, 0] = gappy[1000] = np.nan
    filled = backfilled(gappy, running(ModelSpec(covariance="ewma"), gappy).forecast())
    seen = ~np.isnan(gappy)
    assert_array_equal(filled[seen], window[seen])
    assert filled.all()
    assert filled[:900, 2].std() == pytest.approx(window[:900, 2].std(), rel=0.2)
    assert np.corrcoef(filled[:900].T)[1, 2] == pytest.approx(np.corrcoef(window.T)[1, 2], abs=0.08)


@pytest.mark.parametrize("method", ["historical", "filtered", "monte-carlo"])
def test_twins_stay_hedged_through_gaps_and_a_newcomer_has_risk(method):
    window = np.column_stack([RETURNS, RETURNS[:, 0], RETURNS[:, 0], RETURNS[:, 1], np.zeros(600)])
    window[:300, 3] = window[9::50, 4] = window[:-5, 5] = np.nan
    spec = ModelSpec(covariance="sample", method=method)
    found, model = moves(spec, window)
    for paths in (found, horizon_moves(spec, model, window, 10)):
        assert np.isfinite(paths).all()
        assert np.abs(paths[:, 0] - paths[:, 4]).std() < 0.1 * paths[:, 0].std()
        assert paths[:, 5].std() > 0.2 * paths[:, 1].std()
        assert not paths[:, 6].any()
