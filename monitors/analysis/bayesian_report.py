"""What a Bayesian stress test reports beyond P&L: its fit, and risk by asset and by factor."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from ..desk.scenarios import Scenario
from ..stress.bayesian import Beliefs
from ..stress.outcome import Outcome
from ..stress.portfolio import Portfolio
from .contributions import by_position, contribution
from .report import BayesianFit, FactorBelief, Regression

SPECIFIC = "(specific)"
"""What the factors leave unexplained: intercepts, residual risk, and the curvature of options and bonds."""


def bayesian_fit(portfolio: Portfolio, scenario: Scenario, beliefs: Beliefs) -> BayesianFit:
    prior, posterior, regressions = beliefs.prior, beliefs.posterior, beliefs.regressions
    return BayesianFit(
        order=beliefs.autoregression.order,
        observations=beliefs.autoregression.observations,
        factors={
            name: FactorBelief(
                prior_mean=float(prior.mean[at]),
                prior_sd=math.sqrt(prior.covariance[at, at]),
                mean=float(posterior.mean[at]),
                sd=math.sqrt(posterior.covariance[at, at]),
            )
            for at, name in enumerate(scenario.factors)
        },
        regressions={
            name: Regression(
                intercept=float(regressions.intercepts[at]),
                betas=dict(zip(scenario.factors, regressions.betas[at].tolist(), strict=True)),
                residual_sd=math.sqrt(regressions.residual_variances[at]),
                r_squared=float(regressions.r_squared[at]),
                observations=int(regressions.observations[at]),
            )
            for at, name in enumerate(portfolio.factors)
            if name not in scenario.factors
            and not np.isnan(regressions.intercepts[at] + regressions.r_squared[at])
        },
        checks=beliefs.autoregression.checks(beliefs.steps),
    )


def bayesian_figures(outcome: Outcome, scenario: Scenario, book: int) -> dict[str, Any]:
    """The fields of a `BookStress` that only this test fills."""
    portfolio, beliefs = outcome.portfolio, outcome.shock.beliefs
    assert beliefs
    pnl, sigma = float(outcome.pnl[book]), float(outcome.sigma[book])
    # Each of σ, VaR and ES is a multiple of σ less a multiple of P&L, and so is any part's share of it.
    of_sigma, of_pnl = np.append(1.0, outcome.multiples[:, book]), np.array([0.0, 1, 1])
    per_unit = np.outer(of_sigma, outcome.unit_sigma(book)) - np.outer(of_pnl, outcome.unit_pnl)

    betas = np.nan_to_num(beliefs.regressions.betas)
    loadings, stressed = outcome.exposures_before[book] @ betas, outcome.exposures[book] @ betas
    pnls = loadings * beliefs.posterior.mean
    sigmas = stressed * (beliefs.posterior.covariance @ stressed) / (sigma or 1.0)
    names, sizes = [*scenario.factors, SPECIFIC], [*loadings.tolist(), None]
    pnls, sigmas = np.append(pnls, pnl - pnls.sum()), np.append(sigmas, sigma - sigmas.sum())
    totals = of_sigma * sigma - of_pnl * pnl
    return {
        "chance_of_gain": NormalDist().cdf(pnl / sigma) if sigma else float(pnl > 0),
        "risk_by_asset": by_position(portfolio, portfolio.quantities[book] * outcome.covered, per_unit),
        "pnl_by_factor": dict(zip(names, pnls.tolist(), strict=True)),
        "risk_by_factor": {
            name: contribution(sizes[at], of_sigma * sigmas[at] - of_pnl * pnls[at], totals)
            for at, name in enumerate(names)
        },
    }
