"""A statement that holds several tables: each row starts with its section, and then `Header` or `Data`."""

from collections.abc import Iterator
from pathlib import Path

from ...models.errors import InputError
from ..wire.refusal import suggestion
from .grid import HEAD_ROWS, Block, Grid, Row, block_of

_TRADES = ("trades", "transaction history")
_HOLDINGS = ("open positions",)
_ALSO_MOVE_POSITIONS = ("corporate actions", "transfers")


def has_sections(grid: Grid) -> bool:
    return {"header", "data"} <= {row.cells[1].strip().lower() for row in grid.head() if len(row.cells) > 2}


class Section:
    """One section as a table. Where its header changes, as between shares and currencies, columns join up."""

    def __init__(self, grid: Grid, path: Path, name: str | None, holdings: bool) -> None:
        sections: dict[str, list[Row]] = {}
        for block in grid.blocks(0, 1):
            for row in block.ragged:
                if len(row.cells) > 2 and row.cells[1].strip().lower() in ("header", "data"):
                    sections.setdefault(row.cells[0].strip().lower(), []).append(row)
        rows = sections[_chosen(path, list(sections), name, holdings)]
        if rows[0].cells[1].strip().lower() != "header":
            raise InputError(f"{path}:{rows[0].line}: the section has no header before its rows")
        self._rows = _joined(rows)
        self.separator = grid.separator
        self.description = f"section {rows[0].cells[0].strip()!r} of {grid.description}"

    def head(self) -> list[Row]:
        return self._rows[:HEAD_ROWS]

    def blocks(self, start: int, width: int) -> Iterator[Block]:
        yield block_of((row for row in self._rows if row.line >= start), width, 1.0)


def _chosen(path: Path, names: list[str], stated: str | None, holdings: bool) -> str:
    if stated is not None and stated.lower() in names:
        return stated.lower()
    if stated is not None:
        raise InputError(f"{path} has no section {stated!r}; {suggestion(stated, names)}")
    usual = _HOLDINGS if holdings else _TRADES + _ALSO_MOVE_POSITIONS
    found = [name for name in names if name in usual] or names
    if len(found) > 1:
        raise InputError(
            f"{path} has the sections {', '.join(found)}, and only one can be read; choose it with --sheet, "
            f'or with `sheet` under [files."{path.name}"] in the desk file'
        )
    return found[0]


def _joined(rows: list[Row]) -> list[Row]:
    """A header with every heading of the section, and its rows of data laid out under that."""
    places: dict[tuple[str, int], int] = {}
    layout: list[int] = []
    data: list[tuple[Row, list[int]]] = []
    for row in rows:
        cells = [cell.strip() for cell in row.cells[2:]]
        if row.cells[1].strip().lower() == "header":
            keys = [(heading, cells[:at].count(heading)) for at, heading in enumerate(cells)]
            layout = [places.setdefault(key, len(places)) for key in keys]
        else:
            data.append((Row(row.line, cells), layout))
    joined = [Row(rows[0].line, [heading for heading, _ in places])]
    for (line, cells), layout in data:
        placed = dict(zip(layout, cells, strict=False))
        # Cells beyond the header stay beyond it, so that the row is seen to be ragged.
        joined.append(Row(line, [placed.get(at, "") for at in range(len(places))] + cells[len(layout) :]))
    return joined
