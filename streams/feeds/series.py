"""Which of some columns holds one symbol's price."""

from dataclasses import dataclass

import numpy as np

from ...models.errors import InputError
from ..tables.headings import find, is_adjusted, meaning_of
from ..tables.numbers import either_number, looks_like_number
from ..tables.table import Table
from ..wire.refusal import suggestion


@dataclass(frozen=True)
class Series:
    """The price in one column, or the mid of a bid and an ask. With all three, the quote is only checked."""

    symbol: str | None
    """None where each row names its own."""
    price: int | None
    quote: tuple[int, int] | None = None
    is_adjusted: bool = False
    """The price's heading says that it allows for corporate actions."""
    close: int | None = None
    """The plain close beside such a price, unless the user chose the column."""

    @property
    def columns(self) -> tuple[int, ...]:
        return (*(() if self.price is None else (self.price,)), *(self.quote or ()))


def series_in(table: Table, columns: list[int], symbol: str | None) -> Series | None:
    return series_among(table, {column: table.header[column] for column in columns}, symbol)


def series_among(table: Table, headings: dict[int, str], symbol: str | None) -> Series | None:
    if table.reading.column is not None:
        chosen = _chosen_column(table, headings, table.reading.column)
        return Series(symbol, chosen, is_adjusted=is_adjusted(headings[chosen]))
    columns, names = list(headings), list(headings.values())

    def best(*meanings: str) -> int | None:
        found = [columns[at] for at in find(names, *meanings)]
        return next(
            (column for column in found if table.mostly(column, looks_like_number)), next(iter(found), None)
        )

    bid, ask = best("bid"), best("ask")
    quote = None if bid is None or ask is None else (bid, ask)
    price = best("price") if quote else best("price", "value", "bid", "ask")
    if price is not None and is_adjusted(headings[price]):
        closes = (columns[at] for at in find(names, "price") if not is_adjusted(names[at]))
        return Series(symbol, price, quote, is_adjusted=True, close=next(closes, None))
    return None if price is None and quote is None else Series(symbol, price, quote)


def unnamed_series(table: Table, columns: list[int], symbol: str | None) -> Series | None:
    """Where headings say nothing, the numbers may: a bar's high and low enclose it, an ask tops its bid."""
    numeric = [
        at
        for at in numeric_columns(table, columns)
        if table.sample(at) and meaning_of(table.header[at]) is None
    ]
    if len(numeric) == 1:
        return Series(symbol, numeric[0], is_adjusted=is_adjusted(table.header[numeric[0]]))
    if table.has_header or not numeric:
        return None
    block = next(table.blocks())
    cells = [block.columns[column][:200] for column in numeric[:4]]
    values = np.array([[either_number(cell) for cell in column] for column in cells])
    values = values[:, ~np.isnan(values).any(axis=0)]
    if not values.size:
        return None
    if len(values) == 4:
        is_bar = (values[1] == values.max(axis=0)) & (values[2] == values.min(axis=0))
        if is_bar.mean() > 0.8:
            return Series(symbol, numeric[3])
    gap = (values[1] - values[0]) / np.maximum(np.abs(values[0]), 1e-300)
    if ((gap >= 0) & (gap < 0.02)).mean() > 0.6 and not (values[1] == np.round(values[1])).all():
        return Series(symbol, None, (numeric[0], numeric[1]))
    spread = np.ptp(values[:2], axis=1) / np.maximum(np.abs(values[:2]).max(axis=1), 1e-300)
    whole = (values[:2] == np.round(values[:2])).all(axis=1)
    is_size = (whole[1] and not whole[0]) or (spread[1] > 0.8 and spread[0] < 0.1)
    return Series(symbol, numeric[0]) if is_size and len(numeric) == 2 else None


def numeric_columns(table: Table, columns: list[int]) -> list[int]:
    """The columns that hold numbers, or nothing yet: a late listing starts blank."""
    return [
        column
        for column in columns
        if (any(map(looks_like_number, table.sample(column))) and not table.mostly(column, _is_text))
        or (table.header[column] and not table.sample(column))
    ]


def _chosen_column(table: Table, headings: dict[int, str], choice: str) -> int:
    for column, heading in headings.items():
        if choice.strip().lower() in (heading.lower(), str(column + 1)):
            return column
    names = [heading or str(column + 1) for column, heading in headings.items()]
    raise InputError(f"{table.path} has no column {choice!r} of prices; {suggestion(choice, names)}")


def _is_text(cell: str) -> bool:
    return not cell.replace(".", "", 1).isdigit() and cell.lower() != "nan" and not looks_like_number(cell)
