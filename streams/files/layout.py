"""Which cells of a table are whose price. Columns are known by their meaning, never by their vendor."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...models.errors import InputError
from ..refusal import suggestion
from .headings import FIELDS, find, meaning_of, symbol_and_field
from .numbers import looks_like_number, read_cell
from .spellings import looks_like_date, looks_like_time_of_day
from .table import Table

_TICKER = re.compile(r"[\w^][\w./=^:!&-]{0,23}")


@dataclass(frozen=True)
class Series:
    """The price in one column, or the mid of a bid and an ask. With all three, the quote is only checked."""

    symbol: str | None
    """None where each row names its own."""
    price: int | None
    quote: tuple[int, int] | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        return (*(() if self.price is None else (self.price,)), *(self.quote or ()))


@dataclass(frozen=True)
class Layout:
    """One series makes a row a tick. Several make a wide file, whose rows are atomic."""

    series: tuple[Series, ...]
    description: str
    symbol_column: int | None = None


def layout_of(table: Table, time_columns: Sequence[int]) -> Layout:
    """The first layout that fits. Raises `InputError` if none does."""
    columns = [column for column in range(table.width) if column not in time_columns]
    for recognise in _LAYOUTS:
        if layout := recognise(table, columns):
            return layout
    raise _no_price_column(table)


def _two_level_header(table: Table, columns: list[int]) -> Layout | None:
    """Symbols in one row and fields in another, as pandas and terminal add-ins write them."""
    for other in table.beside_header:
        for symbols, fields in ((other, table.header), (table.header, other)):
            pairs = list(zip(_carried(symbols, columns), _carried(fields, columns), strict=True))
            labelled = meaning_of(symbols[0]) == "symbol" or len({field for _, field in pairs}) < len(pairs)
            known = sum(meaning_of(field) in FIELDS for _, field in pairs)
            if labelled and pairs and known * 2 > len(pairs) and all(symbol for symbol, _ in pairs):
                return _by_symbol(table, dict(zip(columns, pairs, strict=True)))
    return None


def _symbol_in_each_row(table: Table, columns: list[int]) -> Layout | None:
    """A long file."""
    symbol_column = _symbol_column(table, columns)
    if symbol_column is None:
        return None
    if table.reading.symbol is not None:
        raise InputError(f"{table.path} names its symbols in {table.name_of(symbol_column)}; drop --symbol")
    values = [column for column in columns if column != symbol_column]
    series = _series_in(table, values, None) or _unnamed_series(table, values, None)
    if series is None:
        raise _no_price_column(table)
    description = f"symbols from {table.name_of(symbol_column)}, {_described(table, series)}"
    return Layout((series,), description, symbol_column)


def _symbol_in_each_heading(table: Table, columns: list[int]) -> Layout | None:
    """Headings such as `AAPL.Close`."""
    parts = {column: symbol_and_field(table.header[column]) for column in _numeric(table, columns)}
    pairs = {column: pair for column, pair in parts.items() if pair}
    plain_fields = any(meaning_of(table.header[column]) in ("price", "bid", "bar") for column in parts)
    priced = any(meaning_of(field) in ("price", "bid") for _, field in pairs.values())
    return _by_symbol(table, pairs) if priced and len(pairs) == len(parts) and not plain_fields else None


def _one_symbol(table: Table, columns: list[int]) -> Layout | None:
    """Bars, trades or quotes of a symbol that the user or the file's name gives."""
    symbol, numeric = table.symbol, _numeric(table, columns)
    headings = [table.header[column] for column in numeric]
    # LOW, BID and NAV are tickers too: in the company of other tickers, such a heading means nothing.
    fields = [one for one in headings if meaning_of(one) is not None and not _could_be_ticker(one, headings)]
    series = None
    if table.reading.column or find(fields, "price") or 2 * len(fields) >= len(headings):
        series = _series_in(table, columns, symbol)
    if series is None and (not table.has_header or (len(numeric) == 1 and table.reading.symbol)):
        series = _unnamed_series(table, columns, symbol)
    return series and Layout((series,), f"one symbol, {symbol}, {_described(table, series)}")


def _symbol_a_column(table: Table, columns: list[int]) -> Layout | None:
    """A wide file."""
    named = [column for column in _numeric(table, columns) if table.header[column]]
    headings = [table.header[column] for column in named]
    prices = [
        at
        for at in named
        if meaning_of(table.header[at]) is None or _could_be_ticker(table.header[at], headings)
    ]
    if not prices or sum(meaning_of(heading) == "bar" for heading in headings) > 2:
        return None
    if table.reading.symbol is not None:
        raise InputError(f"{table.path} has {len(prices)} columns of prices; choose --symbol's with --column")
    symbols = [table.header[column] for column in prices]
    if len(set(symbols)) < len(symbols):
        twice = next(symbol for symbol in symbols if symbols.count(symbol) > 1)
        raise InputError(f"{table.path} has two columns headed {twice!r}; rename or remove one")
    description = (
        "one column a symbol" if len(prices) > 1 else f"one symbol, {symbols[0]}, named by its column"
    )
    return Layout(tuple(map(Series, symbols, prices)), description)


_LAYOUTS: tuple[Callable[[Table, list[int]], Layout | None], ...] = (
    _two_level_header,
    _symbol_in_each_row,
    _symbol_in_each_heading,
    _one_symbol,
    _symbol_a_column,
)


def _by_symbol(table: Table, pairs: dict[int, tuple[str, str]]) -> Layout | None:
    """A series for each symbol, from each column's symbol and field."""
    fields: dict[str, dict[int, str]] = {}
    for column, (symbol, field) in pairs.items():
        fields.setdefault(symbol, {})[column] = field
    renamed = table.reading.symbol if len(fields) == 1 else None
    series = [
        found for symbol, own in fields.items() if (found := _series_among(table, own, renamed or symbol))
    ]
    if not series:
        return None
    used = sorted(
        {repr(pairs[column][1]) for one in series for column in one.columns[: 1 if one.price else 2]}
    )
    return Layout(tuple(series), f"several columns a symbol, prices from {' and '.join(used)}")


def _series_in(table: Table, columns: list[int], symbol: str | None) -> Series | None:
    return _series_among(table, {column: table.header[column] for column in columns}, symbol)


def _series_among(table: Table, headings: dict[int, str], symbol: str | None) -> Series | None:
    if table.reading.column is not None:
        return Series(symbol, _chosen_column(table, headings, table.reading.column))
    columns, names = list(headings), list(headings.values())

    def best(*meanings: str) -> int | None:
        found = [columns[at] for at in find(names, *meanings)]
        return next(
            (column for column in found if table.mostly(column, looks_like_number)), next(iter(found), None)
        )

    bid, ask = best("bid"), best("ask")
    quote = None if bid is None or ask is None else (bid, ask)
    price = best("price") if quote else best("price", "value", "bid", "ask")
    return None if price is None and quote is None else Series(symbol, price, quote)


def _chosen_column(table: Table, headings: dict[int, str], choice: str) -> int:
    for column, heading in headings.items():
        if choice.strip().lower() in (heading.lower(), str(column + 1)):
            return column
    names = [heading or str(column + 1) for column, heading in headings.items()]
    raise InputError(f"{table.path} has no column {choice!r} of prices; {suggestion(choice, names)}")


def _unnamed_series(table: Table, columns: list[int], symbol: str | None) -> Series | None:
    """Where headings say nothing, the numbers may: a bar's high and low enclose it, an ask tops its bid."""
    numeric = [
        at for at in _numeric(table, columns) if table.sample(at) and meaning_of(table.header[at]) is None
    ]
    if len(numeric) == 1:
        return Series(symbol, numeric[0])
    if table.has_header or not numeric:
        return None
    block = next(table.blocks())
    cells = [block.columns[column][:200] for column in numeric[:4]]
    values = np.array([[_either_number(cell) for cell in column] for column in cells])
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
    is_size = (values[1] == np.round(values[1])).all() and not (values[0] == np.round(values[0])).all()
    return Series(symbol, numeric[0]) if is_size and len(numeric) == 2 else None


def _symbol_column(table: Table, columns: list[int]) -> int | None:
    numeric = _numeric(table, columns)
    has_price = bool(find(table.header, "price"))
    for column in find(table.header, "symbol"):
        # Tokyo's symbols are numbers, but a wide file may have a column of prices headed SYM or PAIR.
        whole = table.mostly(column, str.isdigit)
        if table.sample(column) and (column not in numeric or (whole and has_price)):
            return column
    if table.reading.symbol is not None:
        return None
    prices = find(table.header, "price", "bid") or (
        numeric if len(numeric) == 1 or not table.has_header else []
    )
    for column in columns if prices else ():
        unnamed = column not in numeric and meaning_of(table.header[column]) in (None, "id")
        if unnamed and table.mostly(column, _looks_like_symbol):
            is_ticker = not table.has_header and table.mostly(
                column, lambda cell: cell.isupper() and len(cell) > 2
            )
            if is_ticker or _separates_prices(table, column, prices[0]):
                return column
    return None


def _separates_prices(table: Table, column: int, price_column: int) -> bool:
    """Whether the price jumps when a column of words changes, as it does for symbols and not for remarks."""
    last: tuple[list[str], list[str]] = ([], [])
    for block in table.blocks():
        words, cells = last[0] + block.columns[column], last[1] + block.columns[price_column]
        last = (words[-1:], cells[-1:])
        if len(set(words)) > 1:
            jumps = np.abs(np.diff([_either_number(cell) for cell in cells]))
            changed = np.array([one != other for one, other in pairwise(words)])
            across, within = (jumps[where & ~np.isnan(jumps)] for where in (changed, ~changed))
            return bool(across.size) and bool(np.median(across) > 5 * np.median(within if within.size else 0))
    return False


def _looks_like_symbol(cell: str) -> bool:
    is_flag = cell.lower() in ("true", "false", "buy", "sell")
    return bool(_TICKER.fullmatch(cell)) and not (
        is_flag or looks_like_date(cell) or looks_like_time_of_day(cell)
    )


def _could_be_ticker(heading: str, headings: list[str]) -> bool:
    """Whether a heading with a meaning is more likely a symbol, in the company that it keeps."""
    others = [other for other in headings if meaning_of(other) is None]
    like_tickers = all(other.isupper() or (other.islower() and len(other) <= 5) for other in others)
    is_quote = find(headings, "bid") and find(headings, "ask") and len(others) < 5
    never = heading.lower() in ("last", "row", "no", "id") or len(heading) > 4 or not heading.isalpha()
    return not (never or is_quote) and like_tickers and 2 * len(others) >= len(headings)


def _numeric(table: Table, columns: list[int]) -> list[int]:
    """The columns that hold numbers, or nothing yet: a late listing starts blank."""
    return [
        column
        for column in columns
        if (any(map(looks_like_number, table.sample(column))) and not table.mostly(column, _is_text))
        or (table.header[column] and not table.sample(column))
    ]


def _is_text(cell: str) -> bool:
    return not cell.replace(".", "", 1).isdigit() and cell.lower() != "nan" and not looks_like_number(cell)


def _either_number(cell: str) -> float:
    number = read_cell(cell, "," if cell.rfind(",") > cell.rfind(".") else ".")
    return np.nan if number is None else number


def _carried(cells: list[str], columns: list[int]) -> list[str]:
    """The cells of those columns, where a blank one continues a merged cell on its left."""
    carried, last = [], "" if meaning_of(cells[0]) else cells[0]
    for column in columns:
        carried.append(last := cells[column] or last)
    return carried


def _described(table: Table, series: Series) -> str:
    if series.price is not None:
        return f"prices from {table.name_of(series.price)}"
    return f"prices from the mid of {' and '.join(map(table.name_of, series.columns))}"


def _no_price_column(table: Table) -> InputError:
    names = ", ".join(map(table.name_of, range(min(table.width, 12))))
    return InputError(
        f"{table.path}: cannot tell which of {names} holds the price; name or number it with --column, "
        f'or with `column` under [files."{table.path.name}"] in the desk file'
    )
