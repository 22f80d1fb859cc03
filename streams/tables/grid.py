"""Rows of text cells: what CSV, Excel and Parquet files all come down to."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

MAX_COLUMNS = 100_000
HEAD_ROWS = 100
"""Rows that are looked at to find the separator and the header."""


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Block:
    """Some rows of a table, column by column."""

    lines: Sequence[int]
    columns: list[list[str]]
    done: float
    """The share of the file that has been read."""
    ragged: list[Row] = field(default_factory=list)
    """Rows with too few or too many cells, which are not in `columns`."""

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, place: int) -> Row:
        return Row(self.lines[place], [column[place] for column in self.columns])


class Grid(Protocol):
    """A file format that holds a table. It can be read any number of times."""

    description: str
    separator: str | None
    """None where the format itself tells numbers from text."""

    def head(self) -> list[Row]:
        """The first `HEAD_ROWS` rows that are not blank."""
        ...

    def blocks(self, start: int, width: int) -> Iterator[Block]:
        """The rows from line `start` on."""
        ...


def block_of(rows: Iterable[Row], width: int, done: float) -> Block:
    """Turns rows into columns. Blank rows, and blank cells beyond the width, are dropped."""
    whole: list[Row] = []
    ragged: list[Row] = []
    for row in rows:
        if "".join(row.cells).strip():
            fits = len(row.cells) >= width and not "".join(row.cells[width:]).strip()
            (whole if fits else ragged).append(row)
    columns = [[row.cells[column] for row in whole] for column in range(width)]
    return Block([row.line for row in whole], columns, done, ragged)


def padded(block: Block) -> Block:
    """The block with its short rows filled out with blanks. Mere scraps of rows stay ragged."""
    width = len(block.columns)
    rows = sorted([*map(block.row, range(len(block))), *block.ragged])
    filled = (
        Row(line, cells + [""] * (width - len(cells)) if 4 * len(cells) >= width else cells)
        for line, cells in rows
    )
    return block_of(filled, width, block.done)


def cut_off(block: Block, end: int) -> Block:
    """The block without the cells from column `end` on, which made their rows too long."""
    if not block.ragged:
        return block
    rows = [*map(block.row, range(len(block))), *(Row(line, cells[:end]) for line, cells in block.ragged)]
    return block_of(sorted(rows), len(block.columns), block.done)
