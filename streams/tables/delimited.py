"""CSV and its kin."""

import csv
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ...models.errors import InputError
from .grid import HEAD_ROWS, MAX_COLUMNS, Block, Row, block_of
from .numbers import looks_like_number
from .source import BLOCK, Lines, read_lines
from .spellings import looks_like_time

_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""On a tie the earlier wins, since commas and spaces also occur inside numbers and dates."""
_MAX_CELL_LINES = 20


class Delimited:
    """A text file with one row a line."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._path = path
        self._encoding = encoding
        numbered = (
            (number, line)
            for some in read_lines(path, encoding)
            for number, line in enumerate(some.lines, some.first)
            if line.strip(" \t,;|\x00")
        )
        self._head: list[tuple[int, str]] = []
        for number, line in islice(numbered, HEAD_ROWS):
            if max(map(line.count, _NAMES)) > MAX_COLUMNS:
                raise InputError(f"{path}:{number} has over {MAX_COLUMNS:,} columns; write one price a row")
            self._head.append((number, line))
            if len(self._head) > 4 and len(line) > BLOCK:
                break
        self.separator: str | None = _separator_of([line[:2000] for _, line in self._head])
        self._separator = self.separator
        self.description = f"text separated by {_NAMES[self._separator]}"

    def head(self) -> list[Row]:
        return [Row(number, _cells(line, self._separator)) for number, line in self._head]

    def blocks(self, start: int, width: int) -> Iterator[Block]:
        for some in read_lines(self._path, self._encoding):
            if some.first < start:
                some = Lines(start, "\n".join(some.lines[start - some.first :]), some.done)
            if some.text:
                block = self._plain_block(some, width)
                yield block or block_of(self._rows(some.first, some.lines, width), width, some.done)

    def _plain_block(self, some: Lines, width: int) -> Block | None:
        """Splits all lines at once, if none has quotes or an odd number of cells. This is the fast path."""
        separator, ends, stride = self._separator, some.text.count("\n"), width + 1
        if separator == " " or '"' in some.text:
            return None
        # A line end becomes a cell of its own, and these line up only if every row is whole.
        cells = some.text.replace("\n", f"{separator}\n{separator}").split(separator)
        if len(cells) != stride * ends + width or cells[width::stride].count("\n") != ends:
            return None
        columns = [cells[column::stride] for column in range(width)]
        return Block(range(some.first, some.first + ends + 1), columns, some.done)

    def _rows(self, first: int, lines: list[str], width: int) -> Iterator[Row]:
        # A line at a time, so that one stray quote cannot swallow the rest of the file.
        place = 0
        while place < len(lines):
            count = self._lines_in_row(lines, place, width) if lines[place].count('"') % 2 else 1
            yield Row(first + place, _cells(" ".join(lines[place : place + count]), self._separator))
            place += count

    def _lines_in_row(self, lines: list[str], place: int, width: int) -> int:
        """More than one where a quoted cell holds line breaks and closes to make a whole row."""
        for count, line in enumerate(lines[place + 1 : place + _MAX_CELL_LINES], start=2):
            if line.count('"') % 2:
                joined = " ".join(lines[place : place + count])
                return count if len(_cells(joined, self._separator)) == width else 1
            if line.count(self._separator) == width - 1:
                break
        return 1


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _separator_of(lines: list[str]) -> str:
    """The one that cuts the lines into the most clean numbers and times."""

    def score(separator: str) -> tuple[int, int]:
        rows = [cells for line in lines if len(cells := _cells(line, separator)) > 1]
        clean = sum(looks_like_number(cell) or looks_like_time(cell) for cells in rows for cell in cells)
        return clean, 0 if clean else len(rows)

    scores = {separator: score(separator) for separator in _NAMES if separator != " "}
    best = max(scores, key=scores.__getitem__)
    return " " if not scores[best][0] and score(" ")[0] > len(lines) / 2 > scores[best][1] else best
