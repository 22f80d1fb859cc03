"""Whether a table's decimal mark is the point or the comma. `1,234` alone cannot say."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

from .numbers import read_cell
from .table import Table

_ENOUGH = 500


def decimal_mark(table: Table, columns: Sequence[int], *, counts: bool = False) -> str:
    """The mark that the user states or the cells show. Raises `InputError` if they leave it open.

    `counts` says that the columns hold quantities, which are mostly whole, and not prices, which mostly
    are not.
    """
    if table.reading.decimal:
        return table.reading.decimal
    doubtful: tuple[int, str] | None = None
    for block in table.blocks():
        cells = [cell for column in columns for cell in block.columns[column]]
        if table.separator in (",", None) and "," not in "".join(cells):
            if "." in "".join(cells):
                return "."
            continue
        if mark := _shown_by(cells) or _shown_by(cell for other in block.columns for cell in other[:20]):
            return mark
        doubtful = doubtful or next(
            (
                (line, cell.strip())
                for column in columns
                for line, cell in zip(block.lines, block.columns[column], strict=True)
                if ("," in cell or "." in cell) and read_cell(cell, ".") is not None
            ),
            None,
        )
    return "." if doubtful is None else _by_custom(table, columns, *doubtful, counts=counts)


def _shown_by(cells: Iterable[str]) -> str | None:
    """The mark under which more cells are numbers."""
    marked = (cell for cell in cells if "," in cell or "." in cell)
    readings = ([mark for mark in ".," if read_cell(cell, mark) is not None] for cell in marked)
    votes = Counter(islice((marks[0] for marks in readings if len(marks) == 1), _ENOUGH))
    return votes.most_common(1)[0][0] if votes else None


def _by_custom(table: Table, columns: Sequence[int], line: int, cell: str, *, counts: bool) -> str:
    """Every marked cell is like `1,234`. That is settled only where one reading is by far the usual one."""
    mark = "," if "," in cell else "."
    if counts and (table.separator == "," or (mark == "." and table.separator != ";")):
        return "."
    numbers = [
        text for column in columns for text in table.sample(column) if read_cell(text, ".") is not None
    ]
    three_places = all(mark in text for text in numbers)
    if not counts and three_places and (mark == "." or table.separator == ";"):
        return mark
    point, comma = read_cell(cell, "."), read_cell(cell, ",")
    raise table.ambiguity(line, f"{cell!r} could be {point:g} or {comma:g}", "decimal", (".", ","))
