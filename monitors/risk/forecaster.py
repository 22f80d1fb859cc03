"""One model over the whole firm: its fits, its calibration, and its forecast for each book."""

import copy
from collections.abc import Callable
from functools import partial

import numpy as np

from ...models.arrays import Bools, Floats, Ints, State
from ...models.model import Fit, Model, Portfolios, fit_model, restore_model, start_model
from ...models.provisional import Provisional
from ...models.spec import ModelSpec
from ..backtest.track_record import Forecast, TrackRecord
from ..books.holdings import Holdings
from ..market.history import History
from .calibration import (
    BASEL_LEVEL,
    DESK_LEVEL,
    FRTB_LEVEL,
    HEDGED,
    Calibration,
    learns,
)
from .forecast import RiskForecast
from .past import NOTHING_RECORDED, Past, recorded_after, recorded_again, recorded_at_first

Fitter = Callable[[Callable[[], Fit]], Callable[[], Fit]]
"""Starts a job, and returns a function that waits for its result."""


def fit_in_place(job: Callable[[], Fit]) -> Callable[[], Fit]:
    return job


class Forecaster:
    """A refit is asked for at one close, on the data through it, and takes effect at the next."""

    def __init__(self, spec: ModelSpec, books: tuple[str, ...], fitter: Fitter) -> None:
        self.spec, self._fitter = spec, fitter
        self.fit: Fit | None = None
        self.model: Model | None = None
        self.fit_time: int | None = None
        self.records: dict[str, TrackRecord] = {}
        self.pending: Callable[[], Fit] | None = None
        self._request: Portfolios | None = None
        self._committed: RiskForecast | None = None
        self._recorded = NOTHING_RECORDED
        """As in `Past`."""
        self._since_fit = 0
        self._fitted_factors = 0
        self._seen, self._asked_on = 0, 0
        """How many periods had closed when the fit in force was asked for, and the latest one."""
        self.set_books(books)

    def set_books(self, books: tuple[str, ...]) -> None:
        self.records = {name: self.records.get(name) or TrackRecord() for name in books}
        self._calibrate()

    def start(self, time: int, history: History, factors: Ints, holdings: Holdings) -> None:
        """The first fit, which nothing precedes and so is waited for."""
        self._ask(history, factors, Portfolios(holdings.names, holdings.exposures))
        self._collect(time)
        self.restart(history, factors)
        self.seed(history, factors, holdings)
        if self.fit and learns(self.spec):
            self._recorded = recorded_at_first(
                self.fit, history.learned(factors, slice(-self.spec.window, None))
            )

    def restart(self, history: History, factors: Ints) -> None:
        """Runs the fit through the latest window, as a new fit or a new factor requires."""
        if self.fit:
            self.model = start_model(self.spec, self.fit, history.window(factors, self.spec.window))

    def seed(self, history: History, factors: Ints, holdings: Holdings) -> None:
        """Calibrates books on the losses that their positions would have made in the window."""
        if not self.fit or not len(factors) or not learns(self.spec):
            return
        losses = self.past(history, factors).losses(Portfolios(holdings.names, holdings.exposures))
        for name, own in zip(holdings.names, losses, strict=True):
            self.records[name].calibrate_on(own)
        self.calibration = self.calibration.with_books(holdings.places, Calibration.of(self.spec, losses))

    def learn(self, losses: Floats, usable: Bools) -> None:
        """Adds each book's loss on the modelled exposures to its calibration."""
        for record, loss, use in zip(self.records.values(), losses.tolist(), usable.tolist(), strict=True):
            if use and record.forecast and record.forecast.sigma > 0:
                kept = record.standardised[1 - self.spec.window :]
                record.calibrate_on(np.concatenate([kept, [loss / record.forecast.sigma]]))
        self._calibrate()

    def step(self, time: int, history: History, factors: Ints, holdings: Holdings, widened: bool) -> None:
        """Commits the period that `history` now ends with."""
        if self.model is None:
            if history.periods >= self.spec.warmup:
                self.start(time, history, factors, holdings)
            return
        if learns(self.spec):
            self._recorded = recorded_after(self._recorded, self.model.estimator, self.spec.window)
        if self._collect(time) or widened:
            self.restart(history, factors)
        elif not np.isnan(moves := history.learned(factors, slice(-1, None))[0]).all():
            self.model.step(moves)
        self._since_fit += 1
        if self._since_fit >= self.spec.refit_every or len(factors) > self._fitted_factors:
            self._ask(history, factors, Portfolios(holdings.names, holdings.exposures))

    def relearn(
        self, time: int, history: History, factors: Ints, holdings: Holdings, since: int, large: bool
    ) -> None:
        """The moves since that period have changed. If the change is `large`, a fit on them is made again.

        That one is waited for, as the first is, since every figure would be wrong meanwhile.
        """
        assert self.fit is not None
        since_fit, refits = self._since_fit, large and since < self._seen
        if refits or self._request:
            self._ask(history, factors, self._request or Portfolios(holdings.names, holdings.exposures))
            self._since_fit = since_fit
        if refits:
            self._collect(time)
        self.restart(history, factors)
        if periods := min(history.periods - since, len(self._recorded)):
            moves = history.learned(factors, slice(-self.spec.window - periods, None))
            self._recorded = recorded_again(self._recorded, self.fit, moves, periods)

    def calibrate_again(self, history: History, factors: Ints, holdings: Holdings, periods: int) -> None:
        """Replaces what those books learnt in the latest periods by what their positions would have."""
        if not learns(self.spec) or not periods or not len(holdings.names):
            return
        losses = self.past(history, factors).losses(Portfolios(holdings.names, holdings.exposures), periods)
        for name, own in zip(holdings.names, losses, strict=True):
            record = self.records[name]
            record.calibrate_on(np.concatenate([record.standardised[:-periods], own])[-self.spec.window :])
        self._calibrate()

    def forecast(
        self, history: History, factors: Ints, form: Provisional, share: float | None, so_far: Floats
    ) -> RiskForecast:
        assert self.model is not None
        past = self.past(history, factors)
        return RiskForecast(self.spec, past, copy.copy(self.model), form, share, so_far, self.calibration)

    def committed(self, history: History, factors: Ints) -> RiskForecast:
        """The forecast at the last close. It is kept, with all it has worked out, until that changes."""
        assert self.model is not None
        kept = self._committed
        if (
            kept is None
            or kept.model.estimator is not self.model.estimator
            or kept.calibration is not self.calibration
        ):
            kept = self.forecast(history, factors, self.model.forecast(), None, np.zeros(len(factors)))
        self._committed = kept
        return kept

    def forecast_books(self, history: History, factors: Ints, holdings: Holdings) -> RiskForecast:
        """Forecasts the next period for those books."""
        forecast = self.committed(history, factors)
        risk = forecast.risk(holdings)
        (var, es), sigma = risk.tails, risk.modelled_sigma
        legs = np.abs(holdings.exposures) @ np.sqrt(forecast.form.variances(forecast.so_far))
        sigma = np.where(sigma > HEDGED * legs, sigma, 0.0)
        figures = [var[DESK_LEVEL], es[DESK_LEVEL], var[BASEL_LEVEL], var[FRTB_LEVEL], es[FRTB_LEVEL], sigma]
        for name, row in zip(
            holdings.names, np.where(holdings.blind, np.nan, figures).T.tolist(), strict=True
        ):
            self.records[name].expect(Forecast(*row))
        return forecast

    def past(self, history: History, factors: Ints) -> Past:
        assert self.fit is not None
        return Past(self.spec, self.fit, history, factors, self._recorded)

    def _calibrate(self) -> None:
        self.calibration = Calibration.of(
            self.spec, (record.standardised for record in self.records.values())
        )

    def _ask(self, history: History, factors: Ints, books: Portfolios) -> None:
        self._request, self._since_fit, self._fitted_factors = books, 0, len(factors)
        self._asked_on = history.periods
        window = history.window(factors, self.spec.window)
        self.pending = self._fitter(partial(fit_model, self.spec, window, self.fit, books))

    def _collect(self, time: int) -> bool:
        if self.pending is None:
            return False
        self.fit, self.fit_time, self._seen = self.pending(), time, self._asked_on
        self.pending = self._request = None
        return True

    def state(self) -> State:
        request = self._request
        return {
            "fit": self.fit and self.fit.state(),
            "model": self.model and self.model.state(),
            "fit_time": self.fit_time,
            "recorded": self._recorded,
            "since_fit": self._since_fit,
            "seen": self._seen,
            "fitted_factors": self._fitted_factors,
            "request": request and {"names": list(request.names), "exposures": request.exposures},
            "records": {name: record.state() for name, record in self.records.items()},
        }

    def restore(self, state: State, history: History, factors: Ints, significance: float) -> None:
        self.fit = state["fit"] and Fit.restore(state["fit"])
        self.model = state["model"] and restore_model(self.spec, state["model"])
        self.fit_time, self._since_fit = state["fit_time"], state["since_fit"]
        self._fitted_factors, self._recorded = (
            state["fitted_factors"],
            state.get("recorded", NOTHING_RECORDED),
        )
        self._seen = state.get("seen", history.periods)
        self.records = {
            name: TrackRecord.restore(state["records"][name], significance) for name in self.records
        }
        self._calibrate()
        if request := state["request"]:
            books = Portfolios(tuple(request["names"]), request["exposures"])
            self._ask(history, factors[: self._fitted_factors], books)
            self._since_fit = state["since_fit"]
