"""The multivariate models against rmgarch, the textbook recursions and simulated data."""

import json
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailwatch.models.covariance.correlation import Correlation, Dynamics
from tailwatch.models.covariance.correlation_fit import Likelihood, constant_dynamics, maximise
from tailwatch.models.model import fit_model, start_model
from tailwatch.models.spec import ModelSpec
from tests.models.simulated import (
    dcc_shocks,
    dvech_returns,
    equicorrelation,
    market,
    matrix,
    running,
    with_gjr_variance,
)

RETURNS = market(500, 3, dof=7)


def unit_diagonal(q):
    return q / np.sqrt(np.outer(q.diagonal(), q.diagonal()))


@pytest.fixture(scope="module")
def rmgarch(reference_data):
    cases = json.loads((reference_data / "reference/rmgarch_dcc.json").read_text())
    for name in ("dcc_norm", "dcc_t", "adcc_norm"):
        cases[name]["shocks"] = np.array(cases[name]["resid"]) / np.array(cases[name]["sigma"])
    return cases


def test_the_dcc_forecast_equals_rmgarchs(rmgarch):
    case = rmgarch["dcc_norm"]
    target = np.cov(case["shocks"].T)
    dynamics = Dynamics(case["stage2"]["dcca1"], case["stage2"]["dccb1"], 0.0, None, 0.94, target, target * 0)
    correlation = Correlation(dynamics, target).advanced(case["shocks"])
    assert_allclose(correlation.matrix, case["R1_forecast"], atol=1e-12)
    deviations = np.sqrt(np.diag(case["H1_forecast"]))
    assert_allclose(correlation.summed(deviations[None]), case["H1_forecast"], rtol=1e-11)


@pytest.mark.parametrize("name", ["dcc_norm", "dcc_t", "adcc_norm"])
def test_the_fit_reaches_rmgarchs_likelihood(rmgarch, name):
    case = rmgarch[name]
    target = constant_dynamics(ModelSpec(), case["shocks"]).target
    likelihood = Likelihood(case["shocks"], target, composite=False)
    best = maximise(likelihood, asymmetric=name == "adcc_norm", student=name == "dcc_t")
    found = likelihood.by_period(*best).sum() - np.log(case["sigma"]).sum()
    assert found == pytest.approx(case["loglik"], abs=1)


@pytest.mark.parametrize("dof", [None, 6.0])
def test_the_likelihood_is_the_density_of_what_was_seen_under_the_filtered_correlation(dof):
    shocks = dcc_shocks(130, 3)
    shocks[20::25, 0] = shocks[45::25, 1] = np.nan
    target = equicorrelation(3, 0.4)
    likelihood = Likelihood(shocks, target, composite=False)
    state = Correlation(Dynamics(0.04, 0.9, 0.03, dof, 0.94, target, likelihood.groups[0].falls), target)
    expected = []
    for row in shocks:
        seen = ~np.isnan(row)
        shape = state.matrix[np.ix_(seen, seen)]
        law = (
            stats.multivariate_t(None, shape * (dof - 2) / dof, dof)
            if dof
            else stats.multivariate_normal(None, shape)
        )
        expected.append(law.logpdf(row[seen]))
        state = state.advanced(row[None])
    assert_allclose(likelihood.by_period(0.04, 0.9, 0.03, dof), expected, rtol=1e-10)


def test_the_blend_is_the_mean_of_textbook_dcc_and_riskmetrics_through_a_provisional_step():
    fit = fit_model(ModelSpec(), RETURNS)
    volatility, dynamics = fit.start.dcc.volatility, fit.start.dcc.correlation.dynamics
    (alpha, gamma, beta), omega = volatility.weights[:, :, 0].T, volatility.omega
    a, b, target = dynamics.a, dynamics.b, dynamics.target

    def step(h, q, smoothed, r, unseen):
        z = r / np.sqrt(h)
        return (
            omega + alpha * (r**2 + unseen * h) + gamma * (r**2 * (r < 0) + unseen * h / 2) + beta * h,
            (1 - a - b) * target + a * (np.outer(z, z) + unseen * unit_diagonal(q)) + b * q,
            0.94 * smoothed + 0.06 * (np.outer(r, r) + unseen * smoothed),
        )

    def blend(h, q, smoothed):
        return (unit_diagonal(q) * np.sqrt(np.outer(h, h)) + smoothed) / 2

    state = volatility.variances, target, np.zeros((3, 3))
    for row in RETURNS:
        state = step(*state, row, 0)
    model, so_far = start_model(ModelSpec(), fit, RETURNS), np.array([-0.04, 0.01, -0.002])
    assert_allclose(matrix(model), blend(*state), rtol=1e-10)
    assert_allclose(model.provisional(0.3).covariance(so_far), blend(*step(*state, so_far, 0.7)), rtol=1e-10)


def test_the_sample_covariance_weighs_its_window_equally():
    last = RETURNS[-200:]
    assert_allclose(matrix(running(ModelSpec(covariance="sample", window=200), RETURNS)), last.T @ last / 200)


def test_a_closed_market_keeps_its_ewma_variance_all_day():
    model = running(ModelSpec(covariance="ewma"), RETURNS)
    before = matrix(model)[0, 0]
    assert model.provisional(np.array([0.0, 0.9, 0.9])).variances(np.array([0, 0.01, 0.01]))[
        0
    ] == pytest.approx(before)
    model.step(np.array([np.nan, 0.01, 0.01]))
    assert matrix(model)[0, 0] == pytest.approx(before)


@pytest.mark.parametrize(
    ("keys", "size", "truth"),
    [
        ({"covariance": "dcc", "errors": "normal"}, 4, {"a": 0.03, "b": 0.94}),
        ({"covariance": "dcc"}, 4, {"a": 0.05, "b": 0.9, "dof": 6}),
        ({"covariance": "dcc", "errors": "normal"}, 10, {"a": 0.03, "b": 0.94}),
        ({"covariance": "adcc", "errors": "normal"}, 5, {"a": 0.02, "b": 0.92, "g": 0.04}),
    ],
    ids=["dcc", "t-dcc", "composite", "adcc"],
)
def test_a_dcc_fit_recovers_simulated_parameters(keys, size, truth):
    spec, returns = ModelSpec(**keys), market(4000, size, **truth)
    start = fit_model(spec, returns).start
    found, errors = start.joint_parameters(), start.standard_errors(spec, returns)
    for name, value in truth.items():
        name = "nu" if name == "dof" else name
        assert found[name] == pytest.approx(value, rel=0.02 if name == "b" else 0.25)
        assert abs(found[name] - value) / 4 < errors[name] < 0.25 * value
    assert_allclose(start.volatility.weights[:, :, 0].mean(axis=0), [0.04, 0.08, 0.9], atol=0.02)


def test_a_ccc_fit_recovers_the_correlation():
    covariance = matrix(running(ModelSpec(covariance="ccc"), market(3000, 3, a=0, b=0, rho=0.6)))
    assert_allclose(unit_diagonal(covariance), equicorrelation(3, 0.6), atol=0.03)


ROOT_A, ROOT_B = np.sqrt([0.03, 0.06, 0.1]), np.sqrt([0.94, 0.9, 0.85])


@pytest.mark.parametrize(
    ("name", "news", "memory"),
    [
        ("dvech-scalar", np.full((3, 3), 0.06), np.full((3, 3), 0.9)),
        ("dvech-vector", np.outer(ROOT_A, ROOT_A), np.outer(ROOT_B, ROOT_B)),
        ("dvech-matrix", 0.1 * equicorrelation(3, 0.5), 0.85 * equicorrelation(3, 0.98)),
        ("dvech", 0.1 * equicorrelation(3, 0.5), 0.85 * equicorrelation(3, 0.98)),
    ],
)
def test_a_dvech_fit_recovers_simulated_parameters(name, news, memory):
    found = fit_model(ModelSpec(covariance=name), dvech_returns(6000, news, memory)).start
    assert_allclose(found.news, news, atol=0.017)
    assert_allclose(found.memory, memory, atol=0.04)


@pytest.mark.parametrize("name", ["pc-garch", "factor"])
def test_a_factor_fit_recovers_the_loadings_and_the_garch_of_a_simulated_factor(name):
    generator = np.random.default_rng(0)
    common = with_gjr_variance(generator.standard_normal((5000, 1)), 0.05, 0.1, 0.0, 0.85)
    size = 30
    returns = 0.01 * (0.9 * common + np.sqrt(0.19) * generator.standard_normal((5000, size)))
    # Margins that stand still leave all the dynamics to the component.
    found = fit_model(
        ModelSpec(covariance=name, volatility="ewma", decay=0.99999, components=1), returns
    ).start
    assert_allclose(np.abs(found.loadings[:, 0]), np.sqrt(0.81 + 0.19 / size), atol=0.02)
    assert_allclose(found.components.weights[0, :, 0], [0.1, 0, 0.85], atol=0.025)


def test_the_factor_model_pools_volatility_and_never_holds_a_square_matrix(monkeypatch):
    monkeypatch.setattr("tailwatch.models.volatility.estimation._POOL", 5)
    size, generator = 4000, np.random.default_rng(0)
    shocks = 0.6 * generator.standard_normal((120, 1)) + 0.8 * generator.standard_normal((120, size))
    scales = generator.uniform(0.005, 0.03, size)
    returns = shocks * scales
    returns[:, -1], returns[:, -2], returns[:60, 5:300] = returns[:, 0], 0.0, np.nan
    spec = ModelSpec(covariance="factor", components=2)
    fit = fit_model(spec, returns)
    assert set(fit.failures) == {size - 2}

    tracemalloc.start()
    form = start_model(spec, fit, returns).provisional(0.5)
    books = np.vstack([1 / scales / size, np.r_[1, np.zeros(size - 2), -1] / scales[0]])
    spread, twins = (form.times(np.zeros(size), books) * books).sum(axis=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size**2 * 8 / 3
    assert np.sqrt(spread) == pytest.approx(0.6, rel=0.25)
    assert twins < 1e-4
