"""Stizza's Bayesian stress test (Ancona, 2021), in percent."""

import json
from fractions import Fraction

import numpy as np
import pytest

from tailwatch.models.stress.bayesian import Moments, Regressions, posterior
from tailwatch.models.stress.covariance import Covariance
from tailwatch.models.stress.weights import least_var
from tailwatch.models.tails import normal_tail


@pytest.fixture(scope="module")
def case(reference_data):
    return json.loads((reference_data / "reference/stress_case.json").read_text())


def matrix(deviations, correlation):
    return np.outer(deviations, deviations) * np.array(correlation)


@pytest.fixture(scope="module")
def assets(case):
    return Moments(
        np.array(case["expected"]["asset_mean_from_that_posterior"]["value"]),
        matrix(case["stressed_asset_sd"], case["stressed_asset_correlation"]),
    )


def var_and_es(assets, weights):
    sigma = Covariance.of(assets.covariance).sigmas(weights[np.newaxis])[0]
    return np.array(normal_tail(0.99)) * sigma - weights @ assets.mean


def test_the_posterior_mean_is_the_published_one(case):
    weekly = matrix(case["factor_weekly_sd"], case["factor_correlation"])
    prior = Moments(np.array(case["prior_mean_4_weeks"]), case["weeks"] * weekly)
    confidences = np.full(6, case["view_confidence"])
    found = posterior(prior, np.eye(6), np.array(case["views"]), confidences, float(Fraction(case["tau"])))
    expected = case["expected"]["posterior_mean"]
    assert found.mean == pytest.approx(expected["value"], abs=expected["tolerance"])


def test_the_asset_means_are_the_published_ones(case):
    regressions = Regressions(np.array(case["intercepts"]), np.array(case["betas"]), *np.zeros((3, 10)))
    found = regressions.means(Moments(np.array(case["expected"]["posterior_mean"]["value"]), np.eye(6)))
    expected = case["expected"]["asset_mean_from_that_posterior"]
    assert found == pytest.approx(expected["value"], abs=expected["tolerance"])


def test_the_equal_weight_portfolio_has_the_published_risk_and_contributions(case, assets):
    weights = np.full(10, 0.1)
    sigma, marginal = Covariance.of(assets.covariance).euler(weights)
    expected = case["expected"]["equal_weight"]
    assert [weights @ assets.mean, sigma, *var_and_es(assets, weights)] == pytest.approx(
        [expected[name] for name in ("mean", "sd", "var_99", "es_99")], abs=expected["tolerance"]
    )
    expected = case["expected"]["equal_weight_percent_of_sd"]
    assert 100 * weights * marginal / sigma == pytest.approx(expected["value"], abs=expected["tolerance"])


def test_the_least_var_portfolio_is_the_published_one(case, assets):
    weights = least_var(assets.mean, assets.covariance, normal_tail(0.99)[0], np.zeros(10), np.full(10, 0.2))
    expected = case["expected"]["min_var_long_only_cap_20"]
    assert weights == pytest.approx(expected["weights"], abs=expected["weight_tolerance"])
    assert var_and_es(assets, weights)[0] == pytest.approx(expected["var_99"], abs=expected["tolerance"])
