"""How one model's forecasts for one book have turned out: the backtest, and the capital that follows."""

import math
from typing import NamedTuple

import numpy as np

from ...models import basel
from ...models.arrays import Bools, Floats, State
from ...models.backtests import Outcomes, TestResult, rolling_tests, worth_an_alert
from ..base.times import HORIZON
from ..outputs.snapshot import BacktestView, TestView

_CAPITAL_DAYS = 60
_NOISE = 1e-12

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


class Seed(NamedTuple):
    """The periods before the feed, from which a backtest starts."""

    outcomes: Floats
    """(periods, 8) oldest first, each as `outcome` gives it."""
    charges: dict[str, list[float]]
    """The ten-period figures that capital averages, the last being for the feed's first period."""
    recorded_until: str = ""
    """The last date of the desk's own record; empty if the periods are simulated."""
    in_doubt: bool = False


def outcome(forecast: Forecast, hypothetical: float, actual: float, noise: float) -> list[float]:
    """With no VaR at 97.5%, the exceptions at 99% are those known to be beyond it."""
    losses = -hypothetical, -actual
    levels = forecast.var_99, forecast.var_99 if math.isnan(forecast.var_975) else forecast.var_975
    hits = [not loss <= var + noise for var in levels for loss in losses]
    return [*hits, *losses, forecast.var_975, forecast.es_975]


class TrackRecord:
    def __init__(self) -> None:
        self.forecast: Forecast | None = None
        self.closed_var_99 = math.nan
        """The forecast for the period that closed last."""
        self.standardised: Floats = np.zeros(0)
        """Past losses, each over the σ forecast for it."""
        self.days = 0
        """The monitor's own, as are `exceptions`. The window may hold seeded periods too."""
        self.exceptions = 0
        self.exceptions_250 = 0
        self.tests: dict[str, TestResult] = {}
        self.alerting: list[str] = []
        """The tests whose failure is worth an alert."""
        self._outcomes = np.zeros((0, 8))
        self._recorded_until, self._in_doubt = "", False
        self._opening = False
        """It is seeded, and its last charges are for a first period that may yet be forecast again."""
        self._charges: dict[str, list[float]] = {"var": [], "stressed": [], "es": []}

    @property
    def window_days(self) -> int:
        return len(self._outcomes)

    @property
    def simulated_days(self) -> int:
        return 0 if self._recorded_until else self._seeded_days

    @property
    def recorded_days(self) -> int:
        return self._seeded_days if self._recorded_until else 0

    @property
    def _seeded_days(self) -> int:
        return max(self.window_days - self.days, 0)

    @property
    def var_99(self) -> float:
        return self.forecast.var_99 if self.forecast else math.nan

    def expect(self, forecast: Forecast) -> None:
        self.forecast = forecast

    def close(self) -> None:
        self.closed_var_99, self._opening = self.var_99, False

    def as_seed(self) -> Seed:
        return Seed(self._outcomes, self._charges)

    def start_from(self, seed: Seed, significance: float) -> None:
        """Before its own first period, in place of any earlier seed."""
        self._outcomes, self._recorded_until = seed.outcomes[-basel.WINDOW :], seed.recorded_until
        self._charges = {name: seed.charges[name][-_CAPITAL_DAYS:] for name in self._charges}
        self._opening, self._in_doubt = bool(self.window_days), seed.in_doubt
        self.exceptions_250, self.tests, self.alerting = 0, {}, []
        if self.window_days:
            self.test(significance)

    def calibrate_on(self, standardised: Floats) -> None:
        self.standardised = standardised

    def judge(self, forecast: Forecast, hypothetical: float, actual: float, noise: float) -> bool:
        """Records a period and returns whether it is an exception, as one with no VaR or no P&L is.

        A loss within `noise` of the VaR is rounding error, such as a perfect hedge leaves.
        """
        row = outcome(forecast, hypothetical, actual, noise)
        exception, self._opening = bool(row[_HITS_99] or row[_HITS_99 + 1]), False
        self._outcomes = np.concatenate([self._outcomes[1 - basel.WINDOW :], [row]])
        self.days += 1
        self.exceptions += exception
        return exception

    def judge_again(self, day: int, var_99: float, gain: float, significance: float) -> None:
        """Both P&Ls of its own period of that number were really so much greater."""
        if not 0 <= (ago := self.days - day) < self.window_days:
            return
        self._outcomes = self._outcomes.copy()
        row = self._outcomes[-1 - ago]
        before = bool(row[_HITS_99:_HITS_975].any())
        forecast = Forecast(var_99, math.nan, var_99, row[_VAR_975], row[_ES_975], math.nan)
        row[:] = outcome(forecast, gain - row[_LOSSES], gain - row[_LOSSES + 1], _NOISE * abs(gain))
        self.exceptions += bool(row[_HITS_99:_HITS_975].any()) - before
        self.test(significance)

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
        self.alerting = worth_an_alert(self.tests, significance)

    def charge(self, name: str, one_period: float) -> None:
        """Adds this close's figure, scaled to ten periods, to those that capital averages."""
        if not math.isnan(one_period):
            # The very first forecast stands in until there is a row; from then on the rows alone count.
            kept = self._charges[name][1 - _CAPITAL_DAYS :] if self.window_days > 1 else []
            if self._opening:
                kept = self._charges[name][:-1]
            self._charges[name] = [*kept, math.sqrt(HORIZON) * one_period]

    def charge_again(self, name: str, times: Floats, false: Bools, latest: float) -> None:
        """Multiplies the charges of the latest closes. One that is `false` repeats the one before it.

        But a run of them up to the last close leads to `latest`, the one-period figure as it is now.
        """
        charges = np.array(self._charges[name])
        if not len(charges) or math.isnan(latest):
            return
        count, sound = min(len(times), len(charges)), np.ones(len(charges), dtype=np.bool_)
        charges[-count:] *= times[-count:]
        sound[-count:] = ~false[-count:]
        if not sound[-2:].any():
            charges[-1], sound[-1] = math.sqrt(HORIZON) * latest, True
        else:
            for at in range(1, len(charges)):
                if sound[at - 1] and not sound[at]:
                    charges[at], sound[at] = charges[at - 1], True
        self._charges[name] = np.interp(range(len(charges)), np.flatnonzero(sound), charges[sound]).tolist()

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
                name: TestView(
                    statistic=test.statistic,
                    p_value=test.p_value,
                    failed=test.failed,
                    alerting=name in self.alerting,
                )
                for name, test in self.tests.items()
            },
            short=self.window_days < basel.WINDOW,
            simulated_days=self.simulated_days,
            recorded_days=self.recorded_days,
            note=self._note(),
        )

    def _note(self) -> str:
        days, said = self.window_days, []
        if days < basel.WINDOW:
            said.append(f"The record is short: {days} of the {basel.WINDOW} periods that the zone needs.")
        if self.simulated_days:
            said.append(f"Periods simulated on the history: {self.simulated_days} of {days}.")
        if self.recorded_days:
            until = self._recorded_until
            said.append(f"Periods from the desk's own record, to {until}: {self.recorded_days} of {days}.")
            said += ["Its sign or unit may be misread; `tailwatch backtest` says why."] * self._in_doubt
        return " ".join(said)

    def state(self) -> State:
        return {
            "forecast": self.forecast and np.array(self.forecast),
            "closed_var_99": self.closed_var_99,
            "standardised": self.standardised,
            "days": self.days,
            "exceptions": self.exceptions,
            "outcomes": self._outcomes,
            "charges": {name: np.array(values) for name, values in self._charges.items()},
            "recorded_until": self._recorded_until,
            "in_doubt": self._in_doubt,
            "opening": self._opening,
        }

    @classmethod
    def restore(cls, state: State, significance: float) -> "TrackRecord":
        record = cls()
        record.forecast = None if state["forecast"] is None else Forecast(*state["forecast"].tolist())
        record.closed_var_99 = state["closed_var_99"]
        record.standardised, record._outcomes = state["standardised"], state["outcomes"]
        record.days, record.exceptions = state["days"], state["exceptions"]
        record._charges = {name: values.tolist() for name, values in state["charges"].items()}
        record._recorded_until, record._opening = state.get("recorded_until", ""), state.get("opening", False)
        record._in_doubt = state.get("in_doubt", False)
        if record.window_days:
            record.test(significance)
        return record
