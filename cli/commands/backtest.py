"""`tailwatch backtest`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click
import msgspec

from ...models.errors import InputError
from ..options.reading import reading_options

if TYPE_CHECKING:
    from ...models.backtests.series import Report
    from ...monitors.desk.tables import Reading

_TESTS = {
    "kupiec": "Coverage (Kupiec)",
    "independence": "Independence (Christoffersen)",
    "conditional_coverage": "Conditional coverage",
    "duration": "Duration",
    "es_residuals": "ES residuals (McNeil-Frey)",
    "es_z2": "ES Z2 (Acerbi-Szekely)",
    "frtb": "FRTB desk test",
}


@click.command("backtest")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--confidence", type=float, default=0.99, show_default=True, help="The level of var and es.")
@click.option("--significance", type=float, default=0.05, show_default=True, help="A lower p-value fails.")
@click.option("--last", type=click.IntRange(min=1), metavar="N", help="Test only the last N days.")
@click.option("--book", metavar="NAME", help="One book of a file that has a book column.")
@click.option("--pnl", metavar="HEADING", help="The column of signed P&L, if it is not recognised.")
@click.option("--var", metavar="HEADING", help="The column of VaR.")
@click.option("--es", metavar="HEADING", help="The column of ES.")
@click.option(
    "--pnl-is",
    type=click.Choice(["profit", "loss", "cumulative"], case_sensitive=False),
    help="Whether that column has each day's profit, each day's loss, or the profit so far.",
)
@click.option("--var-scale", type=float, metavar="X", help="Multiply VaR and ES by X, as 1000 for thousands.")
@click.option("--next-day", is_flag=True, help="Each row's VaR and ES are for the next row's day.")
@click.option(
    "--fail-on",
    type=click.Choice(["red"]),
    help="Exit with 3 in the red zone, and otherwise with 2 if the file seems to be misread.",
)
@click.option("--as-is", is_flag=True, help="The file is read rightly, however odd its figures are.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@reading_options("dates", "decimal", "encoding", "sheet")
def command(
    file: Path,
    *,
    confidence: float,
    significance: float,
    last: int | None,
    book: str | None,
    pnl_is: Literal["profit", "loss", "cumulative"] | None,
    var_scale: float | None,
    next_day: bool,
    fail_on: str | None,
    as_is: bool,
    as_json: bool,
    reading: "Reading",
    **headings: str | None,
) -> None:
    """Test your own P&L against your own VaR and ES.

    FILE has the columns date,pnl,var and perhaps es: each day's signed P&L and the forecasts made for it.
    """
    from ...models.backtests.series import backtest
    from ...streams.feeds.backtest_file import Choices, read_backtest

    if not 0.5 < confidence <= 0.999999:
        raise InputError(f"--confidence {confidence:g} is not between 0.5 and 1; 99% is 0.99")
    if not 0 < significance < 0.5:
        raise InputError(f"--significance {significance:g} is not between 0 and 0.5; 5% is 0.05")
    if var_scale is not None and not 1e-12 <= var_scale <= 1e12:
        raise InputError(f"--var-scale {var_scale:g} is not between 1e-12 and 1e12; thousands are 1000")
    columns = {name: heading for name, heading in headings.items() if heading is not None}
    choices = Choices(confidence, columns, book, last, pnl_is, var_scale, next_day)
    series, notes, doubts = read_backtest(file, reading, choices)
    report = backtest(series, confidence, significance, [*doubts, *notes])
    in_doubt = bool(doubts) and not as_is
    if as_json:
        click.echo(
            msgspec.json.format(msgspec.json.encode(msgspec.to_builtins(report) | {"in_doubt": in_doubt}))
        )
    else:
        _show(report, in_doubt)
    if fail_on == report.zone:
        sys.exit(3)
    if fail_on and in_doubt:
        raise InputError(
            f"{file} may be misread, and so does not pass. {doubts[0]} If it is right, use --as-is."
        )


def _show(report: "Report", in_doubt: bool) -> None:
    from ...models.basel import WINDOW
    from ..output.tables import styled
    from ..output.terminal import UNKNOWN, console, new_table, plain

    screen = console()
    span = f"{report.first_date} to {report.last_date}"
    screen.print(f"{report.days:,} days of {report.confidence * 100:g}% VaR, {span}", style="bold")
    screen.print(f"Exceptions: {report.exceptions:,}, where {report.expected_exceptions:,.1f} are expected")
    multiplier = "" if report.multiplier is None else f", multiplier {report.multiplier:.2f}"
    recent = plain(f"In the last {report.window_days} days: {report.exceptions_250}, ")
    caveats = ["in doubt, see the notes"] if in_doubt else []
    if report.window_days < WINDOW and report.zone != "red":
        caveats.append(f"the record is short, {report.window_days} of {WINDOW} days")
    zone = plain(report.zone) if caveats and report.zone == "green" else styled(report.zone)
    caveat = plain(f" ({'; '.join(caveats)})" if caveats else "", "yellow")
    screen.print(recent + zone + f" zone{multiplier}" + caveat + "\n")

    table = new_table("", left=("Test",), right=("Statistic", "p-value", "Exact p"), last="Verdict")
    for name, title in _TESTS.items():
        finding = getattr(report, name)
        figures = (finding.statistic, finding.p_value, finding.p_value_exact)
        if finding.statistic is None or finding.note.startswith("not enough"):
            verdict = plain(finding.note)
        else:
            verdict = plain("FAIL", "bold red") if finding.failed else plain("pass")
            verdict += f" ({finding.note})" if finding.note else ""
        table.add_row(title, *(UNKNOWN if value is None else f"{value:.4f}" for value in figures), verdict)
    screen.print(table, "")
    screen.print(f"A test fails when its exact p-value, where it has one, is below {report.significance:g}.")
    for note in report.notes:
        screen.print(plain(f"Note: {note}", "yellow"))
