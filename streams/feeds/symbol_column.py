"""Which column of a long table names each row's symbol."""

import re
import unicodedata
from itertools import islice, pairwise

import numpy as np

from ..tables.headings import find, meaning_of, plain
from ..tables.numbers import either_number
from ..tables.spellings import looks_like_date, looks_like_time_of_day
from ..tables.table import Table
from .series import numeric_columns

_SYMBOL = re.compile(r"[\w^][\w./=^:!& -]{0,23}")


def symbol_column_of(table: Table, columns: list[int]) -> int | None:
    """By its heading, or else by what it holds. `columns` are all but those of the time."""
    numeric = numeric_columns(table, columns)
    prices = find(table.header, "price", "bid")
    stated = table.headed(table.reading.symbol or "")
    headed = [column for column in find(table.header, "symbol") if not holds_series(table, column)]
    if len(headed) > 1:
        headed.sort(key=lambda column: not _names_the_desks(table, column))
    for column in [*([] if stated is None else [stated]), *headed]:
        # Tokyo's symbols are numbers, but a wide file may have a column of prices headed SYM or PAIR.
        if column not in numeric or (prices and all(map(str.isdigit, table.sample(column)))):
            return column
    prices = prices or (numeric if len(numeric) == 1 or not table.has_header else [])
    if table.reading.symbol is not None or not prices:
        return None
    time_columns = [column for column in range(table.width) if column not in columns]
    for column in columns:
        unnamed = column not in numeric and meaning_of(table.header[column]) in (None, "id")
        unnamed = unnamed and not holds_series(table, column)
        if (
            unnamed
            and table.mostly(column, _looks_like_symbol)
            and (
                _holds_tickers(table, column)
                or _titles_blocks(table, column, time_columns)
                or _separates_rows(table, column, time_columns)
                or _separates_prices(table, column, prices[0])
            )
        ):
            return column
    return None


def holds_series(table: Table, column: int) -> bool:
    """Whether it has an Indian exchange's codes for kinds of security, where a `series` is no symbol."""
    heading = plain(table.header[column])
    return heading == "sctysrs" or (
        heading == "series" and not {"EQ", "BE"}.isdisjoint(map(series_code, _words(table, column)))
    )


def series_code(cell: str) -> str:
    return plain(cell).upper()


def heads_blocks(table: Table, column: int) -> bool:
    """Whether each symbol stands only on the first of its rows, as in a merged cell."""
    cells = [cell.strip() for block in islice(table.blocks(), 1) for cell in block.columns[column]]
    filled = list(filter(None, cells))
    apart = not any(one and other for one, other in pairwise(cells))
    return len(cells) > 1 and bool(cells[0]) and apart and len(set(filled)) == len(filled)


def _titles_blocks(table: Table, column: int, time_columns: list[int]) -> bool:
    """A lone title gives way to a file's name that the desk knows."""
    is_margin = not table.header[column] and column < min(time_columns)
    is_named = len(table.sample(column)) == 1 and table.symbol in table.owned
    return is_margin and not is_named and heads_blocks(table, column)


def _names_the_desks(table: Table, column: int) -> bool:
    return bool(table.owned) and not _words(table, column).isdisjoint(table.owned)


def _words(table: Table, column: int) -> set[str]:
    return {cell.strip() for block in islice(table.blocks(), 1) for cell in set(block.columns[column])}


def _holds_tickers(table: Table, column: int) -> bool:
    if table.mostly(column, lambda cell: cell in table.owned):
        return True
    return not table.has_header and table.mostly(column, lambda cell: cell.isupper() and len(cell) > 2)


def _separates_rows(table: Table, column: int, time_columns: list[int]) -> bool:
    """Whether times keep recurring, but never with the same word."""
    block = next(table.blocks())
    times = list(zip(*(block.columns[at] for at in time_columns), strict=True))
    words = block.columns[column]
    recurring = 3 * len(set(times)) <= 2 * len(times) and len(set(words)) < len(words)
    return recurring and len(set(zip(times, words, strict=True))) == len(times)


def _separates_prices(table: Table, column: int, price_column: int) -> bool:
    """Whether the price jumps when the word changes, as it does for symbols and not for remarks."""
    last: tuple[list[str], list[str]] = ([], [])
    for block in table.blocks():
        words, cells = last[0] + block.columns[column], last[1] + block.columns[price_column]
        last = (words[-1:], cells[-1:])
        if len(set(words)) > 1:
            jumps = np.abs(np.diff([either_number(cell) for cell in cells]))
            changed = np.array([one != other for one, other in pairwise(words)])
            across, within = (jumps[where & ~np.isnan(jumps)] for where in (changed, ~changed))
            return bool(across.size) and bool(np.median(across) > 5 * np.median(within if within.size else 0))
    return False


def _looks_like_symbol(cell: str) -> bool:
    is_flag = cell.lower() in ("true", "false", "buy", "sell")
    return bool(_SYMBOL.fullmatch(unicodedata.normalize("NFKC", cell))) and not (
        is_flag or looks_like_date(cell) or looks_like_time_of_day(cell)
    )
