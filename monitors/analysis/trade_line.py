"""One book's VaR and ES after a trade of any size in one instrument, with the multiple it would leave."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...models.arrays import Floats
from ..books.holdings import Holdings
from ..instruments.columns import UNMODELLED_SIGMA
from ..risk.calibration import DESK_LEVEL, compared, multiples_of
from ..stress.portfolio import Portfolio


class TradeLine:
    """After x units the exposures are v + x·e, so every variance is a parabola in x."""

    def __init__(self, portfolio: Portfolio, book: Holdings, each: Floats) -> None:
        self._forecast = forecast = portfolio.forecast
        self._place, self._unmodelled = int(book.places[0]), float(book.sums[0, UNMODELLED_SIGMA])
        then = book.with_quantities(portfolio.calibrated_on[:, book.places]).exposures[0]
        self._rows = np.vstack([book.exposures[0], each, then])
        self._covariance = forecast.form.times(forecast.so_far, self._rows) @ self._rows.T
        self._sigmas = np.sqrt(forecast.form.variances(forecast.so_far))

    def changes_make_up(self, x: float) -> bool:
        mixes = np.array([[1.0, x, 0.0], [0.0, 0.0, 1.0]])
        pair = mixes @ self._covariance @ mixes.T
        risky, alike = compared(pair.diagonal(), pair[0, 1], np.abs(mixes @ self._rows) @ self._sigmas)
        return bool(risky and not alike)

    def figure(self, x: float, tail: int) -> float:
        """VaR (`tail` 0) or ES (1)."""
        multiple = self._forecast.calibration.multiples[tail, DESK_LEVEL, self._place]
        if self.changes_make_up(x):
            found = multiples_of(self._forecast.spec, self._losses(x))
            multiple = (found.var, found.es)[tail][DESK_LEVEL]
        (now, cross, _), (_, alone, _), _ = self._covariance
        return float(multiple * (math.sqrt(max(now + x * (2 * cross + x * alone), 0.0)) + self._unmodelled))

    @cached_property
    def _losses(self) -> Callable[[float], Floats]:
        # A step of about the book's own σ keeps the parabolas exact; the odd size cannot cancel a position.
        now, alone = self._covariance.diagonal()[:2]
        size = math.sqrt(now / alone) / math.e if now > 0 and alone > 0 else 1.0
        along = self._forecast.past.along(self._rows[0], size * self._rows[1])
        return lambda x: along(x / size)
