"""Ten-period VaR and ES by the model's own forecast or paths."""

import math

import numpy as np

from ...models.arrays import Floats
from ...models.model import Portfolios
from ...models.tails import has_tail
from ..base.times import HORIZON
from ..books.holdings import Holdings
from .calibration import DESK_LEVEL
from .forecast import Risk, RiskForecast


def horizon_tails(committed: RiskForecast, holdings: Holdings, risk: Risk) -> Floats:
    """(2, books) for today's positions, whose live one-period figures are `risk`.

    The term structure is that of the last close. The ratio that it gives between ten periods and one is
    applied to the live figure, so that a shock during the day raises both.
    """
    if not len(committed.factors):
        return risk.tails[:, DESK_LEVEL] * math.sqrt(HORIZON)
    revalues = committed.revalues and not committed.stands_in
    revalues = revalues and has_tail(len(committed.long_paths), committed.spec.confidence)
    short, long = _revalued(committed, holdings) if revalues else _sigmas(committed, holdings)
    ratio = np.divide(long, short, out=np.full(long.shape, math.sqrt(HORIZON)), where=short > 0)
    uncovered = risk.multiples[:, DESK_LEVEL] * risk.unmodelled
    return (risk.tails[:, DESK_LEVEL] - uncovered) * ratio + uncovered * math.sqrt(HORIZON)


def _revalued(forecast: RiskForecast, holdings: Holdings) -> list[Floats]:
    return [
        forecast.tails_of(holdings.losses(paths, forecast.delta_gamma))[:, DESK_LEVEL]
        for paths in (forecast.paths, forecast.long_paths)
    ]


def _sigmas(forecast: RiskForecast, holdings: Holdings) -> list[Floats]:
    exposures, sigmas = holdings.exposures, []
    for periods, form in ((1, forecast.form), (HORIZON, forecast.long_form)):
        variances = forecast.model.book_variances(
            Portfolios(holdings.names, exposures), None, forecast.so_far, periods
        )
        if variances is None:
            variances = (form.times(forecast.so_far, exposures) * exposures).sum(axis=1)
        sigmas.append(np.sqrt(np.maximum(variances, 0.0)))
    return sigmas
