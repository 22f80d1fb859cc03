"""Reads the opening positions that a desk file keeps in a table."""

from pathlib import Path

from ...models.errors import InputError
from ...monitors.base.errors import Refused
from ...monitors.desk.tables import Reading
from ..tables.decimals import decimal_mark
from ..tables.grid import Row
from ..tables.headings import find
from ..tables.numbers import read_cell
from ..tables.spellings import looks_like_date
from ..tables.table import Table
from ..wire.fields import not_a_number, read_name, read_number, signed
from ..wire.refusal import suggestion
from .names import Spellings
from .record_table import columns_of

Holdings = dict[str, dict[str, float]]
"""Quantities by book and symbol."""


def read_positions(
    path: Path, reading: Reading, books: list[str], symbols: Spellings, own: str | None
) -> Holdings:
    """The table's positions, lots added up. `own` is the book that names the file, if one does.

    A position left out would understate every figure, so any faulty row is an `InputError`.
    """
    table = Table(path, reading).padded()
    columns = _columns(table, own)
    mark = decimal_mark(table, [columns["quantity"]], counts=True)
    _check_one_day(table)
    book_named = Spellings(books)
    holdings: Holdings = {}
    for block in table.blocks():
        for row in sorted([*map(block.row, range(len(block))), *block.ragged]):
            try:
                book, symbol, quantity = _position(table, row, columns, mark)
                book = book_named(book) if book else own
                if book is None or book not in books:
                    raise Refused(
                        "unknown-book", f"the desk has no book {book!r}; {suggestion(book or '', books)}"
                    )
            except Refused as refusal:
                if table.rejections(row, refusal):
                    raise InputError(f"{path}:{row.line}: {refusal}") from None
                continue
            if own in (None, book):
                owned = holdings.setdefault(book, {})
                owned[symbols(symbol)] = owned.get(symbols(symbol), 0.0) + quantity
    return holdings


def _columns(table: Table, own: str | None) -> dict[str, int]:
    columns = columns_of(table)
    if not table.has_header and table.width == (2 if own else 3):
        return dict(zip(("book", "symbol", "quantity")[-table.width :], range(table.width), strict=True))
    for name in ("symbol", "quantity") if own else ("book", "symbol", "quantity"):
        if name not in columns:
            found = ", ".join(map(table.name_of, range(min(table.width, 12))))
            raise InputError(f"{table.path} has no `{name}` column among {found}; head one so")
    return columns


def _position(table: Table, row: Row, columns: dict[str, int], mark: str) -> tuple[str, str, float]:
    if len(row.cells) != table.width:
        raise Refused("malformed", f"the row has {len(row.cells)} cells where the table has {table.width}")
    cells = {name: row.cells[column].strip() for name, column in columns.items()}
    quantity = None if "%" in cells["quantity"] else read_cell(cells["quantity"], mark)
    if quantity is None:
        raise not_a_number(cells["quantity"], "quantity")
    book = read_name(cells["book"], "book") if "book" in cells else ""
    return (
        book,
        read_name(cells["symbol"], "symbol"),
        signed(read_number(quantity, "quantity"), cells.get("side")),
    )


def _check_one_day(table: Table) -> None:
    """Adding up several days' snapshots would multiply the book."""
    for column in find(table.header, "time")[:1]:
        days = {
            cell.split()[0].split("T")[0]
            for block in table.blocks()
            for cell in block.columns[column]
            if looks_like_date(cell)
        }
        if len(days) > 1 and "trade" not in table.header[column].lower():
            raise InputError(
                f"{table.path} holds positions of several dates; keep one date, or give the file as a feed"
            )
