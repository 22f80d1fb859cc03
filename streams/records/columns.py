"""Which column holds which field: by the user's word, else by its heading, else by what is in it."""

import math
from collections import Counter
from functools import cached_property

from ...monitors.events.fields import is_placeholder
from ..tables import headings as general
from ..tables.grid import Row
from ..tables.numbers import either_number, is_missing, looks_like_number
from ..tables.table import Table
from .context import Context
from .headings import find, meaning_of
from .words import CASH, INCOME, MOVEMENT, UNFILLED, Status, side_in, status_of, type_of

NONE = "none"
"""As a setting: no column holds this."""

_MOST_WORDS = 200
_MOST_COLUMNS = 200
"""A wider table is one of prices, and is not searched by its cells."""
_BY_HEADING = {
    "order": ("order",),
    "original id": ("original id",),
    "level": ("level",),
    "strike": ("strike",),
    "effect": ("effect",),
    "transaction": ("transaction",),
    "percent filled": ("percent filled",),
    "right": ("right",),
    "multiplier": ("multiplier",),
    "ratio": ("ratio",),
    "amount": ("amount",),
    "value": ("value",),
    "old_price": ("old_price",),
    "to": ("to", "child"),
    "sum": ("sum", "amount"),
    "remaining": ("remaining",),
}


class Columns:
    """`at` has the column of each field that the table has. Its first megabyte or so decides."""

    def __init__(self, table: Table, context: Context) -> None:
        self.table = table
        self.context = context
        self.at: dict[str, int] = {}
        self._words: dict[int, Counter[str]] = {}
        self.fixed_book: str | None = None
        self._find_book()
        self._find_symbol()
        self._find_quantity()
        for field, meanings in _BY_HEADING.items():
            self._take(field, self._unsided(*meanings))
        self._find_price()
        self._take("id", self.stated("id", self._filled_in(self._unsided("execution id", "id", "reference"))))
        self._take("currency", self.stated("currency", self.headed("currency")))
        self._find_status()

    def __contains__(self, field: str) -> bool:
        return field in self.at

    def headed(self, *meanings: str) -> list[int]:
        return find(self.table.header, *meanings)

    def meaning(self, field: str) -> str | None:
        """That of the heading of the field's column."""
        return meaning_of(self.table.header[self.at[field]]) if field in self.at else None

    def stated(self, key: str, otherwise: list[int]) -> list[int]:
        """The columns that a setting names. One that is shared may name a column of another file."""
        given = getattr(self.table.reading, key)
        names = [given] if isinstance(given, str) else list(given or ())
        if [name.lower() for name in names] == [NONE]:
            return []
        may_be_prices = self.table.has_header and "book" not in self and "quantity" not in self
        if key in self.context.shared and may_be_prices:
            names = [name for name in names if self.table.headed(name) is not None]
        return [self.table.column_named(name, key) for name in names] or otherwise

    def cell(self, row: Row, field: str) -> str:
        """Empty if the table has no such column."""
        return row.cells[self.at[field]].strip() if field in self.at else ""

    def cells(self, column: int) -> list[str]:
        first = next(self.table.blocks(), None)
        return first.columns[column] if first else []

    def words(self, column: int) -> Counter[str]:
        """A column's commonest cells, without blanks or the header over again."""
        if column not in self._words:
            counts = Counter(map(str.strip, self.cells(column)))
            del counts[self.table.header[column]]
            found = {cell: count for cell, count in counts.most_common(_MOST_WORDS) if not is_missing(cell)}
            self._words[column] = Counter(found)
        return self._words[column]

    def spare(self) -> list[int]:
        """The columns that hold no field so far."""
        width = self.table.width
        return [at for at in range(width if width <= _MOST_COLUMNS else 0) if at not in self.at.values()]

    def is_numeric(self, column: int) -> bool:
        return self.table.mostly(column, looks_like_number)

    def has_negatives(self, column: int) -> bool:
        return any(either_number(cell) < 0 for cell in set(self.cells(column)) if {*"-−–("} & {*cell})

    def as_worth(self, column: int) -> list[int]:
        """For each of the first rows, the cell's sign if it is about the quantity times the price, else 0."""
        if "price" not in self or "quantity" not in self:
            return []
        found = (self.cells(at)[:_MOST_WORDS] for at in (column, self.at["quantity"], self.at["price"]))
        rows = zip(*(map(either_number, cells) for cells in found), strict=True)
        return [
            (cash > 0) - (cash < 0) if math.isclose(abs(cash), abs(units * price), rel_tol=0.1) else 0
            for cash, units, price in rows
        ]

    @cached_property
    def types(self) -> list[int]:
        """The columns that say what each row is. `Type` may as well say Limit, Stock or Cash."""
        said = {
            column: {type_of(cell) for cell in self.words(column) if cell.lower() != CASH} - {None}
            for column in self.headed("action", "type")
        }
        plain = [column for column, types in said.items() if types - {CASH, INCOME, MOVEMENT}]
        # Exchange or Credit may as well describe a trade. They mark other rows where nothing else does.
        is_needed = "quantity" in self and not any(map(self._is_full, plain))
        vague = [
            column
            for column, types in said.items()
            if is_needed and types and column not in plain and not self._describes_trades(column)
        ]
        return self.stated("type", plain + vague)

    def _is_full(self, column: int) -> bool:
        return not any(map(is_missing, self.cells(column)))

    def _describes_trades(self, column: int) -> bool:
        heading = self.table.header[column]
        is_general = meaning_of(heading) == "type" or general.plain(heading) == "tradetype"
        is_priced = "price" in self and self._is_full(self.at["price"]) and self._is_full(self.at["quantity"])
        return is_general and is_priced and not any("div" in word.lower() for word in self.words(column))

    def type_words(self) -> set[str]:
        return {cell for column in self.types for cell in self.words(column)}

    def name_books(self, book: str) -> None:
        """Gives every row to one book, whatever account it names."""
        self.at.pop("book", None)
        self.fixed_book = book

    def _take(self, field: str, candidates: list[int]) -> None:
        if candidates:
            self.at[field] = candidates[0]

    def _named(self, name: str | None) -> list[int]:
        """The column that `book` or `symbol` names. Either may be a number, so only a heading counts."""
        if name is not None and not self.table.has_header and name.isdecimal():
            return [int(name) - 1] if 1 <= int(name) <= self.table.width else []
        column = self.table.headed(name or "")
        return [] if column is None else [column]

    def _unknown(self) -> list[int]:
        return [
            column for column in self.spare() if meaning_of(self.table.header[column]) in (None, "remark")
        ]

    def _find_book(self) -> None:
        table, stated = self.table, self.table.reading.book
        if named := self._named(stated):
            self.at["book"] = named[0]
            return
        # A wide file of prices may have a symbol called BOOK or DESK.
        headed = [
            column
            for column in self.headed("book")
            if not table.mostly(column, lambda cell: "." in cell and looks_like_number(cell))
        ]
        ours = [column for column in headed if any(map(self.context.is_book, self.words(column)))]
        alike = [
            column
            for column in ([] if headed else self._unknown())
            if table.mostly(column, lambda cell: cell in self.context.books and cell not in table.owned)
            and not self.is_numeric(column)
        ]
        self._take("book", ours or headed or alike)
        if stated is None:
            return
        is_shared = "book" in self.context.shared
        if "book" not in self or not (ours or alike or (is_shared and not self.context.books)):
            self.name_books(stated)
        elif not is_shared and {cell.lower() for cell in self.words(self.at["book"])} != {stated.lower()}:
            problem = f"{table.name_of(self.at['book'])} names the desk's books, and `book` says {stated!r}"
            raise table.unsettled(problem, "book COLUMN")

    def _find_symbol(self) -> None:
        table = self.table
        named = self._named(table.reading.symbol)
        alike = [
            column
            for column in ([] if table.reading.symbol else self._unknown())
            if meaning_of(table.header[column]) is None and table.mostly(column, table.owned.__contains__)
        ]
        self._take("symbol", named or self._filled_in(self.headed("symbol")) or alike)

    def _find_quantity(self) -> None:
        def counts(*meanings: str) -> list[int]:
            return [column for column in self.headed(*meanings) if not self._holds_words(column)]

        traded = counts("executed", "cumulative", "filled", "quantity")
        # Beside a running total, a smaller quantity is one execution's, and a larger one the order's.
        traded = [column for column in counts("quantity")[:1] if self._is_a_part(column, traded[0])] + traded
        held, bought, sold = counts("holding"), counts("bought"), counts("sold")
        usual = traded + held if self.table.reading.kind == "fills" else held + traded
        if not usual and bought and sold and self.table.reading.quantity is None:
            self.at |= {"quantity": bought[0], "sold": sold[0]}
        self._take("quantity", self.stated("quantity", usual))
        ordered = counts("ordered", "quantity") if self.meaning("quantity") != "quantity" else []
        self._take("ordered", [column for column in ordered if column != self.at.get("quantity")])

    def _find_price(self) -> None:
        table, stated = self.table, self.table.reading.column
        usual = self.headed("traded price", "average price", "price")
        market = self.headed("market price")
        if self.meaning("quantity") == "cumulative":
            usual = self.headed("average price") + usual
        if self.meaning("quantity") == "executed":  # Beside LastQty, the last price is the execution's.
            usual = [at for at in market if general.plain(table.header[at]) == "lastprice"] + usual
        self._take("price", self._filled_in(usual) or market)
        if stated is None:
            return
        # One `column` for all files is most often meant for the prices.
        column = table.headed(stated)
        if "column" not in self.context.shared and "quantity" in self:
            self.at["price"] = table.column_named(stated, "column")
        elif column is not None and not (usual and column in market):
            self.at["price"] = column

    def _find_status(self) -> None:
        headed = [column for column in self._unsided("status", "voided") if self.words(column)]
        alike = [*filter(self._holds_statuses, self._unknown() if "quantity" in self else [])]
        self._take("status", self.stated("status", sorted(headed + alike, key=self._lacks_statuses)))

    def _holds_statuses(self, column: int) -> bool:
        """Most say what became of an order, and some that it did not trade, or something unknown."""
        found = [status_of(cell) if len(cell) > 3 else None for cell in self.table.sample(column)]
        unknown, half = found.count(None), len(found) / 2
        if unknown and found.count(Status.DONE) >= half:
            return True
        return unknown < half and not UNFILLED.isdisjoint(found)

    def _unsided(self, *meanings: str) -> list[int]:
        """Cells outrank a heading: `Order` or `Deal` over Buy and Sell is no id."""
        return [
            column
            for column in self.headed(*meanings)
            if "quantity" not in self or not self.table.mostly(column, _is_only_a_side)
        ]

    def _filled_in(self, columns: list[int]) -> list[int]:
        """With those last that hold only blanks and placeholders."""
        return sorted(columns, key=lambda column: all(map(is_placeholder, self.table.sample(column))))

    def _is_a_part(self, column: int, total: int) -> bool:
        if meaning_of(self.table.header[total]) not in ("cumulative", "filled"):
            return False
        rows = zip(self.cells(column), self.cells(total), strict=True)
        gaps = [abs(either_number(whole)) - abs(either_number(part)) for part, whole in rows]
        return any(gap > 0 for gap in gaps) and not any(gap < 0 for gap in gaps)

    def _holds_words(self, column: int) -> bool:
        """`Position` may say Long or Short, `Executed` a time, and `Filled` yes or no."""
        return self.table.mostly(
            column,
            lambda cell: side_in(cell) or ":" in cell or cell.lower() in ("true", "false", "yes", "no"),
        )

    def _lacks_statuses(self, column: int) -> bool:
        return not any(map(status_of, self.words(column)))


def _is_only_a_side(cell: str) -> bool:
    return side_in(cell) is not None and not any(map(str.isdigit, cell))
