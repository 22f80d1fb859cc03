import json

import numpy as np
import pytest
from scipy import integrate, stats

from tailwatch.models import basel
from tailwatch.models.tails import empirical_tails, multiples, tail_weights, worst_window

NONE = np.empty(0)
FROM_LOSSES = ["calibrated", "cornish-fisher", "evt"]


def test_normal_multiples_meet_the_published_table(reference_data):
    table = json.loads((reference_data / "reference/published_values.json").read_text())["normal_var_es"]
    found = multiples("normal", NONE, [0.99, 0.95], 5)
    sigma = table["var_99"] / found.var[0]
    assert sigma * found.var[1] == pytest.approx(table["var_95"], rel=1e-7)
    assert sigma * found.es == pytest.approx([table["es_99"], table["es_95"]], rel=1e-7)


def test_normal_and_student_multiples_are_the_textbook_ones():
    normal = multiples("normal", NONE, [0.99], 5)
    assert (normal.var[0], normal.es[0]) == pytest.approx((2.3263, 2.6652), abs=5e-5)
    assert multiples("student", NONE, [0.99], 5).var[0] == pytest.approx(2.6065, abs=5e-5)


@pytest.mark.parametrize("dof", [2.5, 5, 300])
def test_student_es_is_the_mean_of_the_tail(dof):
    law = stats.t(dof, scale=np.sqrt((dof - 2) / dof))
    expected = law.expect(lb=law.ppf(0.975), conditional=True)
    assert multiples("student", NONE, [0.975], dof).es[0] == pytest.approx(expected, rel=1e-6)


def test_calibrated_var_takes_the_n_plus_one_rank():
    found = multiples("calibrated", np.arange(1.0, 500), [0.99], 5)
    assert (found.var[0], found.es[0], found.fallback) == (495, 497, False)


def test_calibrated_var_is_exceeded_as_often_as_promised():
    uniform = np.random.default_rng(1).random((250, 4000))
    var, _ = empirical_tails(uniform, [0.99])
    assert (1 - var).mean() == pytest.approx(0.01, abs=0.0003)


def test_cornish_fisher_equals_the_expansion_and_its_integral():
    losses = np.random.default_rng(2).standard_t(9, 1000) + np.random.default_rng(3).exponential(0.5, 1000)
    s, k = stats.skew(losses), stats.kurtosis(losses)

    def quantile(z):
        w = z + (z**2 - 1) * s / 6 + (z**3 - 3 * z) * k / 24 - (2 * z**3 - 5 * z) * s**2 / 36
        return losses.mean() + losses.std() * w

    z = stats.norm.ppf(0.99)
    found = multiples("cornish-fisher", losses, [0.99], 5)
    assert found.var[0] == pytest.approx(quantile(z))
    assert found.es[0] == pytest.approx(
        integrate.quad(lambda x: quantile(x) * stats.norm.pdf(x), z, 12)[0] / 0.01
    )


def test_cornish_fisher_gives_way_where_it_is_no_quantile():
    losses = np.append(np.random.default_rng(4).normal(size=999), -25.0)
    found = multiples("cornish-fisher", losses, [0.99], 5)
    assert found.fallback
    assert "does not fit" in found.reason
    assert found.var[0] == pytest.approx(np.quantile(losses, 0.99, method="weibull"))


@pytest.mark.parametrize("shape", [-0.2, 0.0, 0.25])
def test_evt_recovers_a_pareto_tail(shape):
    law = stats.genpareto(shape)
    found = multiples("evt", law.ppf((np.arange(20_000) + 0.5) / 20_000), [0.8, 0.99, 0.999], 5)
    var = law.ppf([0.8, 0.99, 0.999])
    assert found.var == pytest.approx(var, rel=0.01)
    assert found.es == pytest.approx((var + 1) / (1 - shape), rel=0.01)


@pytest.mark.parametrize("method", FROM_LOSSES)
@pytest.mark.parametrize("losses", [NONE, np.ones(20), np.zeros(1000), np.full(1000, np.nan), -np.ones(1000)])
def test_losses_that_say_nothing_fall_back_to_student_visibly(method, losses):
    found = multiples(method, losses, [0.99], 5)
    assert found.fallback
    assert found.var[0] == pytest.approx(2.6065, abs=5e-5)


def test_a_level_beyond_the_data_neither_spoils_nor_undercuts_the_others():
    losses = 3 * np.random.default_rng(5).normal(size=500)
    found = multiples("calibrated", losses, [0.999, 0.99], 5)
    assert found.var[1] == pytest.approx(np.quantile(losses, 0.99, method="weibull"))
    assert found.var[0] >= found.var[1]
    assert "99.9%" in found.reason


@pytest.mark.parametrize("paths", [1, 2, 50, 99, 250, 499, 500, 1000])
def test_empirical_tails_equal_numpy_and_their_weights(paths):
    losses = np.random.default_rng(paths).standard_t(4, (paths, 3))
    levels = [0.99, 0.9]
    var, es = empirical_tails(losses, levels)
    assert var == pytest.approx(np.quantile(losses, levels, axis=0, method="weibull"))
    for row, level in enumerate(levels):
        book = losses[:, 0]
        assert es[row, 0] == pytest.approx(book[book >= var[row, 0] - 1e-9].mean())
        assert np.array(tail_weights(book, level)) @ book == pytest.approx([var[row, 0], es[row, 0]])


def test_an_unknown_loss_makes_only_that_books_tail_unknown():
    losses = np.ones((300, 2))
    losses[7, 0] = np.nan
    var, es = empirical_tails(losses, [0.99])
    np.testing.assert_equal([var[0], es[0]], [[np.nan, 1], [np.nan, 1]])


@pytest.mark.parametrize(("periods", "length", "level"), [(900, 250, 0.99), (400, 99, 0.9), (100, 250, 0.99)])
def test_the_worst_window_is_the_one_a_full_search_finds(periods, length, level):
    losses = np.random.default_rng(6).standard_t(3, (periods, 6))
    losses[:, 4], losses[:, 5] = losses[:, 4].round(), 0
    windows = np.lib.stride_tricks.sliding_window_view(losses, min(length, periods), axis=0)
    every = np.quantile(windows, level, axis=2, method="weibull").round(9)
    start, var = worst_window(losses, length, level)
    assert var == pytest.approx(every.max(axis=0))
    assert start.tolist() == every.argmax(axis=0).tolist()


@pytest.mark.parametrize("losses", [np.empty((0, 1)), np.full((300, 1), np.nan)])
def test_no_known_losses_have_no_worst_window(losses):
    assert np.isnan(worst_window(losses, 250, 0.99)[1]).all()


def test_the_basel_tables_are_the_published_ones(reference_data):
    table = json.loads((reference_data / "reference/published_values.json").read_text())["basel"]
    assert [basel.multiplier(x) - 3 for x in table["exceptions"]] == pytest.approx(table["plus_1996"])
    assert [basel.frtb_multiplier(x) for x in table["exceptions"]] == table["frtb_multiplier"]


def test_zones_begin_where_a_correct_model_reaches_95_and_99_99_percent():
    for exceptions in range(251):
        reached = stats.binom.cdf(exceptions, 250, 0.01)
        expected = "green" if reached < 0.95 else "amber" if reached < 0.9999 else "red"
        assert basel.zone(exceptions) == expected
    assert (basel.multiplier(250), basel.frtb_multiplier(250)) == (4, 2)


def test_capital_is_the_larger_of_today_and_the_multiplied_mean():
    assert basel.capital([10, 20, 30], 3.4) == pytest.approx(68)
    assert basel.capital([1] * 59 + [100], 3) == 100
