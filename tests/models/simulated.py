"""Returns simulated from the textbook recursions, written without the code under test."""

import numpy as np

from tailwatch.models.model import fit_model, start_model


def equicorrelation(size, rho):
    return np.full((size, size), rho) + (1 - rho) * np.eye(size)


def with_gjr_variance(shocks, omega=2e-6, alpha=0.04, gamma=0.08, beta=0.9):
    returns, h = np.empty_like(shocks), np.full(shocks.shape[1], omega / (1 - alpha - gamma / 2 - beta))
    for t, z in enumerate(shocks):
        returns[t] = r = np.sqrt(h) * z
        h = omega + (alpha + gamma * (r < 0)) * r**2 + beta * h
    return returns


def dcc_shocks(periods, size, *, a=0.03, b=0.94, g=0.0, dof=None, rho=0.4, seed=0):
    generator = np.random.default_rng(seed)
    target = equicorrelation(size, rho)
    sample = np.minimum(generator.multivariate_normal(np.zeros(size), target, 20_000), 0)
    intercept = (1 - a - b) * target - g * sample.T @ sample / len(sample)
    draws = generator.standard_normal((periods, size))
    if dof:
        draws *= np.sqrt((dof - 2) / generator.chisquare(dof, (periods, 1)))
    q, shocks = target, np.empty((periods, size))
    for t, draw in enumerate(draws):
        shocks[t] = z = np.linalg.cholesky(q) @ draw / np.sqrt(np.diag(q))
        q = intercept + a * np.outer(z, z) + g * np.outer(np.minimum(z, 0), np.minimum(z, 0)) + b * q
    return shocks


def market(periods, size, **dynamics):
    """(periods, size) GJR-DCC returns of about 1% a day."""
    return with_gjr_variance(dcc_shocks(periods, size, **dynamics))


def dvech_returns(periods, news, memory, seed=0):
    generator = np.random.default_rng(seed)
    covariance = long_run = 1e-4 * equicorrelation(len(news), 0.4)
    returns = np.empty((periods, len(news)))
    for t in range(periods):
        returns[t] = r = np.linalg.cholesky(covariance) @ generator.standard_normal(len(news))
        covariance = long_run * (1 - news - memory) + news * np.outer(r, r) + memory * covariance
    return returns


def running(spec, returns, books=None):
    """The model fitted to the returns and run through them."""
    return start_model(spec, fit_model(spec, returns, None, books), returns)


def matrix(model, horizon=1):
    return model.forecast(horizon).covariance(np.zeros(len(model.estimator)))
