"""Whether a row of trades was executed, where a table also lists orders that were not."""

import re

from ...monitors.base.errors import Refused
from ...monitors.base.wording import listed
from ..tables.grid import Row
from ..tables.numbers import either_number, is_missing
from ..wire.refusal import shown
from .columns import Columns
from .words import TRUTHS, UNFILLED, Status, status_of

_OF_ORDERS = UNFILLED - {Status.CANCELLED}
_TRANSACTIONS = {"1": Status.BUSTED, "cancel": Status.BUSTED, "2": Status.AMENDED, "correct": Status.AMENDED}
"""Up to version 4.2 of the FIX protocol, ExecTransType says this, and ExecType still says filled."""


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
        self.of_orders = False
        """Its statuses are those of orders, whose ids no fill has."""
        self._has_parts = False
        self._fresh = Status.WORKING
        if "status" not in columns:
            return
        words = columns.words(columns.at["status"])
        found = set(map(self._read, words))
        self._has_parts = Status.PARTIAL in found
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
        self.of_orders = bool(of_orders) and not self.has_executions
        if not of_orders:
            self._fresh = Status.DONE

    def of(self, row: Row) -> Status | None:
        """None if the row has none. Raises `Refused` for one that is unknown and matters."""
        cell = self._columns.cell(row, "status")
        status = _TRANSACTIONS.get(self._columns.cell(row, "transaction").lower()) or self._read(cell)
        if status is None and not is_missing(cell) and not self.says_filled:
            raise Refused("malformed", f"the status {shown(cell)} does not say whether the row was executed")
        if (
            self.says_filled
            and status in (Status.CANCELLED, Status.REJECTED)
            and not self._leaves_a_part(row, status)
        ):
            if status is Status.CANCELLED and self.has_executions:
                return Status.BUSTED
            problem = f"the row is {shown(cell)}, yet gives its whole quantity as traded"
            raise Refused("malformed", f"{problem}; list that status under `skip`, or set `status` to none")
        return self._fresh if status is Status.FRESH else status

    def percent_filled(self, row: Row) -> float | None:
        """Where nothing else says how much was filled."""
        cell = "" if self.says_filled else self._columns.cell(row, "percent filled")
        return None if is_missing(cell) else either_number(cell.removesuffix("%"))

    def _leaves_a_part(self, row: Row, status: Status) -> bool:
        """Whether the quantity is an order's filled part, and not a trade that did not stand."""
        filled, ordered = (
            abs(either_number(self._columns.cell(row, field))) for field in ("quantity", "ordered")
        )
        if not filled > 0:
            return True
        if ordered > 0:
            return filled < ordered
        is_a_total = self._columns.meaning("quantity") != "executed" and not self.has_executions
        return status is Status.CANCELLED and (is_a_total or self._has_parts)

    def _read(self, cell: str) -> Status | None:
        if self._columns.meaning("status") == "voided" and cell.lower() in TRUTHS:
            return Status.CANCELLED if TRUTHS[cell.lower()] else Status.DONE
        return status_of(cell)
