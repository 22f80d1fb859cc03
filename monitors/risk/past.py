"""The losses that any exposures would have made over the window, each over the σ forecast for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.covariance.base import Estimator, Portfolios
from ...models.gaps import zero_filled
from ...models.model import Fit, past_sigmas
from ...models.spec import ModelSpec
from ..market.history import History
from .calibration import HEDGED

NOTHING_RECORDED = np.zeros((0, 0), np.float32)
_LEAD = 100
"""Periods that are kept before the window, in which the model forgets how it was started."""


@dataclass(frozen=True)
class Past:
    spec: ModelSpec
    fit: Fit
    history: History
    factors: Ints
    recorded: np.ndarray
    """(periods, factors) each factor's σ as it was forecast for the latest periods; zero where unknown.

    With these, a book that is calibrated afresh meets the forecasts that a book which always held the same
    has learnt from, and not those of a later fit that has seen the outcome.
    """

    @cached_property
    def _aligned(self) -> tuple[Floats, np.ndarray]:
        """The window's moves and recorded σ, less the periods in which nothing moved."""
        moves = self.history.learned(self.factors, slice(-max(self.spec.window, len(self.recorded)), None))
        known, recorded = (
            self.recorded[max(len(self.recorded) - len(moves), 0) :],
            np.zeros(moves.shape, np.float32),
        )
        recorded[len(moves) - len(known) :, : known.shape[1]] = known
        silent = np.isnan(moves).all(axis=1)
        return (moves[~silent], recorded[~silent]) if silent.any() else (moves, recorded)

    def losses(self, books: Portfolios, periods: int | None = None) -> list[Floats]:
        """Each book's, or only those of the latest periods."""
        (window, recorded), used = self._aligned, books.exposures.any(axis=0)
        start = (
            0 if periods is None else max(len(window) - len(self.history.window(self.factors, periods)), 0)
        )
        sigmas, moves = (
            past_sigmas(self.spec, self.fit, window, books, recorded),
            zero_filled(window[:, used]),
        )
        typical = _typical(moves)
        return [
            _standardised(moves[start:] @ exposures[used], own[start:], np.abs(exposures[used]) @ typical)[
                -self.spec.window :
            ]
            for exposures, own in zip(books.exposures, sigmas.T, strict=True)
        ]

    def sigmas(self, books: Portfolios, periods: int) -> Floats:
        """(periods, books) the σ forecast for each of the latest periods; NaN where there is none."""
        found = np.full((periods, len(books.names)), np.nan)
        moved = np.asarray(~np.isnan(self.history.learned(self.factors, slice(-periods, None))).all(axis=1))
        sigmas = past_sigmas(self.spec, self.fit, self._aligned[0], books, self._aligned[1])
        if count := min(int(moved.sum()), len(sigmas)):
            found[periods - len(moved) + np.flatnonzero(moved)[-count:]] = sigmas[-count:]
        return found

    def along(self, exposures: Floats, step: Floats) -> Callable[[float], Floats]:
        """`losses` of one book as a function of x, at `exposures + x·step`. Each variance is a parabola."""
        (window, recorded), used = self._aligned, (exposures != 0) | (step != 0)
        books = Portfolios(("",) * 3, np.vstack([exposures, step, exposures + step]))
        # A variance that is NaN for want of risk counts as zero. `both` is NaN if a factor is too new.
        now, alone, both = past_sigmas(self.spec, self.fit, window, books, recorded).T ** 2
        now, alone = np.nan_to_num(now), np.nan_to_num(alone)
        moves, exposures, step = zero_filled(window[:, used]), exposures[used], step[used]
        pnl, each, cross, typical = moves @ exposures, moves @ step, both - now - alone, _typical(moves)

        def losses(x: float) -> Floats:
            sigmas = np.sqrt(np.maximum(now + x * (cross + x * alone), 0.0))
            return _standardised(pnl + x * each, sigmas, np.abs(exposures + x * step) @ typical)[
                -self.spec.window :
            ]

        return losses


def recorded_after(recorded: np.ndarray, estimator: Estimator, window: int) -> np.ndarray:
    """With one more period, which the estimator has forecast and has yet to see."""
    volatility, kept = estimator.refitted_volatility(), recorded[1 - window - _LEAD :]
    latest = np.zeros(0) if volatility is None else np.sqrt(volatility.variances)
    longer = np.zeros((len(kept) + 1, len(latest)), np.float32)
    longer[:-1, : kept.shape[1]], longer[-1] = kept, _storable(latest)
    return longer


def recorded_at_first(fit: Fit, moves: Floats) -> np.ndarray:
    """The first fit's own σ for the (periods, factors) moves that it was made on."""
    volatility = fit.start.refitted_volatility()
    return _storable(moves[:, :0] if volatility is None else volatility.past(moves)[0])


def recorded_again(recorded: np.ndarray, fit: Fit, moves: Floats, periods: int) -> np.ndarray:
    """With the fit's own σ for the latest periods of those (periods, factors) moves."""
    again, fresh = recorded.copy(), recorded_at_first(fit, moves[:, : len(fit.start)])[-periods:]
    width = min(fresh.shape[1], again.shape[1])
    again[-periods:] = 0.0
    again[-len(fresh) :, :width] = fresh[:, :width]
    return again


def _storable(sigmas: Floats) -> np.ndarray:
    return np.where(sigmas < 1e30, sigmas, 0.0).astype(np.float32)


def _typical(moves: Floats) -> Floats:
    return np.sqrt((moves**2).sum(axis=0) / max(len(moves), 1))


def _standardised(pnl: Floats, sigmas: Floats, legs: Any) -> Floats:
    risky = sigmas > HEDGED * legs
    return -pnl[risky] / sigmas[risky]
