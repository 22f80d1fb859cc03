"""Reads a user's own `date,pnl,var[,es]`. A row that is dropped could hide an exception, so none is."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.backtests.series import Series
from ...models.errors import InputError
from ...monitors.base.errors import Refused
from ...monitors.base.times import iso
from ...monitors.base.wording import listed
from ...monitors.desk.tables import Reading
from ..tables.decimals import decimal_mark
from ..tables.grid import Block, Row, block_of, padded
from ..tables.headings import find
from ..tables.numbers import is_missing, read_numbers
from ..tables.table import Table
from ..tables.time_column import TimeColumn
from ..wire.refusal import shown, suggestion
from .backtests.figures import Sign, in_figures, of_the_other_tail
from .backtests.labels import LOSS_WORDS, Label, unlike

_PNL = "(?:pnl|pl|pandl|profitandloss|profitloss|profit|returns?|guv)"
_KINDS = "(?:daily|total|net|actual|hypothetical|hypo|clean)?"
_HEADINGS = {
    "pnl": f"{_KINDS}{_PNL}{_KINDS}",
    "var": "(?:1d|1day|daily)?(?:LEVEL)?(?:var|valueatrisk)(?:LEVEL)?(?:1d|1day|forecast)?",
    "es": "(?:LEVEL)?(?:es|cvar|expectedshortfall|etl)(?:LEVEL)?(?:1d|1day|forecast)?",
    "var_975": "var975",
    "es_975": "es975",
}
"""Patterns for a heading's letters and digits. LEVEL is the confidence, so `VaR 95` never passes for 99%."""
_LOSS = re.compile(f"{_KINDS}(?:{LOSS_WORDS}){_KINDS}")
_UNIT = re.compile(r"[(\[]\D*[)\]]\s*$|[ _](?:usd|eur|gbp|jpy|chf)$")


@dataclass(frozen=True)
class Choices:
    """What the user says of the file."""

    confidence: float
    columns: Mapping[str, str]
    """The heading of `pnl`, `var` or `es`, where it is given."""
    book: str | None = None
    last: int | None = None
    pnl_is: Literal["profit", "loss", "cumulative"] | None = None
    """What the column of P&L holds: each day's profit, each day's loss, or the profit so far."""
    var_scale: float | None = None
    """What VaR and ES are multiplied by to be in the units of the P&L."""
    next_day: bool = False
    """Each row's VaR and ES are for the row after it."""


class Record(NamedTuple):
    series: Series
    """The days in order."""
    notes: list[str]
    """How they were read, and what is odd about them."""
    doubts: list[str]
    """The signs that they were misread, so that no pass can be trusted."""


def read_backtest(path: Path, reading: Reading, choices: Choices) -> Record:
    """Raises `InputError`, naming the line."""
    table = Table(path, reading)
    clock = TimeColumn(table, UTC)
    columns = _columns(table, clock, choices)
    block = _rows(table, choices.book)
    times = clock.read(block)
    for place, refusal in times.refused.items():
        raise InputError(f"{path}:{block.lines[place]}: {refusal}; mend or remove the row")

    order = np.argsort(times.time, kind="stable")
    lines = np.array(block.lines)[order]
    dates = [iso(int(time))[: 10 if times.dated.all() else None] for time in times.time[order]]
    for place in np.flatnonzero(np.diff(times.time[order]) == 0):
        where = f"{path}:{lines[place + 1]}"
        raise InputError(f"{where}: {dates[place]} is also on line {lines[place]}; keep one row a day")

    mark = decimal_mark(table, list(columns.values()), counts=True)
    figures = {name: _numbers(table, block, column, mark)[order] for name, column in columns.items()}
    notes = [f"{path.name}: {notice}." for notice in table.notices]
    notes += _make_positive(path, figures, lines)
    labels = {name: Label.of(table, columns[name]) for name in ("pnl", "var")}
    notes += _as_daily_profit(figures, labels["pnl"], choices)
    _restate_forecasts(figures, choices)
    kept = _forecast_days(path, figures, notes)[-(choices.last or 0) :]
    series = Series([dates[day] for day in kept], **{name: each[kept] for name, each in figures.items()})
    signs = [
        *_in_headings(labels["pnl"], labels["var"], choices),
        *in_figures(series, choices.confidence),
    ]
    if choices.pnl_is is None:
        signs += of_the_other_tail(series, choices.confidence, says_profit=labels["pnl"].says_profit)
    notes += [sign.text for sign in signs if not sign.is_likely]
    return Record(series, notes, [sign.text for sign in signs if sign.is_likely])


def _in_headings(pnl: Label, var: Label, choices: Choices) -> Iterator[Sign]:
    """Those that the user has not settled."""
    if pnl.says_total and choices.pnl_is is None:
        yield Sign(f"{pnl.name} is headed as a running total; if it is one, use --pnl-is cumulative.")
    if var.says_next and not choices.next_day:
        yield Sign(f"{var.name} is headed as the next day's VaR; if it is, use --next-day.")
    if var.level is not None and not math.isclose(var.level, choices.confidence):
        tested = f"is tested at {100 * choices.confidence:g}%"
        yield Sign(f"{var.name} {tested}; state its own level with --confidence {var.level:g}.")
    if choices.var_scale is None and (mismatch := unlike(pnl, var)):
        yield Sign(f"{pnl.name} and {var.name} seem to differ in {mismatch}; convert VaR with --var-scale.")


def _as_daily_profit(figures: dict[str, Floats], label: Label, choices: Choices) -> list[str]:
    pnl = figures["pnl"]
    if choices.pnl_is == "cumulative":
        figures["pnl"] = np.diff(pnl, prepend=np.nan)
        return ["Each day's P&L is the change in its column, so the first row has none."]
    if choices.pnl_is == "loss":
        figures["pnl"] = -pnl
    elif choices.pnl_is is None and label.says_loss:
        if not (pnl > 0).any():
            return [f"{label.name} is never positive, so its losses were taken to be the negative numbers."]
        figures["pnl"] = -pnl
        return [
            f"A positive number in {label.name} was read as a loss; if it is a gain, use --pnl-is profit."
        ]
    return []


def _restate_forecasts(figures: dict[str, Floats], choices: Choices) -> None:
    """Puts them in the P&L's units, and on the day that they are for."""
    for name in figures.keys() - {"pnl"}:
        forecasts = figures[name] * (choices.var_scale or 1.0)
        if choices.next_day:
            forecasts = np.concatenate([[np.nan], forecasts[:-1]])
        if choices.pnl_is == "cumulative":
            forecasts[0] = np.nan
        figures[name] = forecasts


def _columns(table: Table, clock: TimeColumn, choices: Choices) -> dict[str, int]:
    others = [column for column in range(table.width) if column not in clock.columns]
    if not table.has_header:
        if len(others) not in (2, 3):
            raise InputError(f"{table.path} has no header; add one such as date,pnl,var,es")
        table.notices.append("it has no header, and its columns were taken for date, pnl, var and then es")
        return dict(zip(_HEADINGS, others, strict=False))

    level = f"{choices.confidence * 100:g}".replace(".", "")
    plain = {at: re.sub(r"[\W_]", "", _UNIT.sub("", table.header[at].casefold())) for at in others}
    columns = {name: _named(table, heading) for name, heading in choices.columns.items()}
    for name, pattern in _HEADINGS.items():
        matches = re.compile(pattern.replace("LEVEL", f"0?{level}")).fullmatch
        found = [at for at in others if matches(plain[at]) and at not in columns.values()]
        # daily.csv has `var` at the desk's confidence, which may be another, and `var_99`.
        if name == "var" and [plain[at] for at in found] == ["var", "var99"]:
            found = found[1:]
        if name in columns or not found:
            continue
        if len(found) > 1:
            headings = " or ".join(map(table.name_of, found))
            raise InputError(
                f"{table.path}: {name} could be {headings}; choose with --{name.split('_')[0]} NAME"
            )
        columns[name] = found[0]
    losses = [at for at in others if at not in columns.values() and _LOSS.fullmatch(plain[at])]
    if "pnl" not in columns and len(losses) == 1:
        columns["pnl"] = losses[0]
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{table.path}: one column is named for two of pnl, var and es")
    for name in ("pnl", "var"):
        if name not in columns:
            advice = f"name it with --{name}" + (", and its level with --confidence" if name == "var" else "")
            raise InputError(f"{table.path} has no {name} column among {listed(table.header, 12)}; {advice}")
    return columns


def _named(table: Table, heading: str) -> int:
    for column, other in enumerate(table.header):
        if other.casefold() == heading.strip().casefold():
            return column
    raise InputError(f"{table.path} has no column {heading!r}; {suggestion(heading, table.header)}")


def _rows(table: Table, book: str | None) -> Block:
    """The rows of one book as one block, without comments and repeated headers."""
    rows: list[Row] = []
    for block in table.blocks():
        block = padded(block)
        for row in sorted([*map(block.row, range(len(block))), *block.ragged]):
            if not table.rejections(row, Refused("malformed", "")):
                continue
            if len(row.cells) > table.width:
                raise InputError(f"{table.path}:{row.line}: {table.ragged(row)[0].message}; mend it")
            rows.append(row)
    if not rows:
        raise InputError(f"{table.path} has no rows; it needs date,pnl,var for each day")

    named = find(table.header, "book")
    books = list(dict.fromkeys(row.cells[named[0]].strip() for row in rows)) if named else []
    if book is None and len(books) > 1:
        raise InputError(f"{table.path} holds several books; choose with --book: {listed(books, 12)}")
    if book is not None:
        if book not in books:
            hint = suggestion(book, books) if books else "it has no book column"
            raise InputError(f"{table.path} has no book {book!r}; {hint}")
        rows = [row for row in rows if row.cells[named[0]].strip() == book]
    return block_of(rows, table.width, 1.0)


def _numbers(table: Table, block: Block, column: int, mark: str) -> Floats:
    cells = block.columns[column]
    numbers = read_numbers(cells, mark)
    for place in np.flatnonzero(np.isnan(numbers)).tolist():
        if not is_missing(cells[place]) and cells[place].strip().lower() != "nan":
            raise InputError(
                f"{table.path}:{block.lines[place]}: {shown(cells[place].strip())} is not a number; "
                f"mend it, or leave {table.name_of(column)} blank where it is unknown"
            )
    return numbers


def _make_positive(path: Path, figures: dict[str, Floats], lines: Ints) -> list[str]:
    """Turns signed quantiles into amounts, and checks that each ES is at least its VaR."""
    notes = []
    for name in list(figures):
        below, above = figures[name] < 0, figures[name] > 0
        if name == "pnl" or not below.any():
            continue
        if above.any():
            odd = lines[below if below.sum() < above.sum() else above][0]
            advice = "write it as a positive amount"
            if not ((figures["pnl"] < 0).any() and (figures["pnl"] > 0).any()):
                advice += ", or if the columns are swapped, name them with --pnl and --var"
            raise InputError(f"{path}:{odd}: {name} has the other sign here; {advice}")
        figures[name] = -figures[name]
        notes.append(f"{name} is negative throughout, and was read as a signed quantile.")
    for es, var in (("es", "var"), ("es_975", "var_975")):
        if es in figures and var in figures:
            for line in lines[figures[es] < 0.999 * figures[var]]:
                raise InputError(
                    f"{path}:{line}: {es} is below {var}, which cannot be at one confidence; "
                    "name an ES at 97.5% es_975, with var_975 beside it"
                )
    return notes


def _forecast_days(path: Path, figures: dict[str, Floats], notes: list[str]) -> Ints:
    """From the first forecast on, but for a last one whose day has not ended."""
    forecast, pnl = np.flatnonzero(~np.isnan(figures["var"])), figures["pnl"]
    if np.isnan(pnl[forecast]).all():
        raise InputError(f"{path} has no day with both a P&L and a VaR")
    end = len(pnl) - int(np.isnan(pnl[-1]))
    if forecast[0]:
        notes.append(f"Rows before the first VaR were left out: {forecast[0]}.")
    if end < len(pnl):
        notes.append("The last row has no P&L yet, and was left out.")
    return np.arange(forecast[0], end)
