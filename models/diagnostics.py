"""Tests of a fit's standardised residuals: has it removed the clustering, and are they normal?"""

import msgspec
import numpy as np

from .arrays import Floats

LAGS = 10
_FEWEST = 3 * LAGS


class Diagnostic(msgspec.Struct, frozen=True):
    """A test's statistic, and the chance of one as large under its null hypothesis."""

    statistic: float
    p_value: float


class Diagnostics(msgspec.Struct, frozen=True):
    """None stands for a test that the residuals are too few or too still for."""

    ljung_box: Diagnostic | None = None
    """On the squares: a small p-value means that volatility still clusters."""
    arch_lm: Diagnostic | None = None
    """Engle's regression of the squares on their lags, with the same reading."""
    jarque_bera: Diagnostic | None = None
    """A small p-value means that the residuals are not normal, which is usual."""


def diagnose(shocks: Floats) -> Diagnostics:
    """The three tests on (T,) standardised residuals; NaNs are left out."""
    from scipy.stats import chi2, jarque_bera
    from statsmodels.tsa.stattools import acf, q_stat
    from statsmodels.tsa.tsatools import lagmat

    shocks = shocks[~np.isnan(shocks)]
    squares = shocks**2
    if len(shocks) < _FEWEST or np.ptp(squares[LAGS:]) < 1e-9:
        return Diagnostics()
    portmanteau = q_stat(np.asarray(acf(squares, nlags=LAGS))[1:], len(squares))[0][-1]
    # statsmodels has this regression, but what it returns differs between the releases that arch allows.
    lags = np.column_stack([np.ones(len(squares) - LAGS), np.asarray(lagmat(squares, LAGS, trim="both"))])
    latest = squares[LAGS:]
    unexplained = (latest - lags @ np.linalg.lstsq(lags, latest)[0]).var() / latest.var()
    lagrange = len(latest) * (1 - unexplained)
    statistics = (portmanteau, LAGS), (lagrange, LAGS), (np.asarray(jarque_bera(shocks))[0], 2)
    return Diagnostics(*(Diagnostic(float(value), float(chi2.sf(value, dof))) for value, dof in statistics))
