"""Whose row it is, of what, and how much: the fields that trades and positions share."""

import math
import re
from functools import cached_property

from ...monitors.base.errors import Refused
from ...monitors.desk.symbols import kind_of
from ..tables.decimals import decimal_mark
from ..tables.fractions import Fractions
from ..tables.grid import Row
from ..tables.numbers import either_number, is_missing
from ..wire.fields import not_a_number, read_name, signed
from ..wire.refusal import shown
from ..wire.sides import is_stance
from .cells import apart, currency_in, number_in
from .columns import Columns
from .side_column import Sides, effect_column
from .words import CLOSING

_NUMBERS = ("quantity", "sold", "price", "ratio", "amount", "old_price", "value")
_PRICES = ("price", "old_price")
_PLAIN = re.compile(r"-?[0-9]{1,17}(?:\.[0-9]+)?")
_RIGHTS = ("C", "P", "CALL", "PUT")
_OPTION = re.compile(
    r"^(?:(?:equity |index )?(?:and index )?options?|opt)$|(?=.*\d/\d+/\d).*\b(?:call|put)\b", re.IGNORECASE
)


class Holdings:
    """Reads those fields of a table's rows. Each method raises `Refused`."""

    def __init__(self, columns: Columns, sides: Sides | None, numbers: list[int]) -> None:
        """`numbers` are the columns that will be read, which must agree on the decimal mark."""
        self._columns = columns
        self._context = columns.context
        self._sides = sides
        self._effect = effect_column(columns, sides) if sides else None
        self._labels = columns.headed("label")
        self.mark = decimal_mark(columns.table, numbers, counts=True)
        prices = [columns.at[field] for field in _PRICES if field in columns]
        self._fractions = Fractions(columns.table, prices, columns.at.get("symbol"))

    def cell(self, row: Row, field: str) -> str:
        """Empty if the table has no such column, or the cell no number where one belongs."""
        cell = self._columns.cell(row, field)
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
        if is_root and self._is_an_option(row) and kind_of(self._context.desk, symbol).is_factor:
            problem = f"the row is of an option, but {symbol} is not one"
            raise Refused("malformed", f"{problem}; name the column of contracts with `symbol`")
        return symbol

    def _is_an_option(self, row: Row) -> bool:
        """Some brokers give an option the symbol of its shares, and its terms in other cells."""
        if either_number(self.cell(row, "strike")) > 0 or self.cell(row, "right").upper() in _RIGHTS:
            return True
        return any(_OPTION.search(row.cells[column][:200].strip()) for column in self._labels)

    def price(self, row: Row, quantity: float) -> float:
        """As it is quoted. Some brokers give one contract's cash flow instead, as the row's sum shows."""
        price = self.number(row, "price")
        multiplier = either_number(self.cell(row, "multiplier")) if "multiplier" in self._columns else 1.0
        if (price >= 0 and not multiplier > 1) or not self._may_be_cash_flows:
            return price
        sums = (either_number(self.cell(row, field)) for field in ("value", "sum"))
        if not any(math.isclose(total, abs(quantity) * price, rel_tol=0.02) for total in sums):
            return price
        return (-price if price < 0 < quantity else price) / (multiplier if multiplier > 1 else 1.0)

    @cached_property
    def _may_be_cash_flows(self) -> bool:
        """Whether no purchase has a price above zero."""
        if self._sides is None:
            return False
        sides, prices = (self._columns.cells(at) for at in (self._sides.column, self._columns.at["price"]))
        rows = zip(map(self._sides.sign, sides), map(either_number, prices), strict=True)
        return not any(sign == 1 and price > 0 for sign, price in rows)

    def number(self, row: Row, field: str) -> float:
        """It may end in a unit that is part of the row's symbol, as `0.25BTC` does beside BTCUSDT."""
        cell = self.cell(row, field)
        if self.mark == "." and _PLAIN.fullmatch(cell):
            return float(cell)
        if (price := self.fraction(row, field)) is not None:
            return price
        digits, unit = apart(cell)
        is_own = unit is not None and (field == "price" or unit in self.cell(row, "symbol").upper())
        return number_in(digits if is_own else cell, self.mark, "quantity" if field == "sold" else field)

    def fraction(self, row: Row, field: str) -> float | None:
        """The field's price, if it is one in 32nds."""
        if field not in _PRICES or field not in self._columns:
            return None
        price = self._fractions.of_cell(row, self._columns.at[field])
        if price is not None and math.isnan(price):
            raise not_a_number(self.cell(row, field), field)
        return price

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
        effect = "" if self._effect is None else row.cells[self._effect].strip().lower()
        is_closing = effect.startswith("c") or effect in CLOSING
        if is_closing and is_stance(side) and side.lower() not in self._sides.own_words:
            raise Refused("malformed", f"{shown(side)} on a closing trade may be its side or its position's")
        return signed(quantity, "buy" if sign > 0 else "sell")

    def currency(self, row: Row) -> str | None:
        return currency_in(self.cell(row, "currency"))


def number_columns(columns: Columns) -> list[int]:
    return [columns.at[field] for field in _NUMBERS if field in columns]
