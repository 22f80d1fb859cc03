"""Whose row it is, of what, and how much: the fields that trades and positions share."""

from ...monitors.base.errors import Refused
from ...monitors.desk.symbols import kind_of
from ..tables.decimals import decimal_mark
from ..tables.grid import Row
from ..tables.numbers import either_number, is_missing
from ..wire.fields import read_name, signed
from ..wire.refusal import shown
from .cells import apart, currency_in, number_in
from .columns import Columns
from .side_column import Sides

_NUMBERS = ("quantity", "sold", "price", "ratio", "amount", "old_price", "value")


class Holdings:
    """Reads those fields of a table's rows. Each method raises `Refused`."""

    def __init__(self, columns: Columns, sides: Sides | None, numbers: list[int]) -> None:
        """`numbers` are the columns that will be read, which must agree on the decimal mark."""
        self._columns = columns
        self._context = columns.context
        self._sides = sides
        self.mark = decimal_mark(columns.table, numbers, counts=True)

    def cell(self, row: Row, field: str) -> str:
        """Empty if the table has no such column, or the cell no number where one belongs."""
        cell = row.cells[self._columns.at[field]].strip() if field in self._columns else ""
        return "" if field in _NUMBERS and is_missing(cell) else cell

    def book(self, row: Row) -> str:
        """Empty if the row names none."""
        return self._context.spell_book(self._columns.fixed_book or self.cell(row, "book"))

    def symbol(self, row: Row) -> str:
        table = self._columns.table
        written = self.cell(row, "symbol") if "symbol" in self._columns else table.symbol
        if not any(map(str.isalnum, written)):
            raise Refused("malformed", "there is no symbol")
        symbol = self._context.spell_symbol(read_name(written, "symbol"))
        is_root = not (table.reading.symbol or any(map(str.isdigit, symbol)))
        has_strike = either_number(self.cell(row, "strike")) > 0
        if is_root and has_strike and kind_of(self._context.desk, symbol).is_factor:
            problem = f"the row has a strike, but its symbol {symbol} is no option's"
            raise Refused("malformed", f"{problem}; name the column of contracts with `symbol`")
        return symbol

    def number(self, row: Row, field: str) -> float:
        """It may end in a unit that is part of the row's symbol, as `0.25BTC` does beside BTCUSDT."""
        cell = self.cell(row, field)
        digits, unit = apart(cell)
        is_own = unit is not None and (field == "price" or unit in self.cell(row, "symbol").upper())
        return number_in(digits if is_own else cell, self.mark, "quantity" if field == "sold" else field)

    def has_quantity(self, row: Row) -> bool:
        cells = (self.cell(row, "quantity"), self.cell(row, "sold"))
        return any(cell and either_number(cell) != 0 for cell in cells)

    def written_quantity(self, row: Row) -> float:
        """With no regard to the side."""
        if self.cell(row, "sold"):
            bought = self.number(row, "quantity") if self.cell(row, "quantity") else 0.0
            return bought - abs(self.number(row, "sold"))
        return self.number(row, "quantity")

    def sign(self, row: Row) -> int | None:
        """That of the row's side, if it has one."""
        return self._sides.sign(row.cells[self._sides.column]) if self._sides else None

    def sided(self, row: Row, quantity: float) -> float:
        if self._sides is None:
            return quantity
        side = row.cells[self._sides.column].strip()
        sign = self._sides.sign(side)
        if sign is None:
            advice = "; list the table's words under `buy` and `sell`" if side else ""
            raise Refused("malformed", f"the side {shown(side)} is neither buy nor sell{advice}")
        return signed(quantity, "buy" if sign > 0 else "sell")

    def currency(self, row: Row) -> str | None:
        return currency_in(self.cell(row, "currency"))


def number_columns(columns: Columns) -> list[int]:
    return [columns.at[field] for field in _NUMBERS if field in columns]
