"""How one model's forecasts for one book have turned out: the backtest, and the capital that follows."""

import math
from typing import NamedTuple

import numpy as np

from ...models import basel
from ...models.arrays import Floats, State
from ...models.backtests import Outcomes, TestResult, rolling_tests
from ..base.times import HORIZON
from ..outputs.snapshot import BacktestView, TestView

_CAPITAL_DAYS = 60

# The columns of a period's outcome. Each of the first two pairs is hypothetical, then actual.
_HITS_99, _HITS_975, _LOSSES, _VAR_975, _ES_975 = 0, 2, 4, 6, 7


class Forecast(NamedTuple):
    """Made at a close, for the next period. NaN if the book's positions had no prices."""

    var: float
    es: float
    var_99: float
    var_975: float
    es_975: float
    sigma: float
    """Of the exposures that the model covers; zero if they carry no risk."""


class TrackRecord:
    def __init__(self) -> None:
        self.forecast: Forecast | None = None
        self.closed_var_99 = math.nan
        """The forecast for the period that closed last."""
        self.standardised: Floats = np.zeros(0)
        """Past losses, each over the σ forecast for it."""
        self.days = 0
        self.exceptions = 0
        self.exceptions_250 = 0
        self.tests: dict[str, TestResult] = {}
        self._outcomes = np.zeros((0, 8))
        self._charges: dict[str, list[float]] = {"var": [], "stressed": [], "es": []}

    @property
    def window_days(self) -> int:
        return len(self._outcomes)

    @property
    def var_99(self) -> float:
        return self.forecast.var_99 if self.forecast else math.nan

    def expect(self, forecast: Forecast) -> None:
        self.forecast = forecast

    def close(self) -> None:
        self.closed_var_99 = self.var_99

    def calibrate_on(self, standardised: Floats) -> None:
        self.standardised = standardised

    def judge(self, forecast: Forecast, hypothetical: float, actual: float, noise: float) -> bool:
        """Records a period and returns whether it is an exception, as one with no VaR or no P&L is.

        A loss within `noise` of the VaR is rounding error, such as a perfect hedge leaves.
        """
        losses = -hypothetical, -actual
        hits = [not loss <= var + noise for var in (forecast.var_99, forecast.var_975) for loss in losses]
        row = [*hits, *losses, forecast.var_975, forecast.es_975]
        self._outcomes = np.concatenate([self._outcomes[1 - basel.WINDOW :], [row]])
        self.days += 1
        self.exceptions += hits[0] or hits[1]
        return hits[0] or hits[1]

    def test(self, significance: float) -> None:
        """Counts each P&L's exceptions apart, and tests the one that has more."""
        outcomes = self._outcomes
        counts = outcomes[:, :_LOSSES].sum(axis=0).astype(int).tolist()
        worse = int(counts[_HITS_99 + 1] > counts[_HITS_99])
        worse_975 = int(counts[_HITS_975 + 1] > counts[_HITS_975])
        self.exceptions_250 = counts[_HITS_99 + worse]
        series = Outcomes(
            outcomes[:, _HITS_99 + worse] > 0,
            outcomes[:, _HITS_975 + worse_975] > 0,
            outcomes[:, _LOSSES + worse_975],
            outcomes[:, _VAR_975],
            outcomes[:, _ES_975],
        )
        self.tests = rolling_tests(series, significance)

    def charge(self, name: str, one_period: float) -> None:
        """Adds this close's figure, scaled to ten periods, to those that capital averages."""
        if not math.isnan(one_period):
            # The very first forecast stands in until there is a row; from then on the rows alone count.
            kept = self._charges[name][1 - _CAPITAL_DAYS :] if self.days > 1 else []
            self._charges[name] = [*kept, math.sqrt(HORIZON) * one_period]

    def charge_forecast(self) -> None:
        if self.forecast:
            self.charge("var", self.forecast.var_99)
            self.charge("es", self.forecast.es_975)

    def capital(self, name: str = "var") -> float:
        """The charge on "var", "stressed" or "es"; NaN if there is none or the book has no forecast."""
        if not self._charges[name] or self.forecast is None or math.isnan(self.forecast.var):
            return math.nan
        multiplier = basel.frtb_multiplier if name == "es" else basel.multiplier
        return basel.capital(self._charges[name], multiplier(self.exceptions_250))

    def view(self) -> BacktestView:
        return BacktestView(
            days=self.days,
            exceptions=self.exceptions,
            exceptions_250=self.exceptions_250,
            window_days=self.window_days,
            zone=basel.zone(self.exceptions_250),
            multiplier=basel.multiplier(self.exceptions_250),
            frtb_multiplier=basel.frtb_multiplier(self.exceptions_250),
            tests={
                name: TestView(statistic=test.statistic, p_value=test.p_value, failed=test.failed)
                for name, test in self.tests.items()
            },
        )

    def state(self) -> State:
        return {
            "forecast": self.forecast and np.array(self.forecast),
            "closed_var_99": self.closed_var_99,
            "standardised": self.standardised,
            "days": self.days,
            "exceptions": self.exceptions,
            "outcomes": self._outcomes,
            "charges": {name: np.array(values) for name, values in self._charges.items()},
        }

    @classmethod
    def restore(cls, state: State, significance: float) -> "TrackRecord":
        record = cls()
        record.forecast = None if state["forecast"] is None else Forecast(*state["forecast"].tolist())
        record.closed_var_99 = state["closed_var_99"]
        record.standardised, record._outcomes = state["standardised"], state["outcomes"]
        record.days, record.exceptions = state["days"], state["exceptions"]
        record._charges = {name: values.tolist() for name, values in state["charges"].items()}
        if record.days:
            record.test(significance)
        return record
