import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.spatial.distance import mahalanobis

from tailwatch.models.stress.contagion import conditional_tails
from tailwatch.models.stress.covariance import Covariance, plausibility, propagate, reverse
from tailwatch.models.stress.endogenous import equilibrium_volatility

DEVIATIONS = np.array([0.02, 0.01, 3.0])
CORRELATION = np.array([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]])
MATRIX = CORRELATION * np.outer(DEVIATIONS, DEVIATIONS)
MARKET = {"multiple": 5, "depth": 0.5, "fundamental": 0.4, "constant": 10}


def test_the_rest_move_by_their_regression_on_the_shocked():
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(3), MATRIX, 200_000)
    betas = np.linalg.lstsq(draws[:, [0, 2]], draws[:, 1])[0]
    shocks = np.array([-0.2, 5])
    assert propagate(Covariance.of(MATRIX), np.array([0, 2]), shocks) == pytest.approx(
        [-0.2, betas @ shocks, 5], rel=0.01
    )


def test_plausibility_is_the_mahalanobis_distance_and_its_tail():
    shocks = np.array([-0.04, 0.01, 2])
    distance = mahalanobis(shocks, np.zeros(3), np.linalg.inv(MATRIX))
    found = plausibility(MATRIX, shocks)
    assert (found.distance, found.probability) == pytest.approx((distance, stats.chi2.sf(distance**2, 3)))


def test_twins_count_once_and_cannot_part():
    twins = np.full((2, 2), 1e-4)
    together = plausibility(twins, np.array([-0.03, -0.03]))
    assert (together.distance, together.factors) == pytest.approx((3, 1))
    assert plausibility(twins, np.array([-0.03, 0.03])) is None
    assert plausibility(np.zeros((1, 1)), np.array([0.1])) is None
    assert reverse(Covariance.of(twins), np.array([100.0, -100.0]), 5) is None


def test_the_reverse_move_is_the_nearest_that_loses_so_much():
    exposures = np.array([100.0, -50.0, 0.4])
    nearest = optimize.minimize(
        lambda z: z @ np.linalg.solve(CORRELATION, z),
        np.ones(3),
        constraints={"type": "eq", "fun": lambda z: exposures @ (z * DEVIATIONS) + 7},
        tol=1e-12,
    )
    assert reverse(Covariance.of(MATRIX), exposures, 7) == pytest.approx(nearest.x * DEVIATIONS, rel=1e-4)


@pytest.mark.parametrize(
    ("shift", "target"), [(0.4, np.ones((3, 3))), (1, np.ones((3, 3))), (-0.5, np.eye(3))]
)
def test_a_stressed_covariance_scales_volatilities_and_mixes_correlations(shift, target):
    scales = np.array([2, 1, 3])
    stressed = Covariance.of(MATRIX).stressed(scales, shift)
    deviations = DEVIATIONS * scales
    expected = (CORRELATION + abs(shift) * (target - CORRELATION)) * np.outer(deviations, deviations)
    assert stressed.rows(np.arange(3)) == pytest.approx(expected)
    assert stressed.variances == pytest.approx(deviations**2)


@pytest.mark.parametrize("correlation", [-0.5, 0.0, 0.7])
def test_covar_and_coes_equal_simulation(correlation):
    covariance = np.array([[4, 6 * correlation], [6 * correlation, 9]])
    losses = np.random.default_rng(1).multivariate_normal([0, 0], covariance, 2_000_000, method="cholesky")
    given = losses[np.abs(losses[:, 1] - np.quantile(losses[:, 1], 0.95)) < 0.2, 0]
    var = np.quantile(given, 0.95)
    _, covar, coes = conditional_tails(covariance, 0.95)
    assert (covar[0, 1], coes[0, 1]) == pytest.approx((var, given[given > var].mean()), abs=0.06)


def test_the_equilibrium_curve_meets_the_published_values():
    found = equilibrium_volatility(np.array([1.0, 5, 10]), **MARKET)
    assert found == pytest.approx([0.4391, 0.7448, 0.6562], abs=5e-5)


def test_the_taxed_curve_solves_the_equation_at_the_lower_depth():
    equity = np.array([1.0, 3, 20])
    found = equilibrium_volatility(equity, **MARKET, tax=0.25)
    reach = 25 * 0.5 / 1.25
    solved = integrate.solve_ivp(
        lambda x, sigma: ((reach - x) * sigma - reach * 0.4) / x**2,
        (20, 1),
        found[-1:],
        t_eval=equity[::-1],
        rtol=1e-9,
    )
    assert found == pytest.approx(solved.y[0, ::-1], rel=1e-4)


def test_traders_with_no_equity_leave_the_fundamental_volatility():
    assert equilibrium_volatility(np.array([1e-9, 0.02, 0.03]), **MARKET) == pytest.approx(0.4, rel=0.003)
