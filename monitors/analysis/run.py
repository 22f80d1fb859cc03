"""Answers a request for stress tests on a portfolio."""

import msgspec
import numpy as np

from ...models.errors import InputError
from ...models.stress.endogenous import equilibrium_volatility
from ..base.wording import listed, unknown
from ..desk.scenario_checks import check_scenarios
from ..desk.scenarios import CRISES, Scenario
from ..desk.tables import Desk
from ..stress.outcome import Outcome
from ..stress.portfolio import Portfolio
from ..stress.shocks import Shock, shock_of
from .contributions import contagion, explain
from .liquidation import spiral
from .optimal_weights import optimum
from .report import Curve, Optimum, Report, ScenarioReport, Worst
from .request import Equilibrium, Request
from .scenario_report import scenario_report
from .way_out import way_out

_CURVE_POINTS = np.arange(1, 51) / 25
"""The traders' equity as a share of α²δ, near which the curve has its hump."""


def stress(portfolio: Portfolio, request: Request) -> Report:
    """Raises `InputError` for an unknown name, a faulty scenario or infeasible bounds."""
    desk = portfolio.desk
    named = _place_of(portfolio, request.book)
    books = list(range(len(portfolio.books))) if named is None else [named]
    scenarios = chosen_scenarios(desk, request)
    outcomes = {name: _outcome(portfolio, name, scenario) for name, scenario in scenarios.items()}
    reports = {name: scenario_report(outcomes[name], scenario, books) for name, scenario in scenarios.items()}

    spirals = None
    if request.spiral:
        seller = _one_book(portfolio, named)
        spirals = {name: spiral(outcome, seller, request.spiral) for name, outcome in outcomes.items()}
    return Report(
        time=portfolio.time,
        currency=desk.currency,
        confidence=desk.model.confidence,
        notes=_doubts(portfolio),
        scenarios=reports,
        worst=_worst(reports),
        explanation={portfolio.books[book]: explain(portfolio, book) for book in books}
        if request.explain
        else None,
        way_out=way_out(portfolio) if request.way_out else None,
        optimum=_optimum(portfolio, request, outcomes, named),
        contagion=contagion(portfolio, named) if request.contagion else None,
        spirals=spirals,
        curve=curve(request.curve) if request.curve else None,
    )


def chosen_scenarios(desk: Desk, request: Request) -> dict[str, Scenario]:
    """Those that the request names or holds; else the desk's; else, if it has none, the named crises."""
    crises = {name: msgspec.convert({"crisis": name}, Scenario) for name in CRISES}
    if not request.chooses_scenarios:
        return (desk.scenarios or crises) if request.wants_scenarios else {}
    check_scenarios(msgspec.structs.replace(desk, scenarios=request.scenarios))
    available = crises | desk.scenarios | request.scenarios
    for name in request.names:
        if name not in available:
            raise InputError(f"{unknown('scenario', name, available)} (there are {', '.join(available)})")
    return {name: available[name] for name in (*request.names, *request.scenarios)}


def curve(parameters: Equilibrium) -> Curve:
    equity = parameters.multiple**2 * parameters.depth * _CURVE_POINTS
    taxed = msgspec.structs.asdict(parameters)
    return Curve(
        parameters=parameters,
        equity=equity.tolist(),
        volatility=equilibrium_volatility(equity, **taxed | {"tax": 0.0}).tolist(),
        volatility_taxed=equilibrium_volatility(equity, **taxed).tolist(),
    )


def _outcome(portfolio: Portfolio, name: str, scenario: Scenario) -> Outcome:
    try:
        return Outcome(portfolio, shock_of(portfolio, scenario))
    except InputError as error:
        raise InputError(f"scenarios.{name}.{error}") from None


def _place_of(portfolio: Portfolio, book: str | None) -> int | None:
    if book is not None and book not in portfolio.books:
        raise InputError(unknown("book", book, portfolio.books))
    return None if book is None else portfolio.tree.index[book]


def _one_book(portfolio: Portfolio, named: int | None) -> int:
    return portfolio.tree.index[_top_book(portfolio.desk)] if named is None else named


def _top_book(desk: Desk) -> str:
    """The book that an analysis of one book means when none is named."""
    roots = [name for name, book in desk.books.items() if book.parent is None]
    if len(roots) != 1:
        raise InputError(f"no one book holds all the others; name one with --book: {', '.join(roots[:10])}")
    return roots[0]


def _optimum(
    portfolio: Portfolio, request: Request, outcomes: dict[str, Outcome], named: int | None
) -> Optimum | None:
    if request.optimize is None:
        return None
    name, outcome = None, Outcome(portfolio, Shock(np.zeros(len(portfolio.factors))))
    if request.chooses_scenarios:
        if len(outcomes) > 1:
            raise InputError(
                f"weights are found under one scenario at a time; choose among {', '.join(outcomes)}"
            )
        [(name, outcome)] = outcomes.items()
    return optimum(outcome, name, _one_book(portfolio, named), request.optimize)


def _worst(reports: dict[str, ScenarioReport]) -> dict[str, Worst]:
    worst: dict[str, Worst] = {}
    for name, report in reports.items():
        for book, figures in report.books.items():
            if figures.loss is not None and (book not in worst or figures.loss > worst[book].loss):
                worst[book] = Worst(scenario=name, loss=figures.loss)
    return worst


def _doubts(portfolio: Portfolio) -> list[str]:
    """What makes every figure of the report less than it seems."""
    owned = portfolio.own.any(axis=0)
    quotes = portfolio.marks.quotes
    needed = np.unique(portfolio.marks.input_quotes[(owned & ~portfolio.unpriced)[portfolio.marks.owners]])
    doubts = {
        "No figure includes these positions, which have no price": [
            portfolio.symbols[at] for at in np.flatnonzero(owned & portfolio.unpriced)
        ],
        "These prices are stale": [portfolio.quote_names[at] for at in needed[quotes["stale"][needed]]],
        "These have jumped, and stay at their last price until the next confirms it": [
            portfolio.quote_names[at] for at in needed[~np.isnan(quotes["held"][needed])]
        ],
        "These have too little history for a model of their own": [
            portfolio.quote_names[at] for at in needed[~quotes["modelled"][needed]]
        ],
    }
    return [f"{doubt}: {listed(symbols)}." for doubt, symbols in doubts.items() if symbols]
