"""What every model owes the engine, on returns with a holiday, a late listing and a delisting."""

import pickle
from functools import cache
from typing import get_args, get_type_hints

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tailwatch.models.covariance.base import Estimator
from tailwatch.models.covariance.registry import COVARIANCES
from tailwatch.models.model import Fit, Portfolios, fit_model, past_sigmas, restore_model, start_model
from tailwatch.models.spec import ModelSpec
from tests.models.simulated import market, matrix

SPECS = {name: ModelSpec(covariance=name) for name in COVARIANCES} | {
    "factor": ModelSpec(covariance="factor", components=1),
    "composite": ModelSpec(likelihood="composite", errors="normal"),
    "garch(2,2)": ModelSpec(volatility="garch", p=2, q=2),
    "arch(3)": ModelSpec(volatility="garch", p=3, q=0, covariance="dcc"),
    "egarch": ModelSpec(volatility="egarch"),
    "igarch": ModelSpec(volatility="igarch"),
    "smoothed margins": ModelSpec(volatility="ewma"),
    "constant mean": ModelSpec(mean="constant"),
    "ar mean": ModelSpec(mean="ar", lags=2, covariance="adcc"),
    "portfolio egarch": ModelSpec(covariance="portfolio", volatility="egarch"),
}
BOOKS = Portfolios(("long", "spread", "flat"), np.array([[1.0, 2, 1, 1], [1, -1, 0, 0], [0, 0, 0, 0]]) * 1e6)
CLEAN = market(460, 4, dof=7, g=0.02, a=0.02)
GAPPY = CLEAN.copy()
GAPPY[5::23, 0] = GAPPY[:150, 2] = GAPPY[430:, 3] = GAPPY[410] = np.nan
FITTED = 400
UNMOVED = np.zeros(4)

every_model = pytest.mark.parametrize("name", SPECS)


@cache
def fitted(name):
    return fit_model(SPECS[name], GAPPY[:FITTED], None, BOOKS)


def after(name, returns):
    return start_model(SPECS[name], fitted(name), returns)


def figures(model):
    """Everything that the engine reads from a model."""
    so_far = CLEAN[-1]
    found = [matrix(model), matrix(model, 10), model.provisional(0.3).covariance(so_far)]
    of_books = [
        model.book_variances(BOOKS, share, so_far, horizon) for share, horizon in ((None, 10), (0.3, 1))
    ]
    return np.concatenate([part.ravel() for part in found + of_books if part is not None])


def stored(state):
    """A copy, having checked that the state holds only what a checkpoint can."""
    if isinstance(state, dict):
        assert all(type(key) is str for key in state)
        return {key: stored(value) for key, value in state.items()}
    if isinstance(state, list):
        return [stored(value) for value in state]
    if isinstance(state, np.ndarray):
        assert state.dtype.kind in "fbi"
        return np.frombuffer(state.tobytes(), state.dtype).reshape(state.shape)
    assert state is None or type(state) in (int, float, str, bool)
    return state


def test_every_covariance_that_a_desk_file_can_name_is_registered():
    assert set(get_args(get_type_hints(ModelSpec)["covariance"])) == set(COVARIANCES)


@every_model
def test_ordinary_data_fits_without_failure(name):
    assert fitted(name).failures == {}


@every_model
def test_streaming_equals_batch(name):
    model = after(name, GAPPY[:100])
    for row in GAPPY[100:]:
        model.step(row)
    assert_allclose(figures(model), figures(after(name, GAPPY)), rtol=1e-9)


@every_model
def test_every_matrix_is_symmetric_and_positive_semi_definite(name):
    model = after(name, GAPPY[:FITTED])
    for row in GAPPY[FITTED:]:
        provisional = model.provisional(np.where(np.isnan(row), 0, 0.6)).covariance(5 * np.nan_to_num(row))
        model.step(row)
        for covariance in (provisional, matrix(model), matrix(model, 10)):
            assert_allclose(covariance, covariance.T, rtol=1e-10)
            assert np.linalg.eigvalsh(covariance)[0] > 0


@every_model
def test_a_model_restores_exactly(name):
    model = after(name, GAPPY[:440])
    twin = restore_model(SPECS[name], stored(model.state()))
    for row in GAPPY[440:]:
        model.step(row)
        twin.step(row)
    assert_array_equal(figures(twin), figures(model))


@every_model
def test_a_fit_survives_a_checkpoint_and_another_process(name):
    for copy in (Fit.restore(stored(fitted(name).state())), pickle.loads(pickle.dumps(fitted(name)))):
        assert_array_equal(figures(start_model(SPECS[name], copy, GAPPY)), figures(after(name, GAPPY)))


@every_model
def test_a_forecast_does_not_see_its_own_period_or_later_ones(name):
    changed = GAPPY[140:260].copy()
    changed[100:] *= 5
    calm, wild = (past_sigmas(SPECS[name], fitted(name), rows, BOOKS) for rows in (GAPPY[140:260], changed))
    assert_allclose(wild[:101], calm[:101], rtol=1e-12)
    assert wild[-1, 0] > 1.1 * calm[-1, 0]
    assert np.isnan(calm[:, 2]).all()


@every_model
def test_the_provisional_step_at_the_close_is_the_committed_step(name):
    model, shock = after(name, CLEAN), np.array([-0.05, 0.01, -0.02, 0.0])
    provisional = model.provisional(1.0).covariance(shock)
    of_books = model.book_variances(BOOKS, 1.0, shock)
    model.step(shock)
    if SPECS[name].covariance in ("factor", "pc-garch"):  # Their correlations wait for the close.
        assert_allclose(provisional.diagonal(), matrix(model).diagonal(), rtol=1e-10)
    else:
        assert_allclose(provisional, matrix(model), rtol=1e-10)
    if of_books is not None:
        assert_allclose(of_books, model.book_variances(BOOKS, None, UNMOVED), rtol=1e-10)


@pytest.mark.parametrize("name", sorted(SPECS.keys() - {"ar mean"}))  # Its periods' returns are correlated.
def test_a_period_that_has_only_begun_forecasts_its_expected_variance(name):
    model = after(name, CLEAN)
    second_period = (matrix(model, 2) - matrix(model)).diagonal()
    tolerance = 0.02 if "egarch" in name or name == "sample" else 1e-10
    assert_allclose(model.provisional(0.0).variances(UNMOVED), second_period, rtol=tolerance)


@every_model
def test_a_crash_raises_the_provisional_variance_and_changes_no_state(name):
    model, book = after(name, CLEAN), BOOKS.exposures[0]
    before, form = figures(model), model.provisional(0.1)
    crash, quiet = (book @ form.covariance(np.full(4, move)) @ book for move in (-0.2, 0.0))
    assert crash > 1.5 * quiet
    assert_array_equal(figures(model), before)


@every_model
def test_the_committed_forecast_ignores_the_returns_so_far(name):
    form = after(name, GAPPY).forecast()
    assert_array_equal(form.covariance(np.full(4, -0.3)), form.covariance(UNMOVED))


@every_model
def test_a_long_closure_is_not_a_run_of_zero_returns(name):
    closed = np.vstack([CLEAN[:200], CLEAN[200:260] * [np.nan, 1, 1, 1]])
    assert matrix(after(name, closed))[0, 0] > 0.75 * min(matrix(after(name, CLEAN[:200]))[0, 0], 5e-5)


@every_model
def test_a_column_that_the_fit_never_saw_runs_on_ewma(name):
    newcomer = np.r_[np.full(160, np.nan), 0.03 * np.random.default_rng(1).standard_normal(300)]
    wide = matrix(after(name, np.column_stack([CLEAN, newcomer])))
    weights = np.ones(300) if name == "sample" else 0.94 ** np.arange(300)[::-1]
    expected = weights @ newcomer[160:] ** 2 / weights.sum()
    assert wide[4, 4] == pytest.approx(expected, rel=0.02 if name == "sample" else 1e-6)
    assert_allclose(wide[:4, :4], matrix(after(name, CLEAN)), rtol=1e-6)
    assert np.linalg.eigvalsh(wide)[0] > 0


@pytest.mark.parametrize("name", COVARIANCES)
@pytest.mark.parametrize("shape", [(0, 0), (0, 2), (120, 0), (1, 1), (120, 1)])
def test_the_smallest_inputs_give_finite_forecasts(name, shape):
    returns, books = CLEAN[: shape[0], : shape[1]], Portfolios(("all",), np.ones((1, shape[1])))
    fit = fit_model(SPECS[name], returns, None, books)
    model = start_model(SPECS[name], fit, returns)
    model.step(CLEAN[-1, : shape[1]])
    assert (matrix(model, 10).diagonal() > 0).all()
    assert np.isfinite(model.provisional(0.5).covariance(CLEAN[0, : shape[1]])).all()
    assert past_sigmas(SPECS[name], fit, returns, books).shape == (shape[0], 1)


@pytest.mark.parametrize("name", [name for name, spec in SPECS.items() if spec.covariance != "portfolio"])
def test_following_one_book_gives_what_stepping_the_whole_matrix_does(name):
    books = Portfolios((*BOOKS.names, "late"), np.vstack([BOOKS.exposures, [0, 0, 1e6, 0]]))
    for start, returns in (
        (fitted(name).start, GAPPY),
        (fitted(name).start, CLEAN),
        (after(name, CLEAN).estimator, GAPPY),
    ):
        for estimator, rows in (
            (start, returns),
            (start.widened(5), np.column_stack([returns, returns[::-1, 2]])),
        ):
            held = Portfolios(books.names, np.pad(books.exposures, ((0, 0), (0, len(estimator) - 4)), "edge"))
            assert_allclose(
                estimator.past_variances(rows, held),
                Estimator.past_variances(estimator, rows, held),
                rtol=1e-9,
            )
