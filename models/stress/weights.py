"""The weights, adding up to one and within bounds, that have the least variance, VaR or ES."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError


def check_bounds(lower: Floats, upper: Floats) -> None:
    """Raises `InputError` unless some weights within the bounds add up to one."""
    if not (np.isfinite(lower) & np.isfinite(upper) & (lower <= upper)).all():
        raise InputError("the bounds are infeasible: each must be a number, the lower no more than the upper")
    if lower.sum() > 1 + 1e-9:
        raise InputError(
            f"the bounds are infeasible: weights add up to 1, but the {len(lower)} lower bounds add up to "
            f"{lower.sum():g}; lower them"
        )
    if upper.sum() < 1 - 1e-9:
        raise InputError(
            f"the bounds are infeasible: weights add up to 1, but the {len(upper)} upper bounds add up to "
            f"{upper.sum():g}; raise them"
        )


def least_variance(covariance: Floats, lower: Floats, upper: Floats) -> Floats:
    """(n,) argmin wᵀΣw."""
    scaled = covariance / _typical_sigma(covariance) ** 2
    return _minimise(lambda weights: (weights @ scaled @ weights, 2 * scaled @ weights), lower, upper)


def least_var(mean: Floats, covariance: Floats, multiple: float, lower: Floats, upper: Floats) -> Floats:
    """(n,) argmin of multiple·√(wᵀΣw) − wᵀμ."""
    unit = _typical_sigma(covariance) + float(np.abs(mean).mean())

    def var(weights: Floats) -> tuple[Any, Floats]:
        product = covariance @ weights
        sigma = np.sqrt(max(weights @ product, 0) + (1e-9 * unit) ** 2)  # Smooth at a perfect hedge.
        return (multiple * sigma - weights @ mean) / unit, (multiple * product / sigma - mean) / unit

    return _minimise(var, lower, upper)


def least_es(returns: Floats, level: float, lower: Floats, upper: Floats) -> Floats:
    """(n,) the least ES over returns (paths, n), by Rockafellar and Uryasev's linear programme.

    It minimises a + Σuₛ/(paths·(1 − c)) over w, a and u ≥ 0, with uₛ ≥ lossₛ(w) − a.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    check_bounds(lower, upper)
    paths, count = returns.shape
    losses = -returns / (returns.std() or 1.0)
    found = linprog(
        np.concatenate([np.zeros(count), [1], np.full(paths, 1 / (paths * (1 - level)))]),
        A_ub=sparse.hstack([sparse.csr_array(losses), -np.ones((paths, 1)), -sparse.eye_array(paths)]),
        b_ub=np.zeros(paths),
        A_eq=np.concatenate([np.ones(count), np.zeros(1 + paths)])[np.newaxis],
        b_eq=[1],
        bounds=[*zip(lower, upper, strict=True), (None, None), *[(0, None)] * paths],
    )
    if not found.success:
        raise InputError(f"no least-ES weights were found ({found.message}); try other bounds")
    return np.clip(found.x[:count], lower, upper)


def _typical_sigma(covariance: Floats) -> float:
    """The solvers' tolerances are absolute, so objectives are measured in this."""
    return float(np.sqrt(np.median(covariance.diagonal()) or covariance.diagonal().max())) or 1.0


def _minimise(objective: Callable[[Floats], tuple[Any, Floats]], lower: Floats, upper: Floats) -> Floats:
    from scipy.optimize import Bounds, minimize

    check_bounds(lower, upper)
    room = upper - lower
    start = lower + room * (1 - lower.sum()) / (room.sum() or 1.0)
    if min(1 - lower.sum(), upper.sum() - 1) < 1e-9:
        return start  # The bounds leave no choice.
    found = minimize(
        objective,
        start,
        jac=True,
        method="SLSQP",
        bounds=Bounds(lower, upper),  # pyright: ignore[reportArgumentType]
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1, "jac": np.ones_like},
        options={"maxiter": 2000, "ftol": 1e-12},
    )
    # Status 8 is a line search that finds nothing lower, which on a convex objective is the optimum.
    if found.status not in (0, 8) or abs(found.x.sum() - 1) > 1e-6:
        raise InputError(f"no optimal weights were found ({found.message}); try other bounds")
    return np.clip(found.x, lower, upper)
