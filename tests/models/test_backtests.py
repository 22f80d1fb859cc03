import itertools
import json
import math

import numpy as np
import pytest
import vartests
from scipy import stats

from tailwatch.models.backtests import MIN_DAYS, Outcomes, es_tests, rolling_tests, var_tests
from tailwatch.models.backtests.coverage import Transitions, independence, kupiec


def outcomes(loss, law=stats.norm, scale=1.0):
    """Losses judged against the forecasts of `law` times `scale`."""
    return judge(law, scale)(np.asarray(loss, dtype=float))


def judge(law, scale=1.0):
    var_99, var_975 = scale * law.ppf([0.99, 0.975])
    es = scale * law.expect(lb=law.ppf(0.975), conditional=True)
    return lambda loss: Outcomes(
        ~(loss <= var_99), ~(loss <= var_975), loss, np.full(len(loss), var_975), np.full(len(loss), es)
    )


def failure_rates(years, judged):
    results = [rolling_tests(judged(year), 0.05) for year in years]
    return {
        name: np.mean([result[name].failed for result in results if result[name].statistic is not None])
        for name in results[0]
    }


def test_kupiec_and_christoffersen_meet_the_published_cases(reference_data):
    published = json.loads((reference_data / "reference/published_values.json").read_text())
    for case in published["kupiec"]["cases"]:
        found = kupiec(case["n"], case["x"], case["p"])
        assert (found.statistic, found.p_asymptotic) == pytest.approx((case["lr"], case["pvalue"]), rel=1e-4)
    case = published["christoffersen_ind"]
    found = independence(1043, 57, Transitions(case["n00"], case["n01"], case["n10"], case["n11"]))
    assert (found.statistic, found.p_asymptotic) == pytest.approx((case["lr"], case["pvalue"]), rel=1e-4)


def test_a_year_without_exceptions_fails_only_by_the_chi_squared_law():
    found = kupiec(250, 0, 0.01)
    assert found.statistic == pytest.approx(5.025, abs=5e-4)
    assert found.p_asymptotic < 0.05
    assert found.p_exact == pytest.approx(stats.binom.pmf(0, 250, 0.01) + stats.binom.sf(6, 250, 0.01))


@pytest.mark.parametrize("seed", range(40))
def test_the_statistics_agree_with_vartests(seed):
    generator = np.random.default_rng(seed)
    hits = generator.random(generator.choice([60, 250, 1000])) < generator.choice([0.01, 0.05, 0.3])
    hits[[seed % 3, 30, -1 - seed % 2]] = True
    found = var_tests(hits, 0.01)
    for name, peer in (("kupiec", vartests.kupiec_test(hits)), ("duration", vartests.duration_test(hits))):
        assert found[name].statistic == pytest.approx(peer["statistic"], abs=1e-4)
        assert found[name].p_asymptotic == pytest.approx(peer["p-value"], abs=1e-3)


def test_the_es_residual_test_is_one_side_of_the_peers_t_test():
    loss = 1.4 * np.random.default_rng(1).normal(size=250)
    var, es = np.full(250, 1.96), np.full(250, 2.338)
    peer = vartests.zero_mean_test((loss[loss > 1.96] - 2.338) / 2.338)
    found = es_tests(loss, var, es, 0.025)["es_residuals"]
    assert peer["statistic"] > 0
    assert (found.statistic, found.p_asymptotic) == pytest.approx((peer["statistic"], peer["p-value"] / 2))


def test_z2_and_its_p_value_equal_a_simulation_of_normal_years():
    years = np.random.default_rng(2).normal(size=(20_000, 250))
    simulated = 1 - (years * (years > 1.96)).sum(axis=1) / (2.338 * 250 * 0.025)
    for quantile in (0.01, 0.05, 0.5):
        year = np.argsort(simulated)[int(quantile * len(years))]
        found = es_tests(years[year], np.full(250, 1.96), np.full(250, 2.338), 0.025)["es_z2"]
        assert found.statistic == pytest.approx(simulated[year])
        assert found.p_exact == pytest.approx(quantile, rel=0.2)


def test_exact_p_values_equal_a_sum_over_every_series():
    days, rate = 9, 0.2
    series = np.array(list(itertools.product([False, True], repeat=days)))
    counts = series.sum(axis=1)
    chances = rate**counts * (1 - rate) ** (days - counts)
    found = [var_tests(hits, rate) for hits in series]
    for name in ("kupiec", "independence", "conditional_coverage", "duration"):
        values = np.array([each[name].statistic if each[name] else np.nan for each in found])
        for row in np.flatnonzero(~np.isnan(values)):
            given = counts == counts[row] if name in ("independence", "duration") else counts >= 0
            expected = chances[given & (values >= values[row] - 1e-7)].sum() / chances[given].sum()
            assert found[row][name].p_exact == pytest.approx(
                expected, abs=0.04 if name == "duration" else 1e-9
            )


@pytest.mark.parametrize("law", [stats.norm(), stats.t(5)], ids=["normal", "student"])
def test_a_correct_model_fails_about_as_often_as_the_level_says(law):
    rates = failure_rates(law.rvs((2500, 250), random_state=3), judge(law))
    for name in ("duration", "es_residuals", "es_z2"):
        assert 0.025 < rates[name] < 0.07, name
    # A count of 2.5 on average cannot split off exactly 5%, so these three stay below it.
    assert rates["kupiec"] == pytest.approx(stats.binom.sf(6, 250, 0.01), abs=0.006)
    assert 0.005 < rates["independence"] < 0.05
    assert 0.015 < rates["conditional_coverage"] < 0.06
    assert rates["frtb"] == 0


def test_on_long_series_the_coverage_tests_reach_their_level():
    found = [var_tests(hits, 0.05) for hits in np.random.default_rng(4).random((1000, 1000)) < 0.05]
    for name in found[0]:
        # Independence still turns on a small count: 2.5 pairs of exceptions on average.
        least = 0.015 if name == "independence" else 0.03
        assert least < np.mean([each[name].p_value < 0.05 for each in found]) < 0.07, name


def test_a_model_with_too_little_risk_is_caught():
    rates = failure_rates(np.random.default_rng(5).normal(size=(100, 250)), judge(stats.norm, 0.55))
    assert (
        min(rates[name] for name in ("kupiec", "conditional_coverage", "es_residuals", "es_z2", "frtb")) > 0.9
    )


def test_a_loose_cluster_fails_the_duration_test_alone():
    loss = np.zeros(250)
    loss[[100, 102, 105, 107]] = 2.4
    assert [name for name, result in rolling_tests(outcomes(loss), 0.05).items() if result.failed] == [
        "duration"
    ]


@pytest.mark.parametrize(("at_99", "at_975", "failed"), [(12, 30, False), (13, 13, True), (0, 31, True)])
def test_a_desk_fails_frtb_above_12_or_30_exceptions(at_99, at_975, failed):
    loss = np.zeros(250)
    loss[:at_975], loss[:at_99] = 2.0, 3.0
    assert rolling_tests(outcomes(loss), 0.05)["frtb"].failed is failed


@pytest.mark.parametrize("days", [0, 1, 2, MIN_DAYS, 250])
@pytest.mark.parametrize("loss", [0.0, 9.0, np.nan], ids=["none", "all", "gaps"])
def test_extreme_windows_give_an_answer_or_none(days, loss):
    results = rolling_tests(outcomes(np.full(days, loss)), 0.05)
    for result in results.values():
        assert result.statistic is None or math.isfinite(result.statistic)
        assert result.p_value is None or 0 <= result.p_value <= 1
    assert results["kupiec"].failed == (days >= MIN_DAYS and loss != 0)
    assert results["es_residuals"].statistic is None


def test_a_young_window_with_one_ordinary_exception_or_none_fails_nothing():
    judged = judge(stats.norm)
    for days, first in itertools.product(range(1, 251), (0.0, 2.7)):
        results = rolling_tests(judged(np.append(first, np.zeros(days - 1))), 0.05)
        assert not any(result.failed for result in results.values()), days
