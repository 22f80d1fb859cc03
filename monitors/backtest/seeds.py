"""The two sources of a backtest's first periods: a rehearsal on the history, and the desk's own record."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta

from ...models.basel import WINDOW
from ..base.keys import Amount, Table
from ..base.times import HORIZON
from .track_record import Forecast, Seed, TrackRecord, outcome

_Loss = Annotated[float, Meta(ge=0, le=1e18)]
_NOISE = 1e-6
"""The rounding error that a perfect hedge may have left in a recorded P&L."""


class Rehearsal(TrackRecord):
    """A record kept on the history. A gap there is no fault of the model's, and so no exception.

    It leaves out a period with no VaR or no P&L, and the next, which holds the moves of both.
    """

    def __init__(self, can_be_valued: Callable[[], bool]) -> None:
        super().__init__()
        self._can_be_valued = can_be_valued
        self._is_valued = self._after_a_gap = False

    def expect(self, forecast: Forecast) -> None:
        super().expect(forecast)
        self._is_valued = self._can_be_valued() and not math.isnan(forecast.var_99)

    def judge(self, forecast: Forecast, hypothetical: float, actual: float, noise: float) -> bool:
        counts = self._is_valued and not (self._after_a_gap or math.isnan(hypothetical))
        self._after_a_gap = self._is_valued and math.isnan(hypothetical)
        return counts and super().judge(forecast, hypothetical, actual, noise)

    def test(self, significance: float) -> None:
        """Only the last window matters, and the record that starts from it tests that."""

    def charge(self, name: str, one_period: float) -> None:
        if self._is_valued:
            super().charge(name, one_period)


class PastDay(Table, frozen=True, kw_only=True, omit_defaults=True):
    """A period of a book's own record: its P&L, and the forecasts made for it. None is a missing figure."""

    date: Annotated[str, Meta(pattern=r"^\d{4}-\d\d-\d\d(T[\d:.]+Z)?$")]
    """The day, or for intraday periods the time of the close in UTC."""
    pnl: Amount | None
    var: _Loss | None
    """At 99%."""
    pnl_actual: Amount | None = None
    """Where `pnl` is hypothetical."""
    var_975: _Loss | None = None
    es_975: _Loss | None = None
    stressed_var: _Loss | None = None
    in_doubt: bool = False
    """The sign or the unit of its file may have been misread."""


def recorded_seed(days: Sequence[PastDay], today: dict[str, list[float]]) -> Seed:
    """From at least one period, oldest first, and the charges of the monitor's own first forecast."""
    days, rows = days[-WINDOW:], []
    for day in days:
        var, var_975, es_975, pnl = (_or_nan(one) for one in (day.var, day.var_975, day.es_975, day.pnl))
        forecast = Forecast(var, math.nan, var, var_975, es_975, math.nan)
        rows.append(outcome(forecast, pnl, pnl if day.pnl_actual is None else day.pnl_actual, _NOISE))
    figures = {
        "var": [day.var for day in days],
        "stressed": [day.stressed_var for day in days],
        "es": [day.es_975 for day in days],
    }
    charges = {
        name: [math.sqrt(HORIZON) * one for one in past if one is not None] + today[name]
        for name, past in figures.items()
    }
    return Seed(np.array(rows, dtype=np.float64), charges, days[-1].date, days[-1].in_doubt)


def _or_nan(figure: float | None) -> float:
    return math.nan if figure is None else figure
