"""A stress scenario, as a `[scenarios.NAME]` table of the desk file states it."""

from datetime import date
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

Move = Annotated[float, Meta(ge=-1e18, le=1e18)]
"""A return, or a change in price where the symbol's shocks are absolute."""
Scale = Annotated[float, Meta(gt=0, le=100)]
ScenarioKind = Literal["historical", "hypothetical", "reverse", "bayesian", "covariance"]

CRISES = {
    "lehman": (date(2008, 9, 15), date(2008, 10, 9)),
    "euro-debt": (date(2010, 4, 26), date(2010, 7, 2)),
    "china": (date(2015, 8, 14), date(2015, 8, 25)),
    "covid": (date(2020, 2, 19), date(2020, 3, 30)),
}


class FactorView(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A belief about how one factor, or a weighted sum of them, moves over the horizon."""

    factor: str | None = None
    weights: dict[str, Move] = {}
    move: Move
    confidence: float

    @property
    def picks(self) -> dict[str, float]:
        """The weight of each factor that the view is about."""
        return self.weights if self.factor is None else {self.factor: 1.0}


class Scenario(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One source of price moves, a stressed covariance, or both."""

    start: date | None = msgspec.field(default=None, name="from")
    end: date | None = msgspec.field(default=None, name="to")
    crisis: Literal["lehman", "euro-debt", "china", "covid"] | None = None

    shocks: dict[str, Move] = {}
    propagate: bool = False

    lose: Annotated[float, Meta(gt=0, le=1e18)] | None = None
    """Reverse stress: the likeliest move in which `book` loses this much."""
    book: str | None = None

    factors: Annotated[tuple[str, ...], Meta(max_length=30)] = ()
    views: Annotated[tuple[FactorView, ...], Meta(max_length=100)] = ()
    step: Annotated[int, Meta(ge=1, le=250)] | None = None
    """Periods in one observation of the Bayesian test's regressions: 5 makes weeks of days."""

    horizon: Annotated[int, Meta(ge=1, le=1000)] | None = None
    """The periods that the move takes, where no dates say so."""
    volatility_scale: Scale | dict[str, Scale] | None = None
    correlation_shift: Annotated[float, Meta(ge=-1, le=1)] | None = None
    """The share of the way that correlations move: to one if positive, to zero if negative."""

    @property
    def kind(self) -> ScenarioKind:
        """Where the price moves come from; `covariance` has none."""
        return self.sources[0] if self.sources else "covariance"

    @property
    def window(self) -> tuple[date, date] | None:
        """The first and last close of a historical scenario."""
        if self.crisis:
            return CRISES[self.crisis]
        return (self.start, self.end) if self.start and self.end else None

    @property
    def stresses_covariance(self) -> bool:
        return self.volatility_scale is not None or self.correlation_shift is not None

    @property
    def symbols(self) -> dict[str, str]:
        """Each symbol that it names, with the key that names it."""
        scaled = self.volatility_scale if isinstance(self.volatility_scale, dict) else ()
        named = {"volatility_scale": scaled, "factors": self.factors, "shocks": self.shocks}
        return {symbol: key for key, symbols in named.items() for symbol in symbols}

    @property
    def sources(self) -> list[ScenarioKind]:
        """Each kind of scenario whose keys it has."""
        given: dict[ScenarioKind, object] = {
            "historical": self.start or self.end or self.crisis,
            "hypothetical": self.shocks,
            "reverse": self.lose,
            "bayesian": self.factors or self.views,
        }
        return [kind for kind, keys in given.items() if keys]
