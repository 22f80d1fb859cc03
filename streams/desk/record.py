"""Reads `[backtest] record`: a `daily.csv`, or any file that `tailwatch backtest` reads."""

import re
from collections import defaultdict
from datetime import UTC
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...models.arrays import Floats
from ...models.errors import InputError
from ...monitors.backtest.seeds import PastDay
from ...monitors.base.capacity import MAX_AMOUNT
from ...monitors.base.errors import Refused
from ...monitors.base.times import iso
from ...monitors.base.wording import known, letters, listed
from ...monitors.desk.clock import Clock
from ...monitors.desk.tables import Desk
from ..feeds.backtest_file import Choices, read_backtest
from ..tables.decimals import decimal_mark
from ..tables.grid import Block, block_of, padded
from ..tables.headings import find
from ..tables.numbers import is_missing, read_numbers
from ..tables.reading import reading_for
from ..tables.table import Table
from ..tables.time_column import TimeColumn
from ..wire.refusal import shown

_DAILY = ("var_99", "pnl_hypothetical", "pnl_actual", "exception", "partial", "var", "es", "stressed_var")
"""The columns of `daily.csv` that are used."""

Record = dict[str, tuple[PastDay, ...]]


def read_record(path: Path, desk: Desk, notices: list[str]) -> Record:
    """Each book's periods, oldest first. Raises `InputError`."""
    table = Table(path, reading_for(path, desk))
    headings = [re.sub(r"\W+", "_", heading.casefold()) for heading in table.header]
    block, column = _rows(table), find(table.header, "book")
    books = [cell.strip() for cell in block.columns[column[0]]] if column else []
    _check_books(path, dict(zip(books, block.lines, strict=False)), desk)
    if books and set(_DAILY) <= set(headings):
        record = _daily_csv(table, block, headings, books, desk, notices)
    elif books:
        named = dict.fromkeys(books)
        record = {book: _series(table, book, desk, notices) if book in desk.books else () for book in named}
    else:
        record = dict.fromkeys(_whole_firm(path, desk), _series(table, None, desk, notices))
    if not any(record.get(book) for book in desk.books):
        raise InputError(
            f"{path} has no whole period for {listed(desk.books)}; its books are {listed(record, 12)}"
        )
    for book, days in record.items():
        _check(path, book, days, Clock(desk.clock))
    return record


def _rows(table: Table) -> Block:
    """Without comments and repeated headers."""
    blocks = [padded(block) for block in table.blocks()]
    rows = [row for block in blocks for row in sorted([*map(block.row, range(len(block))), *block.ragged])]
    rows = [row for row in rows if table.rejections(row, Refused("malformed", ""))]
    for row in rows:
        if len(row.cells) > table.width:
            raise InputError(f"{table.path}:{row.line}: {table.ragged(row)[0].message}; mend it")
    if not rows:
        raise InputError(f"{table.path} has no rows; it needs date,pnl,var for each day")
    return block_of(rows, table.width, 1.0)


def _check_books(path: Path, lines: dict[str, int], desk: Desk) -> None:
    """A row that is left out for a slip in its book's name could hide an exception."""
    spellings = {letters(name): name for name in desk.books}
    for book, line in lines.items():
        if not book:
            raise InputError(f"{path}:{line}: the row names no book")
        if book not in desk.books and book.removeprefix("'") not in desk.books and letters(book) in spellings:
            raise InputError(
                f"{path}:{line}: write {shown(book)} as the desk does, {spellings[letters(book)]!r}"
            )


def _whole_firm(path: Path, desk: Desk) -> list[str]:
    """The top book, and each below it that holds just the same."""
    books = [name for name, book in desk.books.items() if book.parent is None]
    if len(books) > 1:
        raise InputError(f"{path} does not say whose record it is, of {listed(books)}; add a `book` column")
    while not desk.books[books[-1]].positions:
        children = [name for name, book in desk.books.items() if book.parent == books[-1]]
        if len(children) != 1:
            break
        books += children
    return books


def _series(table: Table, book: str | None, desk: Desk, notices: list[str]) -> tuple[PastDay, ...]:
    """A file with a hypothetical and an actual P&L is read for each."""
    path, columns = table.path, {}

    def headed(pattern: str) -> list[str]:
        return [one for one in table.header if re.search(pattern, re.sub(r"[\W_]", "", one.casefold()))]

    if desk.model.confidence != 0.99:
        if len(at_99 := headed(r"(var|valueatrisk)(1d|1day)?0?99(?!\d)|99(var|valueatrisk)")) != 1:
            raise InputError(
                f"the backtest needs VaR at 99%, and the desk's `confidence` is {desk.model.confidence:g}; "
                f"if the VaR in {path} is at 99%, head its column var_99"
            )
        columns["var"] = at_99[0]
    both = [*headed("hypo|clean"), *headed("actual")]
    choices = [columns | {"pnl": heading} for heading in both] if len(both) == 2 else [columns]
    try:
        found = [read_backtest(path, table.reading, Choices(0.99, chosen, book)) for chosen in choices]
    except InputError as error:
        advice = "; under `record`, head the columns date, pnl and var_99 instead"
        raise InputError(f"{error}{advice * bool(re.search('--(pnl|var|es)', str(error)))}") from None
    notices += [note for one in found for note in (*one.doubts, *one.notes) if note not in notices]
    series, other = found[0].series, found[-1].series
    actual = dict(zip(other.dates, other.pnl.tolist(), strict=True)) if other is not series else {}
    unknown = np.full(len(series.dates), np.nan)
    var_975, es_975 = (unknown if one is None else one for one in (series.var_975, series.es_975))
    return tuple(
        PastDay(
            date=date,
            pnl=None if np.isnan(actual.get(date, 0.0)) else known(series.pnl[at]),
            var=known(series.var[at]),
            pnl_actual=known(actual.get(date)),
            var_975=known(var_975[at]),
            es_975=known(es_975[at]),
            in_doubt=any(one.doubts for one in found),
        )
        for at, date in enumerate(series.dates)
    )


def _daily_csv(
    table: Table, block: Block, headings: list[str], books: list[str], desk: Desk, notices: list[str]
) -> Record:
    """In one pass, however many books it has. Its `var` and `es` are at the desk's confidence."""
    times = TimeColumn(table, UTC).read(block)
    for place, refusal in times.refused.items():
        raise InputError(f"{table.path}:{block.lines[place]}: {refusal}; mend or remove the row")
    places = [headings.index(name) for name in _DAILY]
    mark, length = decimal_mark(table, places, counts=True), 10 if times.dated.all() else None
    figures = np.column_stack([_numbers(table, block, place, mark) for place in places])
    record: defaultdict[str, list[PastDay]] = defaultdict(list)
    stressed: dict[str, float | None] = {}
    for at in np.argsort(times.time, kind="stable").tolist():
        var_99, hypothetical, actual, exception, partial, var, es, stressed_next = map(known, figures[at])
        book = books[at] if books[at] in desk.books else books[at].removeprefix("'")
        is_975 = desk.model.confidence == 0.975 and var != var_99
        # A row with no exception, and a figure missing or a loss beyond VaR, is of a holiday or a gap.
        is_within = -figures[at, 1:3].min() <= figures[at, 0]
        if not partial and (exception or is_within):
            day = PastDay(
                date=iso(int(times.time[at]))[:length],
                pnl=hypothetical,
                var=var_99,
                pnl_actual=actual,
                var_975=var if is_975 else None,
                es_975=es if is_975 else None,
                stressed_var=stressed.get(book),
            )
            record[book].append(day)
        stressed[book] = stressed_next
    if partial_rows := int((figures[:, _DAILY.index("partial")] > 0).sum()):
        notices.append(f"{table.path.name}: rows of a partial period are left out: {partial_rows:,}")
    return {book: tuple(days) for book, days in record.items()}


def _numbers(table: Table, block: Block, column: int, mark: str) -> Floats:
    cells = block.columns[column]
    numbers = read_numbers(cells, mark)
    for at in np.flatnonzero(np.isnan(numbers)).tolist():
        if not is_missing(cells[at]):
            where = f"{table.path}:{block.lines[at]}"
            raise InputError(
                f"{where}: {shown(cells[at].strip())} under {table.name_of(column)} is no number"
            )
    return numbers


def _check(path: Path, book: str, days: tuple[PastDay, ...], clock: Clock) -> None:
    if days and not clock.daily and len(days[0].date) == 10:
        raise InputError(f"{path} has a row a day, but the desk's periods are shorter; a VaR holds for one")
    for before, day in pairwise(days):
        if before.date == day.date or (clock.daily and before.date[:10] == day.date[:10]):
            raise InputError(f"{path} has two rows for {book} on {day.date[:10]}; keep one row a period")
    for day in days:
        forecasts = [one or 0.0 for one in (day.var, day.var_975, day.es_975, day.stressed_var)]
        if min(forecasts) < 0 or max(*forecasts, abs(day.pnl or 0), abs(day.pnl_actual or 0)) > MAX_AMOUNT:
            raise InputError(
                f"{path}: a forecast of {book} on {day.date} is negative, or a figure is too large"
            )
