"""What moved a book's VaR or ES since the last close."""

import numpy as np

from ...models.arrays import Floats
from ..books.holdings import Holdings
from ..instruments.columns import UNMODELLED_SIGMA
from .calibration import DESK_LEVEL
from .forecast import RiskForecast


def causes(
    forecast: RiskForecast, now: Holdings, opening: Holdings, exposures: Floats, tail: int, value: float
) -> dict[str, float]:
    """The change in one book's VaR (`tail` 0) or ES (1) from changing one thing at a time, in this order.

    `opening` is the last close's quantities at today's marks, and `exposures` (factors,) theirs at that
    close. Each step is a change in σ, scaled by the ratio of the figure to σ that holds now.
    """
    closing, unmoved = forecast.model.forecast(), np.zeros(len(forecast.factors))
    before, after = closing.variances(unmoved), forecast.form.variances(forecast.so_far)
    growth = np.sqrt(np.divide(after, before, out=np.ones(len(after)), where=before > 0))
    steps = np.vstack([exposures, opening.exposures[0], now.exposures[0], now.exposures[0] * growth])
    variances = (closing.times(unmoved, steps) * steps).sum(axis=1)
    variances[-1] += now.exposures[0] ** 2 @ np.where(before > 0, 0.0, after)  # a peg that has broken
    sigmas = np.sqrt(np.maximum(variances, 0.0))
    risk = forecast.risk(now)
    sigmas = np.append(sigmas, np.sqrt(risk.variance[0]))
    multiple = risk.multiples[tail, DESK_LEVEL, 0]
    ratio = (value - multiple * risk.unmodelled[0]) / sigmas[-1] if sigmas[-1] > 0 else multiple
    prices, trades, volatility, correlation = (ratio * np.diff(sigmas)).tolist()
    trades += float(multiple * (risk.unmodelled[0] - opening.sums[0, UNMODELLED_SIGMA]))
    return {"prices": prices, "trades": trades, "volatility": volatility, "correlation": correlation}
