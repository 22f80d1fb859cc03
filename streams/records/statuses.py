"""Whether a row of trades was executed, where a table also lists orders that were not."""

import re

from ...monitors.base.errors import Refused
from ...monitors.base.wording import listed
from ..tables.grid import Row
from ..tables.numbers import is_missing
from ..wire.refusal import shown
from .columns import Columns
from .words import TRUTHS, UNFILLED, Status, status_of

_OF_ORDERS = UNFILLED - {Status.CANCELLED}


class Statuses:
    """Raises `InputError` if the table's statuses leave open which rows traded."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        table = columns.table
        meaning = columns.meaning("quantity")
        self.says_filled = meaning in ("executed", "cumulative", "filled") or (
            table.reading.quantity is not None and meaning not in ("quantity", "ordered")
        )
        """The quantity is what traded, whatever became of the rest of the order."""
        self.has_executions = columns.meaning("id") == "execution id" or table.reading.id is not None
        self._fresh = Status.WORKING
        if "status" not in columns:
            return
        words = columns.words(columns.at["status"])
        found = set(map(self._read, words))
        name = table.name_of(columns.at["status"])
        # Outside the FIX protocol, 0 and 1 could mean anything.
        is_explained = columns.meaning("status") == "voided" or re.search("ordstatus|exec", name.lower())
        are_flags = set(words) <= {"0", "1"} and not is_explained
        if self.says_filled or not words:
            return
        of_orders = found & _OF_ORDERS or any(word.lower() in ("filled", "executed") for word in words)
        of_trades = self.has_executions or found & {Status.DONE, Status.AMENDED, Status.BUSTED}
        is_open = Status.FRESH in found and not (of_orders or of_trades)
        if found == {None} or are_flags or is_open:
            problem = f"{name} may say which rows were executed, but holds {listed(map(shown, words), 4)}"
            raise table.unsettled(problem, "quantity COLUMN", "skip WORD", "status none")
        if not of_orders:
            self._fresh = Status.DONE

    def of(self, row: Row) -> Status | None:
        """None if the row has none. Raises `Refused` for one that is unknown and matters."""
        cell = row.cells[self._columns.at["status"]].strip() if "status" in self._columns else ""
        status = self._read(cell)
        if status is None and not is_missing(cell) and not self.says_filled:
            raise Refused("malformed", f"the status {shown(cell)} does not say whether the row was executed")
        return self._fresh if status is Status.FRESH else status

    def _read(self, cell: str) -> Status | None:
        if self._columns.meaning("status") == "voided" and cell.lower() in TRUTHS:
            return Status.CANCELLED if TRUTHS[cell.lower()] else Status.DONE
        return status_of(cell)
