"""The tables of a stress report other than its scenarios."""

from collections.abc import Iterator, Mapping, Sized
from itertools import islice

from rich.console import RenderableType

from ...monitors.analysis.report import (
    Contribution,
    Curve,
    Explanation,
    Link,
    Optimum,
    Report,
    Spiral,
    WayOut,
)
from ...monitors.base.wording import listed
from .limit_tables import maximum
from .terminal import UNKNOWN, amount, new_table, plain

Parts = Iterator[RenderableType]

MOST_ROWS = 20


def analyses(report: Report) -> Parts:
    level = f"{(report.confidence or 0) * 100:g}%"
    for book, explanation in (report.explanation or {}).items():
        yield from _explanation(book, explanation, level)
    if report.way_out:
        yield from _way_out(report.way_out)
    if report.optimum:
        yield from _optimum(report.optimum)
    if report.contagion is not None:
        yield _contagion(report.contagion, level)
    if report.spirals:
        yield from _spirals(report.spirals)
    if report.curve:
        yield _curve(report.curve)


def cut_short(title: str, rows: Sized) -> str:
    return f"{title} ({MOST_ROWS} of {len(rows):,}; --json has all)" if len(rows) > MOST_ROWS else title


def contributions_table(title: str, part: str, contributions: Mapping[str, Contribution]) -> RenderableType:
    right = ("Exposure", "Sigma", "%", "VaR", "%", "ES", "%", "Marginal VaR")
    table = new_table(cut_short(title, contributions), left=(part,), right=right)
    for name, each in islice(contributions.items(), MOST_ROWS):
        cells = [
            cell
            for share in (each.sigma, each.var, each.es)
            for cell in (
                amount(share.component),
                UNKNOWN if share.percent is None else f"{share.percent:z.0f}",
            )
        ]
        marginal = UNKNOWN if each.var.marginal is None else f"{each.var.marginal:z.4f}"
        table.add_row(plain(name), amount(each.exposure), *cells, marginal)
    return table


def _explanation(book: str, found: Explanation, level: str) -> Parts:
    title = f"{book}: sigma {amount(found.sigma)}, {level} VaR {amount(found.var)}, ES {amount(found.es)}"
    yield contributions_table(title, "Position", found.positions)
    if found.children:
        yield contributions_table("", "Child book", found.children)


def _way_out(found: WayOut) -> Parts:
    if found.trades:
        table = new_table("A way out", left=("Book", "Symbol"), right=("Held", "Trade", "Amount"))
        for trade in found.trades:
            held, quantity = f"{trade.held:,.10g}", f"{trade.quantity:+,.10g}"
            table.add_row(plain(trade.book), plain(trade.symbol), held, quantity, amount(trade.amount))
        yield table
    if found.limits:
        table = new_table("", left=("Limit",), right=("Max", "Now", "After"), last="State")
        for limit in found.limits:
            state = plain("restored") if limit.restored else plain("still in breach", "bold red")
            most = maximum(limit.max, limit.standing_max)
            table.add_row(plain(limit.name), most, amount(limit.before), amount(limit.after), state)
        yield table
    yield plain(found.message)


def _optimum(found: Optimum) -> Parts:
    allocations = found.allocations.values()
    title = f"Weights of {found.book}'s gross exposure of {amount(found.gross)}, each in its own direction"
    table = new_table(title, left=("Position",), right=tuple(found.allocations))
    for symbol in found.allocations["current"].weights:
        table.add_row(plain(symbol), *(f"{each.weights[symbol]:z.1%}" for each in allocations))
    table.add_section()
    table.add_row("Sigma", *(amount(each.sigma) for each in allocations))
    under = f" under {found.scenario}" if found.scenario else ""
    table.add_row(plain(f"VaR{under}"), *(amount(each.var) for each in allocations))
    table.add_row("ES on filtered history", *(amount(each.es) for each in allocations))
    yield table
    if found.left_out:
        yield plain(f"Left out of the weights and their risk: {listed(found.left_out)}", "yellow")


def _contagion(links: list[Link], level: str) -> RenderableType:
    if not links:
        return plain("Contagion needs two books that have risk.")
    title = cut_short(f"Contagion at {level}, under a normal law", links)
    right = ("Corr.", "VaR", "CoVaR", "Excess", "CoES", "Excess")
    table = new_table(title, left=("Book", "Given"), right=right)
    for link in links[:MOST_ROWS]:
        table.add_row(
            plain(link.book),
            plain(link.given),
            f"{link.correlation:z.2f}",
            amount(link.var),
            amount(link.covar),
            f"{link.covar_excess_percent:+z.0f}%",
            amount(link.coes),
            f"{link.coes_excess_percent:+z.0f}%",
        )
    return table


def _spirals(spirals: Mapping[str, Spiral]) -> Parts:
    right = ("Shock", "No feedback", "Sold", "With feedback", "Sold")
    title = f"Loss of {next(iter(spirals.values())).book} after cutting to its VaR limit"
    table = new_table(title, left=("Scenario",), right=right, last="Outcome")
    for name, each in spirals.items():
        table.add_row(
            plain(name),
            amount(each.shock_loss),
            amount(each.loss_without_feedback),
            _share(each.share_sold_without_feedback),
            amount(each.loss_with_feedback),
            _share(each.share_sold),
            each.outcome,
        )
    yield table
    for name, each in spirals.items():
        if each.outcome not in ("settled", "within-limit"):
            yield plain(f"{name}: {each.message}", "yellow")


def _share(share: float | None) -> str:
    return UNKNOWN if share is None else f"{share:.0%}"


def _curve(curve: Curve) -> RenderableType:
    taxed = f"With a tax of {curve.parameters.tax:g}"
    table = new_table("Equilibrium volatility", left=(), right=("Traders' equity", "No tax", taxed))
    points = zip(curve.equity, curve.volatility, curve.volatility_taxed, strict=True)
    for equity, free, with_tax in islice(points, 1, None, 2):
        table.add_row(f"{equity:,.6g}", f"{free:.4f}", f"{with_tax:.4f}")
    return table
