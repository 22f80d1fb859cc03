import numpy as np
import pytest
from scipy import optimize

from tailwatch.models.errors import InputError
from tailwatch.models.stress.reductions import MARGIN, Tangent, smallest_cuts
from tailwatch.models.stress.weights import least_es, least_var, least_variance


def sample(count, paths=400):
    generator = np.random.default_rng(count)
    return 0.01 * (
        generator.standard_t(5, (paths, count)) * generator.uniform(0.5, 2, count)
        + generator.normal(size=(paths, 1))
    )


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_with_loose_bounds_the_least_variance_is_the_closed_form_in_any_unit(unit):
    covariance = np.cov(unit * sample(8).T)
    expected = np.linalg.solve(covariance, np.ones(8))
    expected /= expected.sum()
    bounds = np.full(8, -5.0), np.full(8, 5.0)
    assert least_variance(covariance, *bounds) == pytest.approx(expected, abs=1e-5)
    assert least_var(np.zeros(8), covariance, 2.33, *bounds) == pytest.approx(expected, abs=1e-5)


def test_no_weights_on_a_grid_have_less_es():
    returns = sample(3)

    def es(weights):
        return np.sort(-returns @ weights, axis=0)[-20:].mean(axis=0)

    first, second = np.mgrid[0:0.6:61j, 0:0.6:61j].reshape(2, -1)
    grid = np.array([first, second, 1 - first - second])
    best = es(grid[:, (grid[2] >= 0) & (grid[2] <= 0.6)]).min()
    found = least_es(returns, 0.95, np.zeros(3), np.full(3, 0.6))
    assert found.sum() == pytest.approx(1)
    assert 0.995 * best < es(found) <= best + 1e-12


@pytest.mark.parametrize(("lower", "upper"), [(0, 0.2), (0.4, 1), (0.5, 0.1), (0, np.nan)])
def test_infeasible_bounds_are_refused(lower, upper):
    bounds = np.full(3, lower), np.full(3, upper)
    with pytest.raises(InputError, match="infeasible"):
        least_variance(np.eye(3), *bounds)
    with pytest.raises(InputError, match="infeasible"):
        least_es(sample(3), 0.95, *bounds)


def test_bounds_that_leave_no_choice_are_the_answer():
    assert least_variance(np.eye(4), np.zeros(4), np.full(4, 0.25)) == pytest.approx(0.25)


@pytest.mark.parametrize("count", [2, 10, 60])
def test_the_smallest_cuts_cost_what_a_smooth_solver_finds(count):
    sizes = np.random.default_rng(0).uniform(1, 5, count)
    signed = sizes * np.where(np.arange(count) % 4 == 1, -1, 1)
    covariance = np.cov(sample(count).T) * np.outer(signed, signed)
    bound = 0.6 * np.sqrt(covariance.sum())

    def sigma(kept):
        return np.sqrt(kept @ covariance @ kept)

    def broken(kept):
        return [Tangent(covariance @ kept / sigma(kept), bound * (1 - MARGIN))] if sigma(kept) > bound else []

    kept = smallest_cuts(sizes, broken)
    peer = optimize.minimize(
        lambda x: sizes @ (1 - x),
        np.full(count, 0.5),
        bounds=[(0, 1)] * count,
        constraints={"type": "ineq", "fun": lambda x: 1 - sigma(x) / bound},
    )
    assert sigma(kept) <= bound
    assert sizes @ (1 - kept) == pytest.approx(peer.fun, rel=0.005)
