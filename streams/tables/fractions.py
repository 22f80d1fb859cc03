"""Whose prices in a table are in 32nds. `109'200` alone cannot say, since it is also a Swiss 109,200."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ...models.arrays import Floats
from .grid import Block, Row
from .numbers import either_number, read_cell
from .table import Table
from .thirty_seconds import SPELLING, digits_shown_by, in_32nds

_JOINT = re.compile(r"\d['’-]\d\d")
_APOSTROPHE = re.compile(r"\d['’]\d")
_TOO_MANY_FOR_CHANCE = 8
"""Different prices that all fit 32nds. Under a third of Swiss whole numbers do."""


@dataclass
class _Evidence:
    """One symbol's cells in one column."""

    fitting: int = 0
    """Those that could be in 32nds."""
    certain: int = 0
    """Those of them that are no number otherwise, such as 109-31."""
    grouped: int = 0
    """Numbers with an apostrophe that cannot be in 32nds, such as 1'450 or 1'250.75."""
    others: int = 0
    other: float = math.nan
    """One of the numbers that are written in neither way."""
    examples: dict[str, int] = field(default_factory=dict)
    """The first few different cells that fit, with their lines."""
    endings: set[str] = field(default_factory=set)

    def add(self, cell: str, line: int) -> None:
        if found := SPELLING.fullmatch(cell):
            self.fitting += 1
            self.certain += read_cell(cell, ".") is None
            self.endings.add(found["digit"] or found["sign"] or "")
            if len(self.examples) < _TOO_MANY_FOR_CHANCE:
                self.examples.setdefault(cell, line)
        elif not math.isnan(number := either_number(cell)):
            if _APOSTROPHE.search(cell):
                self.grouped += 1
            else:
                self.others, self.other = self.others + 1, number or self.other

    @property
    def thousands(self) -> int:
        """The cells that speak for thousands. 998 does beside 1'002, and 110 does not beside 109'315."""
        grouped = read_cell(next(iter(self.examples), ""), ".") or math.inf
        return self.grouped + self.others * (abs(self.other) > abs(grouped) / 30)

    @property
    def shows_thousands(self) -> bool:
        """One slip among many prices in 32nds does not."""
        return self.thousands >= 3 or 20 * self.thousands >= self.fitting + self.thousands > 0


class Fractions:
    """Reads the prices that are in 32nds. Raises `InputError` on meeting one that the user must settle."""

    def __init__(self, table: Table, columns: Sequence[int], symbol_column: int | None) -> None:
        self._table = table
        self._columns = columns
        self._symbol_column = symbol_column
        self._digits: dict[tuple[int, str], Mapping[str, float] | None] = {}

    def mend(self, block: Block, column: int, values: Floats) -> None:
        """Overwrites the values of a column's cells that are in 32nds."""
        joined = "\n".join(block.columns[column])
        if not (any(joint in joined for joint in "'’-") and _JOINT.search(joined)):
            return
        for place, (symbol, cell) in enumerate(zip(self._symbols(block), block.columns[column], strict=True)):
            if (price := self._read(column, symbol, cell)) is not None:
                values[place] = price

    def of_cell(self, row: Row, column: int) -> float | None:
        """None for an ordinary cell, and NaN for a faulty one among prices in 32nds."""
        symbol = "" if self._symbol_column is None else row.cells[self._symbol_column]
        return self._read(column, symbol, row.cells[column])

    def _read(self, column: int, symbol: str, cell: str) -> float | None:
        if self._table.reading.fractions == "none" or not _JOINT.search(cell):
            return None
        key = (column, symbol.strip())
        if key not in self._digits:
            self._digits[key] = self._settled(*key)
        if (digits := self._digits[key]) is None:
            return None
        price = in_32nds(cell, digits)
        return math.nan if price is None else price

    def _settled(self, column: int, symbol: str) -> Mapping[str, float] | None:
        """What the symbol's third digits mean; None if its prices are not in 32nds."""
        own = self._evidence[column][symbol]
        if self._table.reading.fractions:
            return digits_shown_by(own.endings) if own.certain or own.fitting > own.thousands else None
        if own.certain:
            is_open = 2 * own.fitting > own.others + own.grouped  # Else they are bad cells, and refused.
        else:
            follows_column = len(own.examples) < _TOO_MANY_FOR_CHANCE and column in self._swiss_columns
            is_open = own.fitting > 0 and not own.shows_thousands and not follows_column
        if not is_open:
            return None
        cell, line = next(iter(own.examples.items()))
        number = read_cell(cell, ".")
        problem = f"{cell!r} could be {in_32nds(cell):.10g}, a price in 32nds"
        problem += "" if number is None else f", or {number:g}"
        raise self._table.ambiguity(line, problem, "fractions", ("32nds", "none"))

    @cached_property
    def _swiss_columns(self) -> set[int]:
        found = self._evidence.items()
        return {column for column, symbols in found if any(one.shows_thousands for one in symbols.values())}

    @cached_property
    def _evidence(self) -> dict[int, defaultdict[str, _Evidence]]:
        evidence = {column: defaultdict[str, _Evidence](_Evidence) for column in self._columns}
        for block in self._table.blocks():
            symbols = self._symbols(block)
            for column, found in evidence.items():
                for line, symbol, cell in zip(block.lines, symbols, block.columns[column], strict=True):
                    found[symbol.strip()].add(cell.strip(), line)
        return evidence

    def _symbols(self, block: Block) -> list[str]:
        return [""] * len(block) if self._symbol_column is None else block.columns[self._symbol_column]
