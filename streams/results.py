"""Daily rows as CSV, the same from a replay and from a live service."""

import csv
from collections.abc import Iterable
from typing import Any

from ..monitors.outputs.records import DailyRow

DAILY_COLUMNS = DailyRow.__struct_fields__[: DailyRow.__struct_fields__.index("drivers")]


def daily_csv(rows: Iterable[DailyRow], *, header: bool = True) -> str:
    """The text of `daily.csv`: numbers at full precision, and an empty cell for what is not known."""
    lines = _Lines()
    writer = csv.writer(lines)
    if header:
        writer.writerow(DAILY_COLUMNS)
    writer.writerows([_cell(getattr(row, name)) for name in DAILY_COLUMNS] for row in rows)
    return "".join(lines)


class _Lines(list[str]):
    """Told to end lines in a bare newline, the writer would leave a cell's carriage return unquoted."""

    def write(self, line: str) -> None:
        self.append(line.removesuffix("\r\n") + "\n")


def _cell(value: Any) -> Any:
    # A spreadsheet runs a cell that starts like a formula; after an apostrophe it stays text.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
