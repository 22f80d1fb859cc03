"""A stress report as a terminal shows it."""

from collections.abc import Iterator, Mapping
from itertools import islice

from rich.console import RenderableType

from ...monitors.analysis.report import BayesianFit, BookStress, Contribution, Report, ScenarioReport
from ...monitors.base.wording import listed
from .stress_analysis_tables import MOST_ROWS, Parts, analyses, contributions_table, cut_short
from .terminal import UNKNOWN, amount, console, moment, new_table, plain

_LARGEST = 3


def show(report: Report, *, in_detail: bool) -> None:
    screen = console()
    if report.currency:
        when = f" at {moment(report.time)} UTC" if report.time else ""
        screen.print(plain(f"Positions and prices{when}; amounts in {report.currency}"), "\n")
    for name, scenario in report.scenarios.items():
        screen.print(*_scenario(name, scenario, in_detail=in_detail), "", sep="\n")
    if len(report.scenarios) > 1 and report.worst:
        screen.print(_worst_table(report), "")
    for part in analyses(report):
        screen.print(part, "")
    for note in report.notes:
        screen.print(plain(f"Note: {note}", "yellow"))


def _worst_table(report: Report) -> RenderableType:
    """A worst loss is no bound if a scenario has no figure or leaves positions out, so each row says so."""
    gaps = {
        book: [
            name
            for name, scenario in report.scenarios.items()
            if (figures := scenario.books.get(book)) is None or figures.loss is None or figures.uncovered
        ]
        for book in report.worst
    }
    last = "Not fully valued in" if any(gaps.values()) else ""
    table = new_table("Worst scenario", left=("Book", "Scenario"), right=("Loss",), last=last)
    for book, worst in report.worst.items():
        words = [plain(listed(gaps[book]), "yellow")] if last else []
        table.add_row(plain(book), plain(worst.scenario), amount(worst.loss), *words)
    return table


def _scenario(name: str, scenario: ScenarioReport, *, in_detail: bool) -> Parts:
    kind = " to ".join(scenario.window) if scenario.window else scenario.kind
    periods = f", {scenario.periods} periods" if scenario.periods > 1 else ""
    yield plain(f"{name} ({kind}{periods})", "bold")
    if scenario.problem:
        yield plain(f"No figure: {scenario.problem}.", "yellow")
        exposed = [
            f"{name} {amount(book.uncovered)}" for name, book in scenario.books.items() if book.uncovered
        ]
        yield plain(f"Exposure left uncovered: {listed(exposed) or 'none'}", "yellow")
        return
    if found := scenario.plausibility:
        chance = f"{found.probability:.2g}" if found.probability > 1e-300 else "below 1e-300"
        yield plain(f"Mahalanobis distance {found.distance:.1f}; probability under a normal law {chance}")
    yield _books_table(scenario.books)
    symbols = dict.fromkeys(symbol for book in scenario.books.values() for symbol in book.uncovered_symbols)
    if symbols:
        yield plain(f"Left out, for want of a price or a move: {listed(symbols)}", "yellow")
    if scenario.kind in ("reverse", "hypothetical") and not in_detail:
        moved = [
            f"{symbol} {_move(scenario, symbol, move)}" for symbol, move in _largest_moves(scenario) if move
        ]
        yield plain(f"Moves: {listed(moved) or 'none'}")
    if scenario.bayesian:
        yield from ("", _beliefs_table(scenario, scenario.bayesian))
    if in_detail:
        yield from _details(scenario)
    yield from (plain(f"Note: {note}.", "yellow") for note in scenario.notes)


def _books_table(books: Mapping[str, BookStress]) -> RenderableType:
    columns = {
        "P&L": [amount(book.pnl, signed=True) for book in books.values()],
        "Sigmas": [_figure(book.sigmas, "z.1f") for book in books.values()],
        "VaR": [amount(book.var) for book in books.values()],
        "ES": [amount(book.es) for book in books.values()],
        "Gain": [_figure(book.chance_of_gain, ".1%") for book in books.values()],
        "Uncovered": [amount(book.uncovered) for book in books.values()],
    }
    shown = {key: cells for key, cells in columns.items() if key == "P&L" or set(cells) - {UNKNOWN, "0"}}
    last = "" if "VaR" in shown else "Largest losses"
    table = new_table("", left=("Book",), right=tuple(shown), last=last)
    for row, (name, book) in enumerate(books.items()):
        losses = (f"{symbol} {amount(pnl)}" for symbol, pnl in book.contributions.items() if pnl and pnl < 0)
        words = [plain("; ".join(islice(losses, _LARGEST)))] if last else []
        table.add_row(plain(name), *(cells[row] for cells in shown.values()), *words)
    return table


def _details(scenario: ScenarioReport) -> Iterator[RenderableType]:
    """Of the one book that was asked for."""
    [book] = scenario.books.values()
    if scenario.kind != "covariance":
        table = new_table(cut_short("Moves", scenario.moves), left=("Price",), right=("Move",))
        for symbol, move in _largest_moves(scenario)[:MOST_ROWS]:
            table.add_row(plain(symbol), _move(scenario, symbol, move))
        yield from ("", table)
    parts = {"position": book.contributions, "child book": book.children, "factor": book.pnl_by_factor}
    for part, pnls in parts.items():
        if pnls:
            table = new_table(cut_short(f"By {part}", pnls), left=(part.capitalize(),), right=("P&L",))
            for name, pnl in islice(pnls.items(), MOST_ROWS):
                table.add_row(plain(name), amount(pnl, signed=True))
            yield from ("", table)
    risks: dict[str, Mapping[str, Contribution]] = {
        "asset": book.risk_by_asset,
        "factor": book.risk_by_factor,
    }
    for part, contributions in risks.items():
        if contributions:
            yield from ("", contributions_table(f"Risk by {part}", part.capitalize(), contributions))
    if scenario.bayesian:
        yield from ("", _regressions_table(scenario, scenario.bayesian), "", _checks_table(scenario.bayesian))


def _beliefs_table(scenario: ScenarioReport, fit: BayesianFit) -> RenderableType:
    title = f"Autoregression of order {fit.order} on {fit.observations:,} observations"
    right = ("Prior mean", "Prior sd", "Posterior mean", "Posterior sd")
    table = new_table(title, left=("Factor",), right=right)
    for name, each in fit.factors.items():
        figures = ((each.prior_mean, "+"), (each.prior_sd, ""), (each.mean, "+"), (each.sd, ""))
        table.add_row(plain(name), *(_move(scenario, name, value, sign) for value, sign in figures))
    return table


def _regressions_table(scenario: ScenarioReport, fit: BayesianFit) -> RenderableType:
    title = cut_short("Regressions", fit.regressions)
    table = new_table(title, left=("Asset",), right=("Intercept", "Residual sd", "R2"), last="Betas")
    for name, each in islice(fit.regressions.items(), MOST_ROWS):
        table.add_row(
            plain(name),
            _move(scenario, name, each.intercept),
            _move(scenario, name, each.residual_sd, ""),
            f"{each.r_squared:.2f}",
            plain("; ".join(f"{factor} {beta:.3g}" for factor, beta in each.betas.items())),
        )
    return table


def _checks_table(fit: BayesianFit) -> RenderableType:
    table = new_table(
        "Checks of the autoregression",
        left=("Check", "Factor"),
        right=("Statistic", "p-value"),
        last="Verdict",
    )
    verdicts = {True: plain("pass"), False: plain("FAIL", "bold red"), None: plain("")}
    for check in fit.checks:
        p_value = "" if check.p_value is None else f"{check.p_value:.4f}"
        table.add_row(
            check.test, plain(check.subject), _figure(check.statistic, ".3f"), p_value, verdicts[check.passed]
        )
    return table


def _largest_moves(scenario: ScenarioReport) -> list[tuple[str, float | None]]:
    return sorted(scenario.moves.items(), key=lambda entry: -abs(entry[1] or 0))


def _move(scenario: ScenarioReport, symbol: str, move: float | None, sign: str = "+") -> str:
    """A return as a percentage, and a change in price as it is."""
    return _figure(move, sign + (".4g" if symbol in scenario.absolute else ".2%"))


def _figure(value: float | None, form: str) -> str:
    return UNKNOWN if value is None else format(value, form)
