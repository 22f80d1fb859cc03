"""What a trade cost beside its price. Brokers sign a cost either way, so the sign is dropped."""

import math
from itertools import combinations

import numpy as np

from ..tables.grid import Row
from ..tables.headings import plain
from ..tables.numbers import either_number, is_missing
from ..wire.sides import words_of
from .cells import apart, currency_in, number_in
from .columns import Columns
from .headings import unit_of

_MOST_PARTS = 10


class Fees:
    def __init__(self, columns: Columns) -> None:
        self._table = columns.table
        headed = [column for column in columns.headed("fee") if _holds_amounts(columns, column)]
        self.columns = columns.stated("fee", _without_parts(columns, headed))
        self.currencies = {
            column: found
            for column in self.columns
            if (found := _currency_column(columns, column)) is not None
        }
        """The column of each fee's currency, where it has one."""

    def of(self, row: Row, mark: str, usual: str | None) -> tuple[float, str | None]:
        """The row's fees in all, and their currency, which is `usual` unless they name one."""
        costs: dict[str | None, list[float]] = {}
        for column in self.columns:
            cell, currency = apart(row.cells[column].strip())
            if is_missing(cell) or not (cost := abs(number_in(cell, mark, "fee"))):
                continue
            if currency is None and column in self.currencies:
                currency = currency_in(row.cells[self.currencies[column]])
            unit = unit_of(self._table.header[column])
            currency = (
                currency or (currency_in(unit) if len(unit) <= 4 and not unit.islower() else None) or usual
            )
            currency, cost = ("GBP", cost / 100) if currency == "GBX" else (currency, cost)
            costs.setdefault(currency, []).append(cost)
        if len(costs) > 1:
            problem = f"the fees of line {row.line} are in several currencies, and a trade's fee has one"
            raise self._table.unsettled(problem, "fee COLUMN")
        return next(((math.fsum(parts), currency) for currency, parts in costs.items()), (0.0, None))


def _holds_amounts(columns: Columns, column: int) -> bool:
    """A heading with a fee in it may as well be that of a rate, or of the trade's cost with its fees."""
    sample, worth = columns.table.sample(column), columns.as_worth(column)
    is_plain = len(words_of(columns.table.header[column])) == 1 and len(columns.table.header[column]) < 12
    if worth and all(worth) and not is_plain:
        return False
    return not sample or any(any(map(str.isdigit, cell)) and "%" not in cell for cell in sample)


def _without_parts(columns: Columns, fees: list[int]) -> list[int]:
    """Where one column is the total of some others, those are left out."""
    totals = [column for column in fees if "total" in plain(columns.table.header[column])]
    if not totals:
        return fees
    amounts = {
        column: np.nan_to_num(np.abs([either_number(cell) for cell in columns.cells(column)[:200]]))
        for column in fees
    }
    others = [column for column in fees if column != totals[0]][:_MOST_PARTS]
    for count in range(len(others), 0, -1):
        for parts in combinations(others, count):
            if np.allclose(sum(amounts[part] for part in parts), amounts[totals[0]], atol=0.011):
                return [column for column in fees if column not in parts]
    return fees


def _currency_column(columns: Columns, fee: int) -> int | None:
    """The one that repeats the fee's heading, else an unheaded one after it, else one for all fees."""
    header, headed = columns.table.header, columns.headed("fee currency")
    own = [column for column in headed if plain(header[fee]) in plain(header[column])]
    if own:
        return min(own, key=lambda column: len(header[column]))
    if fee + 1 < len(header) and not header[fee + 1] and columns.table.mostly(fee + 1, currency_in):
        return fee + 1
    if len(headed) == 1 and not unit_of(header[headed[0]]):
        return headed[0]
    return None if unit_of(header[fee]) else next(iter(columns.headed("cash currency")), None)
