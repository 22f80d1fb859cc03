"""Whose price each row of a long table is, where its cell of symbols does not say enough.

A ticker may stand only on the first of its rows. And one ticker may cover several instruments, such as a
company's share and its bonds, or a future's expiries: another column then adds to the name, as in AAA.N1.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from ...models.errors import InputError
from ...monitors.base.wording import listed
from ..tables.grid import Block
from ..tables.headings import meaning_of, plain
from ..tables.numbers import either_number, looks_like_number
from ..tables.spellings import looks_like_time, looks_like_time_of_day
from ..tables.table import Table
from ..tables.time_column import TimeColumn
from .layout import Layout
from .names import Spellings
from .symbol_column import heads_blocks, holds_series, series_code

_OWN_SERIES = ("EQ", "BE", "BZ", "SM", "ST", "SZ", "IV", "RR", "MF", "GS", "GB", "SG", "TB")
"""The NSE's series in which a ticker is the security itself. Of two on one day, the earlier is."""
_TERMS = re.compile(
    r"(?:security|share|instrument)?(?:series|class)|sctysrs|tenor|(?:contract|delivery)month|currency|ccy"
    r"|(?:expiry|expiration|xpry|maturity)(?:date|dt)?|strike(?:price|pr)?|strkpric"
    r"|optiontype?|optntp|right|putcall|callput|cpflag"
)
"""Headings of what makes another instrument of a row, however near its price."""
_PLACES = ("exchange", "venue", "type")
_APART = 0.05
"""Under any other heading, closes that are nearer than this are taken for one instrument's."""

_Tags = tuple[str, ...]
"""A row's cells in the columns that may tell it apart."""


class _Seen(NamedTuple):
    tags: _Tags
    price: float


class RowSymbols:
    """Raises `InputError` if the desk holds a symbol that the table has several of."""

    def __init__(self, table: Table, layout: Layout, times: TimeColumn, spelled: Spellings) -> None:
        self._table, self._times, self._spelled = table, times, spelled
        self._column, self._series = layout.symbol_column, layout.series[0]
        self._carries = self._column is not None and heads_blocks(table, self._column)
        self._above = ""
        if self._carries:
            table.notices.append("a row with no symbol was taken to be of the one above it")
        self._tag_columns = self._candidates() if len(layout.series) == 1 else []
        tagged = enumerate(self._tag_columns)
        self._series_tag = next((at for at, column in tagged if holds_series(table, column)), None)
        self._outranked: set[tuple[str, str]] = set()
        """Each ticker and series of shares that comes on one day with an earlier of `_OWN_SERIES`."""
        self._names = self._longer_names() if self._tag_columns else {}
        if not self._names:
            self._tag_columns = []
        self.columns = [*([] if self._column is None else [self._column]), *self._tag_columns]
        """Empty where rows do not name their symbols."""

    def of(self, block: Block) -> Sequence[str]:
        """Blocks must come in the file's order."""
        if not self._names:
            return self._tickers(block)
        return [self._names.get(key, key[0]) for key in self._keys(block)]

    def _tickers(self, block: Block) -> Sequence[str]:
        if self._column is None:
            return [self._series.symbol or ""] * len(block)
        if not self._carries:
            return block.columns[self._column]
        # A faulty row may still start a block.
        faulty = {line: "".join(cells[self._column : self._column + 1]) for line, cells in block.ragged}
        tickers = dict(zip(block.lines, block.columns[self._column], strict=True)) | faulty
        for line in sorted(tickers):
            self._above = tickers[line] = tickers[line].strip() or self._above
        return [tickers[line] for line in block.lines]

    def _keys(self, block: Block) -> Iterator[tuple[str, _Tags]]:
        columns = [
            map(series_code if at == self._series_tag else str.strip, block.columns[column])
            for at, column in enumerate(self._tag_columns)
        ]
        tags = zip(*columns, strict=True)
        return zip(map(str.strip, self._tickers(block)), tags, strict=True)

    def _is_term(self, column: int) -> bool:
        return _TERMS.fullmatch(plain(self._table.header[column])) is not None

    def _candidates(self) -> list[int]:
        """Columns of terms, and beside closes any column of short codes."""
        table = self._table

        def holds_codes(column: int) -> bool:
            heading = table.header[column]
            may_be = meaning_of(heading) in (None, "symbol") or plain(heading) in _PLACES
            return may_be and table.mostly(column, _is_code)

        used = {self._column, *self._times.columns, *self._series.columns}
        others = (column for column in range(table.width) if column not in used)
        return [at for at in others if self._is_term(at) or (self._times.daily and holds_codes(at))]

    def _longer_names(self) -> dict[tuple[str, _Tags], str]:
        """For each ticker and tags that are not the ticker's own instrument."""
        variants: defaultdict[str, set[_Tags]] = defaultdict(set)
        for block in self._table.blocks():
            for ticker, tags in set(self._keys(block)):
                variants[ticker].add(tags)
        self._above = ""
        telling = self._telling({ticker for ticker, tags in variants.items() if ticker and len(tags) > 1})
        series = self._series_tag
        is_nse = series is not None and any(
            tags[series] == "EQ" for some in variants.values() for tags in some
        )
        names: dict[tuple[str, _Tags], str] = {}
        for ticker in sorted(variants):
            places = telling.get(ticker, set())
            for tags in sorted(variants[ticker]):
                named = set(places)
                if series is not None and (is_nse or series in places):
                    is_own = tags[series] in _OWN_SERIES and (ticker, tags[series]) not in self._outranked
                    named = named - {series} if is_own else named | {series}
                if added := [tags[at] for at in sorted(named) if tags[at].strip("-")]:
                    names[ticker, tags] = ".".join([ticker, *added])
            if places and all((ticker, tags) in names for tags in variants[ticker]):
                self._check_not_held(ticker, [names[ticker, tags] for tags in variants[ticker]], places)
        if names:
            found = listed(list(dict.fromkeys(names.values())))
            self._table.notices.append(f"some symbols stand for several instruments, and were named {found}")
        return names

    def _telling(self, tickers: set[str]) -> dict[str, set[int]]:
        """For those that have different prices at one time, which of their tags tell the rows apart."""
        terms = {at for at, column in enumerate(self._tag_columns) if self._is_term(column)}
        telling: dict[str, set[int]] = {}
        for ticker, rows in self._at_one_time(tickers) if tickers else ():
            differing = {at for at in terms if len({row.tags[at] for row in rows}) > 1}
            for one, other in () if differing else combinations(rows[:20], 2):
                if abs(one.price - other.price) > _APART * min(abs(one.price), abs(other.price)):
                    pairs = enumerate(zip(one.tags, other.tags, strict=True))
                    differing.update([at for at, pair in pairs if all(pair) and pair[0] != pair[1]][:1])
            if self._series_tag is not None and self._series_tag in differing:
                codes = {row.tags[self._series_tag] for row in rows}
                self._outranked.update([(ticker, code) for code in _OWN_SERIES if code in codes][1:])
            if differing:
                telling.setdefault(ticker, set()).update(differing)
        self._above = ""
        return telling

    def _at_one_time(self, tickers: set[str]) -> Iterator[tuple[str, list[_Seen]]]:
        """Closes are compared across the file, and ticks only within a block, which bounds the memory."""
        seen: defaultdict[tuple[str, tuple[str, ...]], list[_Seen]] = defaultdict(list)
        for block in self._table.blocks():
            times = zip(*(map(str.strip, block.columns[at]) for at in self._times.columns), strict=True)
            prices = block.columns[self._series.columns[0]]
            for (ticker, tags), time, price in zip(self._keys(block), times, prices, strict=True):
                if ticker in tickers:
                    seen[ticker, time].append(_Seen(tags, either_number(price)))
            if not self._times.daily:
                yield from ((ticker, rows) for (ticker, _), rows in seen.items() if len(rows) > 1)
                seen.clear()
        yield from ((ticker, rows) for (ticker, _), rows in seen.items() if len(rows) > 1)

    def _check_not_held(self, ticker: str, names: list[str], places: set[int]) -> None:
        table = self._table
        if self._spelled(ticker) in table.owned and not any(
            self._spelled(one) in table.owned for one in names
        ):
            columns = " and ".join(table.name_of(self._tag_columns[at]) for at in sorted(places))
            raise InputError(
                f"{table.path} has several prices of {ticker} at one time, which differ in {columns}; in the "
                f"desk file call it by one of {listed(sorted(set(names)))}, or keep only its own rows"
            )


def _is_code(cell: str) -> bool:
    return len(cell) <= 24 and not (
        looks_like_number(cell) or looks_like_time(cell) or looks_like_time_of_day(cell)
    )
