"""Which cells of a table are whose price. Columns are known by their meaning, never by their vendor."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...models.errors import InputError
from ...monitors.base.wording import listed
from ..tables.headings import FIELDS, find, meaning_of, symbol_and_field
from ..tables.table import Table
from .series import Series, numeric_columns, series_among, series_in, unnamed_series
from .symbol_column import symbol_column_of

_OF_ONE_SYMBOL = (*FIELDS, "quantity", "amount", "id", "time")
_TICKER = re.compile(r"(?!(?i:last|row|no|id)$)[A-Za-z]{1,4}")


@dataclass(frozen=True)
class Layout:
    """One series makes a row a tick. Several make a wide file, whose rows are atomic."""

    series: tuple[Series, ...]
    description: str
    symbol_column: int | None = None


def layout_of(table: Table, time_columns: Sequence[int]) -> Layout:
    """The first layout that fits. Raises `InputError` if none does."""
    columns = [column for column in range(table.width) if column not in time_columns]
    for column in columns:
        words = {meaning_of(cell) for cell in table.sample(column) if len(cell) > 4}
        if "price" in words and words <= set(FIELDS) and len(set(table.sample(column))) > 1:
            problem = f"{table.name_of(column)} mixes prices with other fields"
            raise InputError(f"{table.path}: {problem}; give each field a column of its own")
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
    symbol_column = symbol_column_of(table, columns)
    if symbol_column is None:
        return None
    if table.reading.symbol is not None and table.headed(table.reading.symbol) != symbol_column:
        raise InputError(f"{table.path} names its symbols in {table.name_of(symbol_column)}; drop --symbol")
    values = [column for column in columns if column != symbol_column]
    series = series_in(table, values, None) or unnamed_series(table, values, None)
    if series is None:
        raise _no_price_column(table)
    description = f"symbols from {table.name_of(symbol_column)}, {_described(table, series)}"
    return Layout((series,), description, symbol_column)


def _symbol_in_each_heading(table: Table, columns: list[int]) -> Layout | None:
    """Headings such as `AAPL.Close`."""
    parts = {column: symbol_and_field(table.header[column]) for column in numeric_columns(table, columns)}
    pairs = {column: pair for column, pair in parts.items() if pair}
    plain_fields = any(meaning_of(table.header[column]) in ("price", "bid", "bar") for column in parts)
    priced = any(meaning_of(field) in ("price", "bid") for _, field in pairs.values())
    return _by_symbol(table, pairs) if priced and len(pairs) == len(parts) and not plain_fields else None


def _one_symbol(table: Table, columns: list[int]) -> Layout | None:
    """Bars, trades or quotes of a symbol that the user or the file's name gives."""
    symbol, numeric = table.symbol, numeric_columns(table, columns)
    headings = [table.header[column] for column in numeric]
    tickers = _tickers_among(table, headings)
    fields = [
        heading for heading in headings if meaning_of(heading) in _OF_ONE_SYMBOL and heading not in tickers
    ]
    # A spot and a yield, say, are two symbols.
    several = len(find(fields, "value")) > 1 or (set(headings) & set(table.owned) and not find(fields, "bar"))
    series = None
    if (
        table.reading.column
        or find(fields, "price", "bid")
        or (2 * len(fields) >= len(headings) and not several)
    ):
        series = series_in(table, columns, symbol)
    if series is None and (not table.has_header or (len(numeric) == 1 and table.reading.symbol)):
        series = unnamed_series(table, columns, symbol)
    return series and Layout((series,), f"one symbol, {symbol}, {_described(table, series)}")


def _symbol_a_column(table: Table, columns: list[int]) -> Layout | None:
    """A wide file."""
    named = [column for column in numeric_columns(table, columns) if table.header[column]]
    headings = [table.header[column] for column in named]
    tickers = _tickers_among(table, headings)
    prices = [column for column in named if table.header[column] in tickers or _holds_prices(table, column)]
    if not prices or sum(meaning_of(heading) == "bar" and heading not in tickers for heading in headings) > 2:
        return None
    if table.reading.symbol is not None:
        raise InputError(f"{table.path} has {len(prices)} columns of prices; choose --symbol's with --column")
    symbols = [table.header[column] for column in prices]
    [(commonest, count)] = Counter(symbols).most_common(1)
    if count > 1:
        raise InputError(f"{table.path} has two columns headed {commonest!r}; rename or remove one")
    if unused := [table.name_of(column) for column in named if column not in prices]:
        table.notices.append(f"not read as prices, since the desk names no such symbol: {listed(unused)}")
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
        found for symbol, own in fields.items() if (found := series_among(table, own, renamed or symbol))
    ]
    if not series:
        return None
    used = sorted(
        {repr(pairs[column][1]) for one in series for column in one.columns[: 1 if one.price else 2]}
    )
    return Layout(tuple(series), f"several columns a symbol, prices from {' and '.join(used)}")


def _holds_prices(table: Table, column: int) -> bool:
    """Of a wide table's column. VOL or INDEX in capitals is a symbol, unless it holds counts."""
    heading = table.header[column]
    if meaning_of(heading) in (None, "value", "symbol"):
        return True
    return heading.isupper() and meaning_of(heading) != "bar" and not table.mostly(column, str.isdigit)


def _tickers_among(table: Table, headings: list[str]) -> set[str]:
    """The headings that have a meaning but here name symbols, as LOW, BID and NAV do among other tickers."""
    meant = {heading for heading in headings if meaning_of(heading) is not None}
    others = [heading for heading in headings if heading not in meant]
    if len(find(headings, "bar")) > 2 and len(others) < 5:
        return set()
    owned = meant & set(table.owned)
    among_tickers = all(other.isupper() or (other.islower() and len(other) <= 5) for other in others)
    is_quote = find(headings, "bid") and find(headings, "ask") and len(others) < 5
    if is_quote or not among_tickers or len(others) < len(meant):
        return owned
    return owned | {heading for heading in meant if _TICKER.fullmatch(heading)}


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
