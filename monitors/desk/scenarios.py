"""A stress scenario, as a `[scenarios.NAME]` table of the desk file states it."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal

import msgspec
from msgspec import Meta

from ..base.capacity import MAX_NAME

if TYPE_CHECKING:
    from .tables import Desk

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
        sources = self._sources()
        return sources[0] if sources else "covariance"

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

    def _sources(self) -> list[ScenarioKind]:
        given: dict[ScenarioKind, object] = {
            "historical": self.start or self.end or self.crisis,
            "hypothetical": self.shocks,
            "reverse": self.lose,
            "bayesian": self.factors or self.views,
        }
        return [kind for kind, keys in given.items() if keys]

    def fault(self, desk: "Desk") -> tuple[str, str] | None:
        """The first key that breaks a rule ("" for the table as a whole), and what is wrong."""
        sources = self._sources()
        if len(sources) > 1:
            return "", f"this mixes a {sources[0]} and a {sources[1]} scenario; write each in its own table"
        if not sources and not self.stresses_covariance:
            return "", (
                "nothing is stressed; give `from` and `to`, `crisis`, `shocks`, `lose`, `factors`, "
                "`volatility_scale` or `correlation_shift`"
            )
        return (
            self._stray_key()
            or self._window_fault()
            or self._book_fault(desk)
            or self._symbol_fault(desk)
            or self._view_fault()
        )

    def _stray_key(self) -> tuple[str, str] | None:
        if self.propagate and not self.shocks:
            return "propagate", "there are no `shocks` to propagate"
        if self.book is not None and self.lose is None:
            return "book", "only a reverse scenario names a book; add `lose`, or remove it"
        if self.step and self.kind != "bayesian":
            return "step", "only a scenario with `factors` has a step"
        if self.horizon and self.kind == "historical":
            return "horizon", "the dates already say how long the move takes"
        if self.stresses_covariance and self.kind == "bayesian":
            return (
                "",
                "a scenario with `factors` estimates its own covariance, which cannot be scaled or shifted",
            )
        return None

    def _window_fault(self) -> tuple[str, str] | None:
        if self.crisis and (self.start or self.end):
            return "crisis", "a named crisis has its own dates; remove `from` and `to`, or `crisis`"
        if (self.start is None) != (self.end is None):
            return "to" if self.start else "from", "a window needs both `from` and `to`"
        if self.start and self.end and self.start >= self.end:
            return "to", f"{self.end} is not after {self.start}; the move runs from one close to a later one"
        return None

    def _book_fault(self, desk: "Desk") -> tuple[str, str] | None:
        if self.lose is None or self.book in desk.books:
            return None
        books = ", ".join(list(desk.books)[:10])
        if self.book is None:
            return "book", f"say which book loses {self.lose:,.0f}: one of {books}"
        return "book", f"there is no book {self.book!r}; the desk has {books}"

    def _symbol_fault(self, desk: "Desk") -> tuple[str, str] | None:
        from ..instruments.registry import QUOTED_KINDS, absolute_symbols, declared

        for symbol, key in self.symbols.items():
            instrument = declared(desk, symbol)
            if not 0 < len(symbol) <= MAX_NAME:
                return key, f"a symbol needs 1 to {MAX_NAME} characters"
            if instrument.kind not in QUOTED_KINDS:
                driver = instrument.underlying or "its exchange rate"
                return key, f"{symbol} is valued from other prices and is no risk factor; name {driver}"
        absolute = absolute_symbols(desk)
        moves = {f"shocks.{symbol}": (symbol, move) for symbol, move in self.shocks.items()}
        moves |= {f"views[{at}].move": (view.factor, view.move) for at, view in enumerate(self.views)}
        for key, (symbol, move) in moves.items():
            if symbol and move < -1 and symbol not in absolute:
                return key, f"a price cannot fall by {-move:.0%}; a fall of {-move:g}% is {move / 100:g}"
        return None

    def _view_fault(self) -> tuple[str, str] | None:
        if self.views and not self.factors:
            return "factors", "views need a list of the factors that drive the assets"
        if len(set(self.factors)) < len(self.factors):
            return "factors", "a factor is listed twice"
        if self.step and self.horizon and self.horizon % self.step:
            return "horizon", f"{self.horizon} periods is not a whole number of steps of {self.step}"
        for number, view in enumerate(self.views):
            place = f"views[{number}]"
            if (view.factor is None) == (not view.weights) or not any(view.picks.values()):
                return place, "give either `factor`, or `weights` that are not all zero"
            if strangers := [factor for factor in view.picks if factor not in self.factors]:
                return place, f"{strangers[0]!r} is not among the factors: {', '.join(self.factors)}"
            if not 0 < view.confidence <= 1:
                return f"{place}.confidence", f"{view.confidence:g} is not above 0 and at most 1; 80% is 0.8"
        return None


def scenario_names(desk: "Desk") -> tuple[str, ...]:
    """The scenarios that are watched live, and that a limit may name."""
    return tuple(desk.scenarios)


def scenario_symbols(desk: "Desk") -> list[str]:
    """The symbols that scenarios name, which must be modelled even if no book holds them."""
    return list(dict.fromkeys(symbol for scenario in desk.scenarios.values() for symbol in scenario.symbols))


def check_scenarios(desk: "Desk") -> None:
    """Raises `DeskError` for the first scenario that could never be run."""
    from ..base.errors import DeskError

    for name, scenario in desk.scenarios.items():
        if fault := scenario.fault(desk):
            key, problem = fault
            raise DeskError(f"scenarios.{name}.{key}" if key else f"scenarios.{name}", problem)
