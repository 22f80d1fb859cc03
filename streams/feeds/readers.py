"""The reader for each file of a feed, with the settings that are meant for that file."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from msgspec.structs import replace

from ...monitors.desk.clock import Clock
from ...monitors.desk.tables import Desk, Reading
from ..records.context import Context
from ..records.kinds import Records, records_in
from ..tables.numbers import looks_like_number
from ..tables.reading import reading_for, shared_keys, zone_named
from ..tables.table import Table
from .event_lines import EventLines, holds_json
from .names import Spellings
from .price_table import PriceTable
from .record_table import RecordTable

_NAMING_COLUMNS = (
    "symbol",
    "book",
    "column",
    "time",
    "quantity",
    "side",
    "type",
    "status",
    "id",
    "currency",
    "fee",
)


class Readers:
    def __init__(self, paths: Sequence[Path], desk: Desk, flags: Reading, symbols: Spellings) -> None:
        self._paths = paths
        self._desk = desk
        self._flags = flags
        self._symbols = symbols
        self._zone = Clock(desk.clock).zone
        self._given_a_book: list[Records] = []

    def of(self, path: Path) -> EventLines | RecordTable | PriceTable:
        """Raises `InputError` if the file cannot be read, or leaves open how."""
        reading = reading_for(path, self._desk, self._flags)
        zone = zone_named(reading.timezone) if reading.timezone else self._zone
        if holds_json(path, reading.encoding):
            return EventLines(path, zone, reading.encoding)
        flags = self._flags_for(path)
        if self._flags.column and not flags.column and any(map(self._has_the_prices_column, self._tables)):
            # Among tables of prices, one that lacks the chosen price must say so.
            flags = replace(flags, column=self._flags.column)
        table, records = self._opened(path, flags)
        if records is None:
            return PriceTable(table, zone, self._symbols)
        if (
            "book" in records.columns.context.shared
            and records.columns.fixed_book
            and "quantity" in records.columns
        ):
            self._check_one_layout(records)
        return RecordTable(records, zone)

    def _opened(self, path: Path, flags: Reading) -> tuple[Table, Records | None]:
        table = Table(path, reading_for(path, self._desk, flags), self._symbols.names)
        shared = shared_keys(path, self._desk, flags, alone=len(self._paths) == 1)
        context = Context(self._desk, self._desk.books, self._symbols, Spellings(self._desk.books), shared)
        return table, records_in(table.padded(), context)

    def _flags_for(self, path: Path) -> Reading:
        """Without those that name a column which only other files have."""
        flags = self._flags
        for key in _NAMING_COLUMNS if len(self._paths) > 1 else ():
            given = getattr(flags, key)
            names = [given] if isinstance(given, str) else given or ()
            tables = self._tables if names else {}
            having = [at for at in tables if any(_names_a_column(tables[at], key, name) for name in names)]
            if having and path not in having:
                flags = replace(flags, **{key: None})
        return flags

    def _has_the_prices_column(self, path: Path) -> bool:
        flags = self._flags_for(path)
        return flags.column is not None and self._opened(path, flags)[1] is None

    @cached_property
    def _tables(self) -> dict[Path, Table]:
        readings = {path: reading_for(path, self._desk, self._flags) for path in self._paths}
        return {
            path: Table(path, reading, self._symbols.names)
            for path, reading in readings.items()
            if not holds_json(path, reading.encoding)
        }

    def _check_one_layout(self, records: Records) -> None:
        """A book that is given for all files must not make the desk's own trades of the market's."""
        self._given_a_book.append(records)
        tapes = [one.columns.table for one in self._given_a_book if one.like_a_tape]
        if tapes and len({tuple(one.columns.table.header) for one in self._given_a_book}) > 1:
            problem = "`book` was given for several files, and this one may hold the market's trades"
            raise tapes[0].unsettled(problem, "kind fills", "kind prices")


def _names_a_column(table: Table, key: str, name: str) -> bool:
    """A symbol that heads a column of prices is still a symbol."""
    column = table.headed(name)
    return column is not None and not (key == "symbol" and table.mostly(column, looks_like_number))
