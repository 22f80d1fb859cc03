"""Rows that cancel or correct a trade, each matched to the trade that it means."""

from collections.abc import Iterator
from typing import Any

from ...monitors.base.errors import Refused
from .entries import Entry, Unread
from .statuses import Statuses
from .words import Status

WITHDRAWN = "cancelled with no trade of theirs in the table"


class Amendments:
    """Holds amendments back until the table's trades are all known, since the newest may come first."""

    def __init__(self, statuses: Statuses) -> None:
        self._statuses = statuses
        self._held: list[Entry] = []
        self._by_id: dict[tuple[str, str], list[Entry]] = {}
        self._by_terms: dict[tuple[Any, ...], list[tuple[int, dict[str, Any]]]] = {}
        self._traded: set[tuple[str, str]] = set()
        self.withdrawn = 0

    def holds(self, entry: Entry) -> bool:
        """Keeps an amendment, and notes a trade."""
        is_withdrawn = (
            entry.status is Status.CANCELLED and not self._statuses.says_filled and entry.ordered is None
        )
        if entry.amends or is_withdrawn:
            self._held.append(entry)
            return True
        if entry.fields["type"] == "fill":
            self._note(entry)
        return False

    def resolved(self) -> Iterator[Entry | Unread]:
        earlier_ids = {
            (entry.fields["book"], entry.own_id): entry.fields["id"] for entry in self._held if entry.own_id
        }
        for entry in sorted(self._held, key=lambda entry: entry.when[0]):
            name, fields = entry.fields["type"], entry.fields
            for _ in earlier_ids:  # A correction of a correction names that one, and not the trade.
                if self._trades_of(entry) or (fields["book"], fields["id"]) not in earlier_ids:
                    break
                fields["id"] = earlier_ids[fields["book"], fields["id"]]
            if name == "correct":
                yield entry if fields["id"] else entry.refused(_unmatched("corrects"))
            elif name == "fill" and entry.status is Status.AMENDED:
                yield self._amended(entry)
            elif name != "fill" or entry.status is not Status.CANCELLED or self._trades_of(entry):
                yield self._cancel(entry)
            elif self._statuses.of_orders:
                self.withdrawn += 1
            else:
                fields |= {"type": "cancel", "if_booked": True}
                yield entry

    def _amended(self, entry: Entry) -> Entry | Unread:
        """The trade as it now stands. This table, an earlier one or none may have had it before."""
        fields = entry.fields
        if fields["id"]:
            fields |= {"type": "correct", "if_booked": not self._trades_of(entry)}
            self._note(entry)
        elif (fields["book"], fields["symbol"]) in self._traded:
            return entry.refused(_unmatched("amends"))
        return entry

    def _note(self, entry: Entry) -> None:
        fields, time = entry.fields, entry.when[0]
        if fields["id"]:
            self._by_id.setdefault((fields["book"], fields["id"]), []).append(entry)
        self._traded.add((fields["book"], fields["symbol"]))
        self._by_terms.setdefault(_terms(fields), []).append((time, fields))

    def _trades_of(self, entry: Entry) -> list[Entry]:
        """The table's rows with an amendment's id, up to its time."""
        fields = entry.fields
        return [
            trade
            for trade in self._by_id.get((fields["book"], fields["id"]), [])
            if trade.when[0] <= entry.when[0] and fields.get("symbol") in (None, trade.fields["symbol"])
        ]

    def _cancel(self, entry: Entry) -> Entry | Unread:
        """By its id if the table has that trade, else by its terms, else by its id all the same."""
        fields = entry.fields
        fields["type"] = "cancel"
        if trades := self._trades_of(entry):
            lines = [trade.row.line for trade in trades if trade.when == entry.when]
            if lines and min(lines) < entry.row.line < max(lines):
                problem = (
                    f"the id {fields['id']!r} is booked both before and after its cancellation, at one time"
                )
                return entry.refused(Refused("duplicate", f"{problem}; give the new trade an id of its own"))
            return entry
        # An id that the table lacks is an earlier file's, unless the row is an offsetting trade with its own.
        if fields["id"] and (entry.names_original or not entry.is_offset):
            return entry
        original = self._take_match(entry)
        if original is not None and original["id"]:
            fields["id"] = original["id"]
        elif original is not None:
            undone = {"quantity": -original["quantity"], "fee": -original.get("fee", 0.0) + 0.0}
            entry.fields = original | undone
        elif entry.is_offset and not fields["id"]:
            fields |= {"type": "fill", "quantity": -fields["quantity"]}
        elif not fields["id"]:
            return entry.refused(_unmatched("cancels"))
        return entry

    def _take_match(self, entry: Entry) -> dict[str, Any] | None:
        """The latest trade of those terms before it, if all such trades are on one side or on its own."""
        if "price" not in entry.fields:
            return None
        trades = self._by_terms.get(_terms(entry.fields), [])
        earlier = [trade for trade in trades if trade[0] <= entry.when[0]]
        if entry.is_sided:
            earlier = [trade for trade in earlier if trade[1]["quantity"] == entry.fields["quantity"]]
        if len({fields["quantity"] for _, fields in earlier}) != 1:
            return None
        # At one time, as on a bare date, a trade that is booked again follows the one that is cancelled.
        latest = max(earlier, key=lambda trade: trade[0])
        trades.remove(latest)
        return latest[1]


def _terms(fields: dict[str, Any]) -> tuple[Any, ...]:
    return fields["book"], fields.get("symbol"), abs(fields["quantity"]), fields["price"]


def _unmatched(verb: str) -> Refused:
    return Refused(
        "malformed", f"the row {verb} a trade, but has no id to say which; name its column with `id`"
    )
