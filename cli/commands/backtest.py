"""`tailwatch backtest`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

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
@click.option("--fail-on", type=click.Choice(["red"]), help="Exit with 3 in the red zone.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@reading_options("dates", "decimal", "encoding", "sheet")
def command(
    file: Path,
    *,
    confidence: float,
    significance: float,
    last: int | None,
    book: str | None,
    fail_on: str | None,
    as_json: bool,
    reading: "Reading",
    **headings: str | None,
) -> None:
    """Test your own P&L against your own VaR and ES.

    FILE has the columns date,pnl,var and perhaps es: each day's signed P&L and the forecasts made for it.
    """
    from ...models.backtests.series import backtest
    from ...streams.feeds.backtest_file import Choices, read_series

    if not 0.5 < confidence <= 0.999999:
        raise InputError(f"--confidence {confidence:g} is not between 0.5 and 1; 99% is 0.99")
    if not 0 < significance < 0.5:
        raise InputError(f"--significance {significance:g} is not between 0 and 0.5; 5% is 0.05")
    columns = {name: heading for name, heading in headings.items() if heading is not None}
    series, notes = read_series(file, reading, Choices(confidence, columns, book, last))
    report = backtest(series, confidence, significance, notes)
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(report)))
    else:
        _show(report)
    if fail_on == report.zone:
        sys.exit(3)


def _show(report: "Report") -> None:
    from ..output.tables import styled
    from ..output.terminal import UNKNOWN, console, new_table, plain

    screen = console()
    span = f"{report.first_date} to {report.last_date}"
    screen.print(f"{report.days:,} days of {report.confidence * 100:g}% VaR, {span}", style="bold")
    screen.print(f"Exceptions: {report.exceptions:,}, where {report.expected_exceptions:,.1f} are expected")
    multiplier = "" if report.multiplier is None else f", multiplier {report.multiplier:.2f}"
    recent = plain(f"In the last {report.window_days} days: {report.exceptions_250}, ")
    screen.print(recent + styled(report.zone) + f" zone{multiplier}\n")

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
