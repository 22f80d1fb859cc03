"""Reads a table of prices, a block of rows at a time."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import repeat

import numpy as np

from ...models.arrays import Bools, Floats, Ints
from ...models.errors import InputError
from ...monitors.base.errors import Refused
from ...monitors.outputs.records import Rejection
from ..tables.decimals import decimal_mark
from ..tables.fractions import Fractions
from ..tables.grid import Block
from ..tables.numbers import is_missing, read_numbers
from ..tables.table import Table
from ..tables.time_column import TimeColumn
from ..wire.fields import not_a_number, read_name
from ..wire.quotes import crossed, has_no_mid, is_crossed, lies_outside
from .batches import Batch, PriceBatch, Quotes, Summary
from .layout import layout_of
from .names import Spellings
from .row_symbols import RowSymbols
from .series import Series

_Refusals = list[tuple[int, Refused]]
"""By place in the block."""


class PriceTable:
    """Long or wide. A bad cell of a wide row costs that one price; any other fault costs the row."""

    def __init__(self, table: Table, zone: tzinfo, spelled: Spellings) -> None:
        self._table = table
        self._spelled = spelled
        self._times = TimeColumn(table, zone)
        self._layout = layout_of(table, self._times.columns)
        columns = [column for one in self._layout.series for column in one.columns]
        self._mark = decimal_mark(table, columns)
        closes = [one.close for one in self._layout.series if one.close is not None]
        self._fractions = Fractions(table, columns + closes, self._layout.symbol_column)
        self._row_symbols = RowSymbols(table, self._layout, self._times, spelled)
        self._numbers: dict[str, int] = {}
        self._by_cell: dict[str, int] = {}
        try:
            self._own = [self._number_of(one.symbol) for one in self._layout.series if one.symbol is not None]
        except Refused as refusal:
            raise InputError(f"{table.path}: {refusal}") from None
        self.notices = table.notices
        when = " and ".join(map(table.name_of, self._times.columns))
        self.description = (
            f"{table.description}; {'dates' if self._times.daily else 'times'} from {when}; "
            f"{self._layout.description}{'; decimal commas' if self._mark == ',' else ''}"
        )

    def summary(self) -> Summary:
        used = {column for one in self._layout.series for column in one.columns} | {*self._times.columns}
        return Summary("prices", self._table.unused(used | {*self._row_symbols.columns}))

    def batches(self) -> Iterator[Batch]:
        for block in self._table.blocks():
            prices, refusals = self._read(block)
            rejections = [(row.line, found) for row in block.ragged for found in self._table.ragged(row)]
            rejections += self._rejections(block, refusals)
            yield Batch(
                [*(found for _, found in sorted(rejections, key=lambda pair: pair[0])), prices], block.done
            )

    def _read(self, block: Block) -> tuple[PriceBatch, _Refusals]:
        named, refused_rows = self._symbols(block)
        times = self._times.read(block, named)
        refused_rows |= times.refused
        usable = np.ones(len(block), np.bool_)
        usable[list(refused_rows)] = False

        refusals: _Refusals = []
        found = [self._prices(block, one, usable, refusals) for one in self._layout.series]
        prices = np.column_stack([price for price, _ in found])
        present = ~np.isnan(prices) & usable[:, None]
        empty = set(np.flatnonzero(usable & ~present.any(axis=1)).tolist()) - {place for place, _ in refusals}
        refusals += [(place, Refused("missing-price", "the row has no price")) for place in empty]

        rows, series = np.nonzero(present)
        index = np.array(self._own, np.int32)[series] if named is None else named[rows]
        lines = np.fromiter(block.lines, np.int64, len(block))[rows]
        batch = PriceBatch(
            tuple(self._numbers),
            index,
            times.time[rows],
            times.dated[rows],
            prices[present],
            lines,
            atomic=len(self._layout.series) > 1,
            adjusted=np.array([one.is_adjusted for one in self._layout.series])[series],
            restated=self._restated(block, prices, present),
            quotes=_in_batch([quotes for _, quotes in found], present),
        )
        return batch, [*refused_rows.items(), *refusals]

    def _restated(self, block: Block, prices: Floats, present: Bools) -> Bools | None:
        if self._table.reading.column or not any(one.is_adjusted for one in self._layout.series):
            return None
        differs = np.zeros_like(present)
        for at, one in enumerate(self._layout.series):
            closes = np.nan if one.close is None else self._values(block, one.close)
            differs[:, at] = one.is_adjusted & ~np.isclose(prices[:, at], closes, rtol=1e-6, atol=0)
        return differs[present]

    def _symbols(self, block: Block) -> tuple[Ints | None, dict[int, Refused]]:
        """Each row's symbol as a number, if rows name theirs."""
        if not self._row_symbols.columns:
            return None, {}
        cells = self._row_symbols.of(block)
        index = np.fromiter(map(self._by_cell.get, cells, repeat(-1)), np.int32, len(cells))
        refused: dict[int, Refused] = {}
        for place in np.flatnonzero(index < 0).tolist():
            cell = cells[place]
            try:
                if cell not in self._by_cell:
                    self._by_cell[cell] = self._number_of(cell.strip())
                index[place] = self._by_cell[cell]
            except Refused as refusal:
                refused[place] = refusal
        return index, refused

    def _number_of(self, symbol: str) -> int:
        return self._numbers.setdefault(self._spelled(read_name(symbol, "symbol")), len(self._numbers))

    def _prices(
        self, block: Block, series: Series, usable: Bools, refusals: _Refusals
    ) -> tuple[Floats, Quotes | None]:
        """One series' prices, NaN where there is none, and its quotes that the engine must judge.

        Adds the faults of usable rows to `refusals`.
        """
        of = f" of {series.symbol}" if len(self._layout.series) > 1 else ""
        price = np.full(len(block), np.nan)
        if series.price is not None:
            price = self._column(block, series.price, f"price{of}", usable, refusals)
        if series.quote is None:
            return price, None
        needed = usable if series.price is None else usable & _untraded(block.columns[series.price], price)
        bid = self._column(block, series.quote[0], f"bid{of}", needed, refusals)
        ask = self._column(block, series.quote[1], f"ask{of}", needed & ~np.isnan(bid), refusals)
        price = np.where(needed, (bid + ask) / 2, price)
        for place in np.flatnonzero(usable & is_crossed(bid, ask) & ~np.isnan(price)).tolist():
            refusals.append((place, crossed(float(bid[place]), float(ask[place]))))
            price[place] = np.nan
        odd = np.where(needed, has_no_mid(bid, ask), lies_outside(price, bid, ask))
        places = np.flatnonzero(odd & usable & ~np.isnan(price))
        last = np.where(needed[places], np.nan, price[places])
        return price, Quotes(places, np.column_stack([bid[places], ask[places], last]))

    def _values(self, block: Block, column: int) -> Floats:
        values = read_numbers(block.columns[column], self._mark)
        self._fractions.mend(block, column, values)
        return values

    def _column(self, block: Block, column: int, what: str, wanted: Bools, refusals: _Refusals) -> Floats:
        cells, values = block.columns[column], self._values(block, column)
        for place in np.flatnonzero(np.isnan(values) & wanted).tolist():
            if cells[place] and not is_missing(cells[place]):
                refusals.append((place, not_a_number(cells[place].strip(), what)))
        return values

    def _rejections(self, block: Block, refusals: _Refusals) -> list[tuple[int, Rejection]]:
        rows = {place: block.row(place) for place in {place for place, _ in refusals}}
        return [
            (rows[place].line, rejection)
            for place, refusal in refusals
            for rejection in self._table.rejections(rows[place], refusal)
        ]


def _in_batch(by_series: list[Quotes | None], present: Bools) -> Quotes | None:
    """The quotes of every series, by their places among the prices that are `present`."""
    found = [(at, quotes) for at, quotes in enumerate(by_series) if quotes and len(quotes.places)]
    if not found:
        return None
    numbers = np.cumsum(present).reshape(present.shape) - 1
    return Quotes(
        np.concatenate([numbers[quotes.places, at] for at, quotes in found]),
        np.concatenate([quotes.terms for _, quotes in found]),
    )


def _untraded(cells: Sequence[str], price: Floats) -> Bools:
    """The rows whose quote counts, since their last price is blank or zero. A faulty one costs its row."""
    untraded = price == 0
    for place in np.flatnonzero(np.isnan(price)).tolist():
        untraded[place] = is_missing(cells[place])
    return untraded
