"""A table of trades, positions or corporate actions as events, by the same rules as their JSON."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import tzinfo
from typing import NamedTuple

from ...monitors.base.errors import Refused
from ...monitors.base.times import DAY
from ...monitors.events.fields import is_placeholder
from ...monitors.events.registry import Record
from ...monitors.events.trades.fill import Fill
from ..tables.grid import Block, Row
from ..wire.events import TimedPrice, read_event
from .amendments import WITHDRAWN, Amendments
from .entries import Entry, Unread, When
from .kinds import Records
from .orders import RESTATED, Orders, lists_orders
from .rows import Rows
from .words import type_of

_ALWAYS_READ = ("book", "symbol", "quantity", "sold", "currency", "level")
_OF_TRADES = ("price", "id", "status", "transaction", "percent filled")


class Read(NamedTuple):
    record: Record
    line: int


class RecordReader:
    def __init__(self, records: Records, zone: tzinfo) -> None:
        self._records = records
        self._columns = columns = records.columns
        self._table = columns.table
        self._zone = zone
        self._rows = Rows(records, zone)
        statuses = self._rows.statuses
        self._orders = Orders(columns, statuses) if lists_orders(columns, statuses) else None
        self._amendments = Amendments(statuses) if self._may_amend() else None
        self._times_of_fills: dict[int, int] = {}
        self._lots: dict[tuple[When, str, str], Entry] = {}
        if columns.meaning("id") == "reference" and not self._table.reading.id and self._shares_references():
            columns.at.setdefault("order", columns.at["id"])
            del columns.at["id"]

    @property
    def passed_over(self) -> Counter[str]:
        return self._rows.sieve.passed

    def stretches(self) -> Iterator[tuple[list[Read | Unread], float]]:
        """What each block gives and the share of the file that is read, and last what needed all blocks."""
        for block in self._table.blocks():
            yield self._events(self._unheld(self._entries(block))), block.done
        held: list[Entry | Unread] = list(self._lots.values())
        if self._orders:
            held += self._unamended(self._orders.executions())
            self.passed_over.update(+Counter({RESTATED: self._orders.restated}))
        if self._amendments:
            held += self._amendments.resolved()
            self.passed_over.update(+Counter({WITHDRAWN: self._amendments.withdrawn}))
        yield self._events(held), 1.0
        self._table.notices += self._rows.sieve.notices()

    def fields(self) -> dict[str, list[int]]:
        """The columns that each field is read from. It is whole once the table has been read."""
        columns, rows, sides = self._columns, self._rows, self._records.sides
        names = [*_ALWAYS_READ, *(_OF_TRADES if self._records.kind in ("fills", "events") else ())]
        names += ["order", "ordered"] if self._orders else []
        fields = {"time": list(rows.times.columns)}
        names += [name for name, column in columns.at.items() if column in rows.used and name != "sum"]
        fields |= {name: [column] for name, column in columns.at.items() if name in names}
        fields["side"] = [sides.column] if sides and "quantity" in columns else []
        fields["type"] = [column for column in rows.types.columns if column not in fields["side"]]
        if rows.fees:
            fields |= {"fee": rows.fees.columns, "fee currency": sorted({*rows.fees.currencies.values()})}
        fields["date of the trade"] = sorted(rows.used - {*columns.at.values()})
        return {name: found for name, found in fields.items() if found}

    def _entries(self, block: Block) -> Iterator[Entry | Unread]:
        times = self._rows.times.read(block)
        for place in range(len(block)):
            row = block.row(place)
            when = None if place in times.refused else (int(times.time[place]), bool(times.dated[place]))
            try:
                yield from self._rows.entries(row, when or times.refused[place])
            except Refused as refusal:
                yield self._unread(row, refusal, when)
        for row in block.ragged:
            if self._rows.sieve.is_remark(row):
                self.passed_over["of remarks"] += 1
            else:
                # No cell of it can be trusted to be in its column.
                book = None if self._records.kind == "dividends" else self._columns.fixed_book or ""
                yield Unread(row, self._table.wrong_width(row), None, book)

    def _unread(self, row: Row, refusal: Refused, when: When | None) -> Unread:
        holdings, types, symbol = self._rows.holdings, [], ""
        with suppress(Refused):
            types = self._rows.types.of(row)
            symbol = holdings.symbol(row)
        return Unread.of(row, refusal, when, types, holdings.book(row), symbol)

    def _unheld(self, entries: Iterable[Entry | Unread]) -> Iterator[Entry | Unread]:
        """Those that need no other row."""
        for entry in entries:
            if isinstance(entry, Unread):
                yield entry
            elif entry.fields["type"] == "position":
                lot = self._lots.setdefault((entry.when, entry.fields["book"], entry.fields["symbol"]), entry)
                lot.fields["quantity"] += 0.0 if lot is entry else entry.fields["quantity"]
            elif self._orders and entry.fields["type"] == "fill" and not entry.amends:
                self._orders.add(entry)
            else:
                yield from self._unamended([entry])

    def _unamended(self, entries: Iterable[Entry | Unread]) -> Iterator[Entry | Unread]:
        for entry in entries:
            if isinstance(entry, Unread) or not (self._amendments and self._amendments.holds(entry)):
                yield entry

    def _events(self, entries: Iterable[Entry | Unread]) -> list[Read | Unread]:
        return [entry if isinstance(entry, Unread) else self._event(entry) for entry in entries]

    def _event(self, entry: Entry) -> Read | Unread:
        try:
            event = read_event(entry.fields, self._zone, when=entry.when)
        except Refused as refusal:
            return entry.refused(refusal)
        assert not isinstance(event, TimedPrice)
        if isinstance(event, Fill) and event.id and self._has_twin(event):
            problem = (
                f"the id {event.id!r} is on a like trade at another time; if both are real, set `id` to none"
            )
            return entry.refused(Refused("duplicate", problem))
        return Read(event, entry.row.line)

    def _has_twin(self, fill: Fill) -> bool:
        """The engine would take it for a resent fill, but a table that repeats a row repeats its time too."""
        key = hash((fill.book, fill.symbol, fill.id, fill.quantity, fill.price, fill.time // DAY))
        return self._times_of_fills.setdefault(key, fill.time) != fill.time

    def _may_amend(self) -> bool:
        """Only then must every trade be kept until the table ends."""
        typed = self._rows.types.columns
        cells = (cell for block in self._table.blocks() for at in typed for cell in set(block.columns[at]))
        has_statuses = "status" in self._columns or "transaction" in self._columns
        return has_statuses or any(type_of(cell) in ("cancel", "correct") for cell in cells)

    def _shares_references(self) -> bool:
        """Whether different trades have one reference, which is then an order's or a batch's."""
        if self._amendments:
            return False
        rows: dict[str, int] = {}
        for block in self._table.blocks():
            for place, cell in enumerate(block.columns[self._columns.at["id"]]):
                row = hash(tuple(block.row(place).cells))
                if not is_placeholder(cell) and rows.setdefault(cell, row) != row:
                    return True
        return False
