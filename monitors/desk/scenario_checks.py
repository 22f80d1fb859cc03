"""The rules of a scenario that span several keys."""

from itertools import combinations

from ..base.capacity import MAX_NAME
from ..base.errors import DeskError
from ..base.wording import listed
from .pairs import Pairs, agree, conflict
from .scenarios import Scenario
from .symbols import absolute_symbols, inputs_of, kind_of
from .tables import Desk

Fault = tuple[str, str]


def check_scenarios(desk: Desk) -> None:
    """Raises `DeskError` for the first scenario that could never be run."""
    for name, scenario in desk.scenarios.items():
        if fault := _fault(scenario, desk):
            key, problem = fault
            raise DeskError(f"scenarios.{name}.{key}" if key else f"scenarios.{name}", problem)


def _fault(scenario: Scenario, desk: Desk) -> Fault | None:
    """The first key that breaks a rule ("" for the table as a whole), and what is wrong."""
    sources = scenario.sources
    if len(sources) > 1:
        return "", f"this mixes a {sources[0]} and a {sources[1]} scenario; write each in its own table"
    if not sources and not scenario.stresses_covariance:
        return "", (
            "nothing is stressed; give `from` and `to`, `crisis`, `shocks`, `lose`, `factors`, "
            "`volatility_scale` or `correlation_shift`"
        )
    return (
        _stray_key(scenario)
        or _window_fault(scenario)
        or _book_fault(scenario, desk)
        or _symbol_fault(scenario, desk)
        or _view_fault(scenario)
        or _rate_fault(scenario, desk)
    )


def _stray_key(scenario: Scenario) -> Fault | None:
    if scenario.propagate and not scenario.shocks:
        return "propagate", "there are no `shocks` to propagate"
    if scenario.book is not None and scenario.lose is None:
        return "book", "only a reverse scenario names a book; add `lose`, or remove it"
    if scenario.step and scenario.kind != "bayesian":
        return "step", "only a scenario with `factors` has a step"
    if scenario.horizon and scenario.kind == "historical":
        return "horizon", "the dates already say how long the move takes"
    if scenario.stresses_covariance and scenario.kind == "bayesian":
        return (
            "",
            "a scenario with `factors` estimates its own covariance, which cannot be scaled or shifted",
        )
    return None


def _window_fault(scenario: Scenario) -> Fault | None:
    if scenario.crisis and (scenario.start or scenario.end):
        return "crisis", "a named crisis has its own dates; remove `from` and `to`, or `crisis`"
    if (scenario.start is None) != (scenario.end is None):
        return "to" if scenario.start else "from", "a window needs both `from` and `to`"
    if scenario.start and scenario.end and scenario.start >= scenario.end:
        return (
            "to",
            f"{scenario.end} is not after {scenario.start}; the move runs from one close to a later one",
        )
    return None


def _book_fault(scenario: Scenario, desk: Desk) -> Fault | None:
    if scenario.lose is None or scenario.book in desk.books:
        return None
    books = ", ".join(list(desk.books)[:10])
    if scenario.book is None:
        return "book", f"say which book loses {scenario.lose:,.0f}: one of {books}"
    return "book", f"there is no book {scenario.book!r}; the desk has {books}"


def _symbol_fault(scenario: Scenario, desk: Desk) -> Fault | None:
    for symbol, key in scenario.symbols.items():
        if not 0 < len(symbol) <= MAX_NAME:
            return key, f"a symbol needs 1 to {MAX_NAME} characters"
        if not kind_of(desk, symbol).is_factor:
            driver = (
                listed(one.symbol for one in inputs_of(desk, symbol) if one.symbol) or "its exchange rate"
            )
            return key, f"{symbol} is valued from other prices and is no risk factor; name {driver}"
    absolute = absolute_symbols(desk)
    moves = {f"shocks.{symbol}": (symbol, move) for symbol, move in scenario.shocks.items()}
    moves |= {f"views[{at}].move": (view.factor, view.move) for at, view in enumerate(scenario.views)}
    for key, (symbol, move) in moves.items():
        if symbol and move < -1 and symbol not in absolute:
            return key, f"a price cannot fall by {-move:.0%}; a fall of {-move:g}% is {move / 100:g}"
    return None


def _rate_fault(scenario: Scenario, desk: Desk) -> Fault | None:
    """Absolute shocks can be compared only once there are prices."""
    if len(scenario.symbols) < 2:
        return None
    pairs, absolute, shocks = Pairs(desk), absolute_symbols(desk), scenario.shocks
    scales = scenario.volatility_scale if isinstance(scenario.volatility_scale, dict) else {}
    for one, other in combinations(filter(pairs.of, scenario.symbols), 2):
        for _, inverse in pairs.spellings(one, [other]):
            both = {one, other}
            if both <= shocks.keys() - absolute and not agree(1 + shocks[one], 1 + shocks[other], inverse):
                return "shocks", conflict(one, other, "their shocks disagree")
            if both <= scales.keys() and scales[one] != scales[other]:
                return "volatility_scale", conflict(one, other, "their scales differ")
            if both <= set(scenario.factors):
                return "factors", conflict(one, other, "cannot be two factors")
    return None


def _view_fault(scenario: Scenario) -> Fault | None:
    if scenario.views and not scenario.factors:
        return "factors", "views need a list of the factors that drive the assets"
    if len(set(scenario.factors)) < len(scenario.factors):
        return "factors", "a factor is listed twice"
    if scenario.step and scenario.horizon and scenario.horizon % scenario.step:
        return "horizon", f"{scenario.horizon} periods is not a whole number of steps of {scenario.step}"
    for number, view in enumerate(scenario.views):
        place = f"views[{number}]"
        if (view.factor is None) == (not view.weights) or not any(view.picks.values()):
            return place, "give either `factor`, or `weights` that are not all zero"
        if strangers := [factor for factor in view.picks if factor not in scenario.factors]:
            return place, f"{strangers[0]!r} is not among the factors: {', '.join(scenario.factors)}"
        if not 0 < view.confidence <= 1:
            return f"{place}.confidence", f"{view.confidence:g} is not above 0 and at most 1; 80% is 0.8"
    return None
