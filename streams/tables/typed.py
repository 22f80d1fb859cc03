"""Excel workbooks and Parquet files. Their cells become text, so that one set of rules reads every table."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from ...models.errors import InputError
from ..wire.refusal import suggestion
from .grid import HEAD_ROWS, Block, Row, block_of
from .spellings import looks_like_time

_BLOCK_CELLS = 200_000


class Workbook:
    """One sheet of an xlsx file: the one named, else the only one that holds a table."""

    separator: str | None = None

    def __init__(self, path: Path, sheet: str | None) -> None:
        self._path = path
        with self._opened() as book:
            heads = {page.title: list(islice(_rows_of(page), HEAD_ROWS)) for page in book.worksheets}
        self._sheet = self._chosen(heads, sheet)
        self._head = heads[self._sheet]
        self.description = f"sheet {self._sheet!r} of an Excel workbook"

    def head(self) -> list[Row]:
        widest = max((len(row.cells) for row in self._head), default=0)
        return [_padded(row, widest) for row in self._head]

    def blocks(self, start: int, width: int) -> Iterator[Block]:
        with self._opened() as book:
            total = book[self._sheet].max_row or 1
            rows = (_padded(row, width) for row in _rows_of(book[self._sheet]) if row.line >= start)
            while some := list(islice(rows, _BLOCK_CELLS // width + 1)):
                yield block_of(some, width, min(1.0, some[-1].line / total))

    def _chosen(self, heads: dict[str, list[Row]], sheet: str | None) -> str:
        if sheet is not None:
            if sheet not in heads:
                raise InputError(f"{self._path} has no sheet {sheet!r}; {suggestion(sheet, heads)}")
            return sheet
        tables = [name for name, rows in heads.items() if sum(len(row.cells) > 1 for row in rows) > 1]
        dated = [
            name for name in tables if sum(any(map(looks_like_time, row.cells)) for row in heads[name]) > 1
        ]
        if len(found := dated or tables or list(heads)[:1]) != 1:
            raise InputError(
                f"{self._path} has tables on the sheets {', '.join(found)}; choose one with --sheet, "
                f'or with `sheet` under [files."{self._path.name}"] in the desk file'
            )
        return found[0]

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        openpyxl = _extra("openpyxl", "xlsx", self._path)
        # Given a name rather than a file, openpyxl would judge it by its ending.
        with _refusing_damage(self._path), self._path.open("rb") as file:
            with warnings.catch_warnings(action="ignore"):  # They concern styles.
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            yield book


class Parquet:
    """A Parquet file. Its column names count as line 0, so that its rows count from 1."""

    separator: str | None = None
    description = "a Parquet table"

    def __init__(self, path: Path) -> None:
        self._path = path
        self._parquet = _extra("pyarrow.parquet", "parquet", path)
        with _refusing_damage(path):
            self._names: list[str] = self._parquet.read_schema(path).names

    def head(self) -> list[Row]:
        first = next(self._batches(HEAD_ROWS), Block([], [], 1.0))
        return [Row(0, self._names), *map(first.row, range(len(first)))]

    def blocks(self, start: int, width: int) -> Iterator[Block]:
        return self._batches(_BLOCK_CELLS // width + 1)

    def _batches(self, size: int) -> Iterator[Block]:
        with _refusing_damage(self._path), self._parquet.ParquetFile(self._path) as file:
            first = 1
            for batch in file.iter_batches(size):
                lines = range(first, first := first + batch.num_rows)
                done = (first - 1) / max(file.metadata.num_rows, 1)
                yield Block(lines, [_texts_of(column) for column in batch.columns], done)


def _texts_of(column: Any) -> list[str]:
    try:
        texts = column.cast("string").fill_null("").to_pylist()
    except (NotImplementedError, ValueError):  # Lists, structs and binary data hold no prices.
        return [""] * len(column)
    # pandas stores a gap as NaN unless it converts the frame itself.
    return ["" if text == "nan" else text.replace("\n", " ") for text in texts]


def _rows_of(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state a size that would cut the table short.
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = ["" if value is None else str(value).replace("\n", " ") for value in values]
        if any(cells):
            yield Row(line, cells)


def _padded(row: Row, width: int) -> Row:
    return Row(row.line, row.cells + [""] * (width - len(row.cells)))


def _extra(module: str, extra: str, path: Path) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"to read {path}, install the `{extra}` extra: pip install {module.split('.')[0]}"
        ) from None


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Both libraries raise errors of every kind on a damaged file.
        raise InputError(f"{path} cannot be read: it is damaged ({error})") from None
