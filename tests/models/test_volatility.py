"""The univariate models against arch and the published benchmark."""

import json

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.data import sp500
from arch.univariate import EWMAVariance, ZeroMean
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from tailwatch.models import fit
from tailwatch.models.spec import ModelSpec
from tailwatch.models.volatility.estimation import estimate
from tailwatch.models.volatility.recursion import Volatility

PERCENT = 100 * sp500.load()["Adj Close"].pct_change().to_numpy()[1500:3000]
BACKCAST = float(np.mean(PERCENT**2))
CASES = {
    "arch(3)": ({"volatility": "garch", "p": 3, "q": 0}, {"p": 3, "q": 0}),
    "garch": ({"volatility": "garch"}, {}),
    "garch(2,2)": ({"volatility": "garch", "p": 2, "q": 2}, {"p": 2, "q": 2}),
    "gjr": ({}, {"o": 1}),
    "gjr(2,1)": ({"p": 2}, {"p": 2, "o": 2}),
    "egarch": ({"volatility": "egarch"}, {"vol": "EGARCH", "o": 1}),
    "constant mean": ({"mean": "constant"}, {"o": 1, "mean": "Constant"}),
    "ar mean": ({"mean": "ar", "lags": 2}, {"o": 1, "mean": "AR", "lags": 2}),
}


def ours(keys, errors="t"):
    return fit(PERCENT, covariance="ccc", errors=errors, window=len(PERCENT), **keys)


def theirs(keys, errors="t"):
    return arch_model(PERCENT, **{"mean": "Zero", "dist": errors, "rescale": False} | keys)


def values(model):
    return np.array([parameter.value for parameter in model.summary().series["0"].parameters.values()])


@pytest.mark.parametrize("errors", ["normal", "t"])
@pytest.mark.parametrize("case", CASES)
def test_a_fit_equals_archs(case, errors):
    keys, arch_keys = CASES[case]
    expected = theirs(arch_keys, errors).fit(
        disp="off", backcast=PERCENT.var() if "mean" in keys else BACKCAST
    )
    series = ours(keys, errors).summary().series["0"]
    assert series.log_likelihood == pytest.approx(expected.loglikelihood, abs=1e-2)
    assert_allclose(
        [each.value for each in series.parameters.values()], expected.params, rtol=0.01, atol=2e-3
    )
    if series.status == "converged":
        assert_allclose(
            [each.standard_error for each in series.parameters.values()], expected.std_err, rtol=0.03
        )


@pytest.mark.parametrize("case", CASES)
def test_the_recursion_and_its_forecasts_equal_archs_at_the_same_parameters(case):
    keys, arch_keys = CASES[case]
    model = ours(keys)
    expected = theirs(arch_keys).fix(values(model))
    _, _, variances = estimate(model.spec, PERCENT).volatility.filter(PERCENT[:, None])
    # The two start differently, which is forgotten within a thousand days.
    assert_allclose(variances[1000:, 0], expected.conditional_volatility[1000:] ** 2, rtol=1e-6)
    assert model.forecast().item() == pytest.approx(expected.forecast().variance.iloc[-1, 0], rel=1e-6)
    if case not in ("egarch", "ar mean"):
        assert model.forecast(10).item() == pytest.approx(
            expected.forecast(horizon=10).variance.iloc[-1].sum()
        )


@pytest.mark.parametrize("case", ["egarch", "ar mean"])
def test_the_ten_day_variance_equals_that_of_archs_simulated_paths(case):
    keys, arch_keys = CASES[case]
    model = ours(keys, "normal")
    draws = np.random.default_rng(0).standard_normal
    paths = theirs(arch_keys, "normal").fix(values(model))
    paths = paths.forecast(horizon=10, method="simulation", simulations=60_000, rng=draws).simulations.values
    assert model.forecast(10).item() == pytest.approx(paths[-1].sum(axis=1).var(), rel=0.02)


def test_igarch_is_the_likeliest_arch_garch_whose_weights_sum_to_one():
    peer = theirs({}, "normal")
    bounds = peer.volatility.variance_bounds(PERCENT)

    def loss(x):
        weights, variances = np.array([x[0], x[1], 1 - x[1]]), np.empty(len(PERCENT))
        peer.volatility.compute_variance(weights, PERCENT, variances, BACKCAST, bounds)
        return (np.log(variances) + PERCENT**2 / variances).sum()

    best = minimize(loss, [0.01, 0.1], bounds=[(1e-4, 1), (0.01, 0.5)])
    model = ours({"volatility": "igarch"}, "normal")
    assert_allclose(values(model), best.x, rtol=1e-3)
    omega, alpha = values(model)
    expected = peer.fix([omega, alpha, 1 - alpha]).forecast(horizon=10).variance.iloc[-1].sum()
    assert model.forecast(10).item() == pytest.approx(expected)


def test_ewma_equals_archs():
    expected = ZeroMean(PERCENT, volatility=EWMAVariance(0.94)).fit(disp="off", backcast=BACKCAST)
    _, _, variances = Volatility.smoothed(0.94, np.array([BACKCAST])).filter(PERCENT[:, None])
    assert_allclose(variances[:, 0], expected.conditional_volatility**2, rtol=1e-12)
    for covariance in ("ewma", "ccc"):
        found = fit(PERCENT, covariance=covariance, volatility="ewma").forecast().item()
        assert found == pytest.approx(expected.forecast().variance.iloc[-1, 0], rel=1e-12)


def test_a_book_model_is_the_univariate_model_of_the_books_return():
    legs = np.column_stack([PERCENT, PERCENT[::-1]])
    book = legs @ [2.0, 0.5]
    expected = arch_model(book, mean="Zero", o=1, dist="t").fit(disp="off", backcast=float(np.mean(book**2)))
    sigma = fit(legs, covariance="portfolio", window=1500).risk([2.0, 0.5]).sigma
    assert sigma**2 == pytest.approx(expected.forecast().variance.iloc[-1, 0], rel=2e-3)


@pytest.mark.parametrize("case", ["garch(2,2)", "gjr(2,1)", "egarch"])
def test_the_kernel_equals_its_numpy_statement(case):
    volatility = estimate(ModelSpec(**CASES[case][0]), PERCENT).volatility
    known = volatility.known[None]
    for move in PERCENT[:200]:
        known = volatility.next_known(known, np.array([[move]]))
    assert_allclose(known[0], volatility.filter(PERCENT[:200, None])[0].known, rtol=1e-12)


@pytest.mark.parametrize("volatility", ["gjr", "egarch"])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_tiny_and_huge_scales_fit_to_the_same_weights(volatility, scale):
    spec = ModelSpec(volatility=volatility)
    plain, scaled = estimate(spec, PERCENT).volatility, estimate(spec, PERCENT * scale).volatility
    assert_allclose(scaled.weights, plain.weights, atol=1e-4)
    last = scaled.filter(PERCENT[:, None] * scale)[0].variances / scale**2
    assert_allclose(last, plain.filter(PERCENT[:, None])[0].variances, rtol=1e-3)


def test_the_provisional_gjr_step_puts_the_expectation_in_place_of_what_is_unseen():
    model = ours({})
    omega, alpha, gamma, beta, _ = values(model)
    h, move, share = model.forecast().item(), -2.0, 0.25
    expected = omega + alpha * (move**2 + 0.75 * h) + gamma * (move**2 + 0.75 * h / 2) + beta * h
    assert model.provisional([move], share).item() == pytest.approx(expected, rel=1e-6)


def test_the_fit_meets_the_published_garch_benchmark(reference_data):
    published = json.loads((reference_data / "reference/published_values.json").read_text())["fcp_garch11"]
    rates = pd.read_csv(reference_data / "reference/dmbp.csv")["rate"]
    model = fit(rates, covariance="ccc", volatility="garch", errors="normal", mean="constant", window=2000)
    found = model.summary().series["rate"].parameters.values()
    assert_allclose([each.value for each in found], published["coef"], atol=1e-4)
    assert_allclose([each.standard_error for each in found], published["se_qmle"], rtol=0.01)
