"""The tables that `tailwatch fit` prints."""

from collections.abc import Sequence

from rich.table import Table
from rich.text import Text

from ...models.diagnostics import LAGS, Diagnostic
from ...models.summary import FitSummary, Parameter
from .terminal import UNKNOWN, console, new_table, plain

_STYLES = {"failed": "bold red", "young": "yellow"}
_MOST_JOINT = 90


def print_fit(summary: FitSummary, notes: Sequence[str]) -> None:
    screen = console()
    for table in (_parameters(summary), _joint(summary), _behaviour(summary)):
        if table.row_count:
            screen.print(table, "")
    screen.print(
        "Robust standard errors are in brackets. σ is the next period's forecast; half-lives are in periods. "
        "The last three columns are p-values of the residuals: Ljung-Box on squares and ARCH-LM, "
        f"at {LAGS} lags, where a small one means that clustering is left, and Jarque-Bera.",
        style="dim",
    )
    for name, series in summary.series.items():
        if series.note:
            screen.print(plain(f"{name}: {series.note}", _STYLES.get(series.status, "")))
    if summary.joint_failure:
        screen.print(plain(f"Fit failed: {summary.joint_failure}", _STYLES["failed"]))
    for note in notes:
        screen.print(plain(f"Note: {note}"))


def _parameters(summary: FitSummary) -> Table:
    by_length = sorted((series.parameters for series in summary.series.values()), key=len, reverse=True)
    names = list(dict.fromkeys(name for parameters in by_length for name in parameters))
    title = f"{summary.model.covariance}, fitted to {summary.periods:,} periods"
    table = new_table(title, left=("Series", "Model"), right=("Obs.", *names))
    for name, series in summary.series.items():
        cells = (
            _estimate(series.parameters[each], "\n") if each in series.parameters else "" for each in names
        )
        table.add_row(plain(name), series.model, f"{series.observations:,}", *cells)
    return table


def _joint(summary: FitSummary) -> Table:
    cut = "; --json has the rest" if len(summary.joint) > _MOST_JOINT else ""
    table = new_table("", left=(f"Joint parameter{cut}",), right=("Estimate",))
    for name, parameter in list(summary.joint.items())[:_MOST_JOINT]:
        table.add_row(name, _estimate(parameter, " "))
    return table


def _behaviour(summary: FitSummary) -> Table:
    right = ("σ", "Persist.", "Half-life", "Log-lik.", "LB", "LM", "JB")
    table = new_table("", left=("Series", "Fit"), right=right)
    for name, series in summary.series.items():
        tests = series.diagnostics
        table.add_row(
            plain(name),
            Text(series.status, _STYLES.get(series.status, "")),
            _figure(series.volatility, ".4g"),
            f"{series.persistence:.4f}",
            _figure(series.half_life, ",.1f"),
            _figure(series.log_likelihood, ",.1f"),
            *map(_p_value, (tests.ljung_box, tests.arch_lm, tests.jarque_bera)),
        )
    return table


def _estimate(parameter: Parameter, separator: str) -> str:
    error = "" if parameter.standard_error is None else f"{separator}({parameter.standard_error:.2g})"
    return f"{parameter.value:.4g}{error}"


def _figure(value: float | None, form: str) -> str:
    return UNKNOWN if value is None else format(value, form)


def _p_value(test: Diagnostic | None) -> str:
    return UNKNOWN if test is None else f"{test.p_value:.3f}"
