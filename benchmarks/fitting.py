"""Time and memory of fitting: beside pymgarch, on 471 real stocks, and on 5,000 simulated instruments."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tailwatch.models.arrays import Floats
from tailwatch.models.covariance.correlation_fit import Likelihood
from tailwatch.models.covariance.dcc import Dcc
from tailwatch.models.model import Fit, fit_model
from tailwatch.models.spec import ModelSpec

from .figure import Figure
from .process import with_peak_memory
from .stocks import not_run, stock_prices

REPEATS = 3
TOLERANCE = 0.01


def figures() -> list[Figure]:
    found = _beside_pymgarch("normal") + _beside_pymgarch("t")
    prices = stock_prices()
    if prices is None:
        found += not_run("fit of 471 stocks")
    else:
        returns = prices.pct_change().to_numpy()[1:]
        seconds, megabytes = with_peak_memory(_fit_seconds, ModelSpec(window=len(returns)), returns)
        what = "default model, 471 stocks × 1,439 days"
        found.append(Figure(f"{what}: fit", seconds, "s", target="under 30 s", met=seconds < 30))
        found.append(
            Figure(f"{what}: peak memory", megabytes, "MB", target="under 1 GB", met=megabytes < 1000)
        )
    seconds, megabytes = with_peak_memory(
        _fit_seconds, ModelSpec(covariance="factor"), _one_factor_returns(1000, 5000)
    )
    what = "factor model, 5,000 instruments × 1,000 days"
    return [*found, Figure(f"{what}: fit", seconds, "s"), Figure(f"{what}: peak memory", megabytes, "MB")]


def _beside_pymgarch(errors: str) -> list[Figure]:
    """Both maximise the full likelihood with zero means, and neither computes standard errors."""
    import pymgarch
    from arch import arch_model

    margin = {"omega": 0.03, "alpha": [0.03], "gamma": [0.09], "beta": [0.9]}
    law: dict[str, Any] = {"dist": "t", "nu": 8.0} if errors == "t" else {}
    target = 0.4 + 0.6 * np.eye(20)
    returns = pymgarch.simulate_dcc([margin] * 20, 0.02, 0.95, target, nobs=2500, seed=0, **law)["returns"]
    spec = ModelSpec(covariance="dcc", errors="t" if errors == "t" else "normal", likelihood="full")

    def with_pymgarch() -> Any:
        # Left to itself it starts each variance from the first days, which is a different likelihood.
        models = [(arch_model(r, mean="Zero", o=1, dist=errors), np.mean(r**2)) for r in returns.T]
        margins = [model.fit(disp="off", backcast=start) for model, start in models]
        return pymgarch.DCC(errors).fit(returns, margins, compute_se=False)

    with threadpool_limits(1):
        ours, fit = _fastest(lambda: fit_model(spec, returns))
        theirs, peer = _fastest(with_pymgarch)
    likelihood = _log_likelihood(fit, returns)
    what = f"GJR-DCC, 20 × 2,500, {errors} errors"
    return [
        Figure(
            f"{what}: fits a minute", 60 / ours, "/min", 60 / theirs, "3 times pymgarch", theirs >= 3 * ours
        ),
        Figure(
            f"{what}: log-likelihood above pymgarch's",
            likelihood - peer.loglikelihood,
            "",
            target=f"no worse, to the optimisers' {TOLERANCE}",
            met=likelihood >= peer.loglikelihood - TOLERANCE,
        ),
    ]


def _fastest(work: Callable[[], Any]) -> tuple[float, Any]:
    """The least CPU time of several runs, which leaves out imports and compilation, and the last result."""
    seconds, result = [], None
    for _ in range(REPEATS):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def _log_likelihood(fit: Fit, returns: Floats) -> float:
    assert isinstance(fit.start, Dcc)
    _, residuals, variances = fit.start.volatility.filter(returns)
    dynamics = fit.start.correlation.dynamics
    likelihood = Likelihood(residuals / np.sqrt(variances), dynamics.target, composite=False)
    joint = likelihood.by_period(dynamics.a, dynamics.b, dynamics.g, dynamics.dof).sum()
    return float(joint - np.log(variances).sum() / 2)


def _one_factor_returns(periods: int, size: int) -> Floats:
    generator = np.random.default_rng(0)
    shocks = 0.6 * generator.standard_t(6, (periods, 1)) + 0.8 * generator.standard_t(6, (periods, size))
    volatility = np.exp(np.cumsum(0.03 * generator.standard_normal((periods, 1)), axis=0))
    return shocks * volatility * generator.uniform(0.005, 0.02, size)


def _fit_seconds(spec: ModelSpec, returns: Floats) -> float:
    """Of CPU time, imports included."""
    start = time.process_time()
    fit_model(spec, returns)
    return time.process_time() - start
