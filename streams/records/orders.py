"""Several rows of one order: each an execution, or each the order's total so far."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from ...monitors.base.errors import Refused
from ...monitors.base.times import DAY
from .columns import Columns
from .entries import Entry, Unread
from .statuses import Statuses
from .words import OVER, Status

RESTATED = "that restate an order's earlier row"


def lists_orders(columns: Columns, statuses: Statuses) -> bool:
    """Whether a row's quantity may include that of an earlier row."""
    by_difference = "remaining" in columns and not statuses.has_executions
    return statuses.says_filled or by_difference or columns.table.reading.filled == "cumulative"


class Orders:
    """Keeps a table's fills until all are known, since the newest may come first."""

    def __init__(self, columns: Columns, statuses: Statuses) -> None:
        self._columns = columns
        self._has_executions = statuses.has_executions
        self._says_filled = statuses.says_filled
        self._meaning = columns.meaning("quantity")
        self._is_report = "status" in columns or "ordered" in columns or "remaining" in columns
        """It reports on orders, and is no mere list of trades."""
        self._entries: list[Entry] = []
        self.restated = 0

    def add(self, entry: Entry) -> None:
        self._entries.append(entry)

    def executions(self) -> list[Entry | Unread]:
        """In the table's order. Raises `InputError` if the rows leave open how they add up."""
        orders = list(self._orders())
        is_cumulative = self._is_cumulative(orders)
        found: list[Entry | Unread] = []
        for rows in orders:
            executions = list(self._increments(rows) if is_cumulative else _without_echoes(rows))
            self.restated += len(rows) - len(executions)
            if self._is_report and not self._has_executions:
                _name_after_the_order([one for one in executions if isinstance(one, Entry)], is_cumulative)
            found += executions
        return sorted(found, key=lambda one: one.row.line)

    def _orders(self) -> Iterator[list[Entry]]:
        """The rows of each order, oldest first."""
        groups: dict[tuple[Any, ...], list[Entry]] = {}
        for entry in self._entries:
            fields = entry.fields
            key = (self._name_of(entry), fields["book"], fields["symbol"], fields["quantity"] > 0)
            groups.setdefault(key, []).append(entry)
        for (name, *_), rows in groups.items():
            rows.sort(key=lambda entry: (entry.when[0], _size(entry), entry.status in OVER))
            order = rows[:1]
            for last, entry in pairwise(rows):
                # Some systems number their orders afresh each day.
                is_later = entry.when[0] - last.when[0] >= DAY / 2
                if self._ends_its_order(last) and (is_later or not isinstance(name, str)):
                    yield order
                    order = []
                order.append(entry)
            yield order

    def _name_of(self, entry: Entry) -> str | tuple[str, float | None]:
        """The order's id. With none, the rows of one size may be one order."""
        if name := entry.order or (None if self._has_executions else entry.fields["id"]):
            return name
        is_alike = self._meaning == "cumulative" or ("status" in self._columns and not self._has_executions)
        return (
            ("size", entry.ordered) if is_alike and self._meaning != "executed" else ("line", entry.row.line)
        )

    def _ends_its_order(self, entry: Entry) -> bool:
        return entry.status in (*OVER, Status.DONE) or _size(entry) == entry.ordered

    def _is_cumulative(self, orders: list[list[Entry]]) -> bool:
        table = self._columns.table
        if table.reading.filled is not None:
            return table.reading.filled == "cumulative"
        several = [rows for rows in map(_without_resends, orders) if len(rows) > 1]
        are_named = all(isinstance(self._name_of(rows[0]), str) for rows in several)
        verdicts = {_adds_up(rows) for rows in several} - {None}
        if self._meaning == "executed" and (self._has_executions or False not in verdicts):
            return False
        if are_named and (self._meaning == "cumulative" or not self._says_filled):
            return True
        if are_named and len(verdicts) == 1:
            return not verdicts.pop()
        if not verdicts and (self._has_executions or not self._is_report) and self._meaning != "cumulative":
            return False
        if not several:
            return True
        first, second = sorted(entry.row.line for entry in several[0])[:2]
        problem = f"line {second} may include what line {first} filled of one order, or be another execution"
        raise table.unsettled(problem, "filled cumulative", "filled each")

    def _increments(self, rows: list[Entry]) -> Iterator[Entry | Unread]:
        """Δq at (q·average − earlier q·average) / Δq, with the rise in the fee."""
        is_average = self._columns.meaning("price") == "average price" or self._meaning == "filled"
        held = worth = paid = 0.0
        for entry in rows:
            fields = entry.fields
            quantity, price, fee = fields["quantity"], fields["price"], fields.get("fee", paid)
            if abs(quantity) < abs(held):
                yield entry.refused(
                    Refused("bad-quantity", "the order has filled less than at its earlier row")
                )
            elif quantity != held:
                if held:
                    fields["quantity"] = _tidy(quantity - held)
                    fields["fee"] = _tidy(max(fee - paid, 0.0))
                    fields["price"] = (
                        _tidy((quantity * price - worth) / (quantity - held)) if is_average else price
                    )
                held, worth, paid = quantity, quantity * price, fee
                yield entry


def _size(entry: Entry) -> float:
    return abs(entry.fields["quantity"])


def _tidy(number: float) -> float:
    """Without the rounding error of a difference."""
    return float(f"{number:.12g}")


def _adds_up(rows: list[Entry]) -> bool | None:
    """Whether an order's rows are separate executions; None if they could as well be totals."""
    sizes, ordered = [_size(entry) for entry in rows], rows[-1].ordered
    if any(later < earlier for earlier, later in pairwise(sizes)):
        return True
    if ordered is not None and sum(sizes) > ordered * (1 + 1e-9):
        return False
    if rows[-1].status in OVER and sizes[-1] == sizes[-2]:
        return False
    is_whole = ordered is not None and math.isclose(sum(sizes), ordered)
    return True if is_whole and rows[-1].status in (Status.DONE, None) else None


def _without_resends(rows: list[Entry]) -> list[Entry]:
    """A row that has an id, and comes twice, is one row."""
    return list({tuple(one.row.cells) if one.fields["id"] else one.row.line: one for one in rows}.values())


def _without_echoes(rows: list[Entry]) -> Iterator[Entry]:
    """The row that ends an order often repeats its last execution."""
    terms = [(entry.fields["quantity"], entry.fields["price"]) for entry in rows]
    for place, entry in enumerate(rows):
        if not (entry.status in OVER and terms[place] in terms[:place]):
            yield entry


def _name_after_the_order(executions: list[Entry], is_cumulative: bool) -> None:
    """A later export repeats an order's total, which its id then keeps from being booked again."""
    numbers: dict[tuple[str, ...], int] = {}
    for entry in executions:
        name = entry.fields["id"] or (entry.order if is_cumulative else None)
        if name and (entry.order is None or entry.fields["id"] is None):
            number = numbers.setdefault(tuple(entry.row.cells), len(numbers) + 1)
            entry.fields["id"] = name if number == 1 else f"{name}/{number}"
