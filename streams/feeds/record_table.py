"""Reads tables of fills, positions and corporate actions, by the same rules as their JSON events."""

import re
from collections.abc import Iterator
from datetime import tzinfo
from typing import Any

from ...models.errors import InputError
from ...monitors.base.errors import Refused
from ...monitors.outputs.records import Rejection
from ..tables.decimals import decimal_mark
from ..tables.grid import Row
from ..tables.headings import find, meaning_of
from ..tables.numbers import is_missing, looks_like_number, read_cell
from ..tables.table import Table
from ..tables.time_column import TimeColumn
from ..wire.events import TimedPrice, read_event
from ..wire.fields import not_a_number
from ..wire.refusal import shown, suggestion
from .batches import Batch, PriceBatch, Written
from .names import Spellings

_NEEDS = {
    "fill": ("book", "symbol", "quantity", "price"),
    "position": ("book", "symbol", "quantity"),
    "split": ("symbol", "ratio"),
    "dividend": ("symbol", "amount"),
    "roll": ("symbol", "price"),
}
_TYPE_WORDS = {
    **{name: name for name in _NEEDS},
    **dict.fromkeys(("execution", "trade"), "fill"),
    **dict.fromkeys(("stock split", "reverse split", "reverse stock split", "forward split"), "split"),
    **dict.fromkeys(("div", "cash dividend", "special dividend"), "dividend"),
}
_NUMBERS = ("quantity", "price", "ratio", "amount", "old_price", "value")
_ACTIONS = {"split": "ratio", "dividend": "amount"}
_SIDE = re.compile(
    r"[bs]|bot|sld|bought|sold|(buy|sell|long|short|kauf|verkauf|achat|vente)\b.*", re.IGNORECASE
)
_RATIO = re.compile(r"(\d+(?:[.,]\d+)?)\s*(?::|/|-?\s*for\s*-?)\s*(\d+(?:[.,]\d+)?)", re.IGNORECASE)


def columns_of(table: Table) -> dict[str, int]:
    """The best column for each field of an event, where the table has one."""
    meanings: dict[str, tuple[str, ...]] = {
        name: (name,) for name in ("book", "symbol", "side", "type", "id", *_NUMBERS)
    }
    meanings["quantity"] = ("holding", "quantity")
    found = {name: find(table.header, *wanted) for name, wanted in meanings.items()}
    columns = {name: options[0] for name, options in found.items() if options}
    # Brokers head the side "Action" or "Type", and give kinds of order or of instrument those headings too.
    columns.pop("type", None)
    for column in found["type"]:
        if any(_words(cell) in _TYPE_WORDS for cell in table.sample(column)):
            columns.setdefault("type", column)
    # A sale read as a purchase would double the error, so the side is also known by its words.
    for column in range(table.width) if "quantity" in columns else ():
        if column not in columns.values() and table.mostly(column, _SIDE.fullmatch):
            columns.setdefault("side", column)
    return columns


def record_type(table: Table) -> str | None:
    """The type of event in the table's rows, "" if it varies by row, and None for a table of prices."""
    columns, name = columns_of(table), table.path.name.lower()
    types = {_words(cell) for cell in table.sample(columns["type"])} if "type" in columns else set()
    # A tape of the market's trades also says "trade".
    if types & (_TYPE_WORDS.keys() - {"trade"}):
        return ""
    if "book" in columns and table.mostly(
        columns["book"], lambda cell: "." in cell and looks_like_number(cell)
    ):
        return None  # A wide file of prices, with a symbol called BOOK or DESK.
    if "book" in columns and "quantity" in columns:
        holdings = bool(find(table.header, "holding"))
        if holdings and find(table.header, "quantity") and "price" in columns:
            raise InputError(f"{table.path} has both traded and held quantities; remove one of the columns")
        return (
            "position"
            if holdings or "price" not in columns or re.search("position|holding", name)
            else "fill"
        )
    if "quantity" in columns and re.search(r"(?<![a-z])(fill|position|execution)s?(?![a-z])", name):
        raise InputError(f"{table.path} has no `book` column to say whose quantities these are; add one")
    if "old_price" in columns or ("price" in columns and re.search(r"(?<![a-z])rolls?(?![a-z])", name)):
        return "roll"
    return None if "price" in columns else _action_type(table, columns)


def _action_type(table: Table, columns: dict[str, int]) -> str | None:
    """For a table of nothing but splits, dividends or both; None for any other."""
    kinds = [kind for kind, field in _ACTIONS.items() if field in columns]
    priced = find(table.header, "bid", "bar", "value")
    unknown = [heading for heading in table.header if meaning_of(heading) is None]
    if not kinds or priced or (unknown and "symbol" not in columns):
        return None
    return kinds[0] if len(kinds) == 1 else ""


class RecordTable:
    """One event a row. `kind` is as `record_type` gives it."""

    def __init__(self, table: Table, kind: str, zone: tzinfo, symbols: Spellings, books: Spellings) -> None:
        self._table = table
        self._kind = kind
        self._zone = zone
        self._spellings = {"symbol": symbols, "book": books}
        self._columns = columns_of(table)
        self._times = TimeColumn(table, zone)
        numeric = [self._columns[name] for name in _NUMBERS if name in self._columns]
        self._mark = decimal_mark(table, numeric, counts=True)
        self.notices = table.notices
        used = ", ".join(f"{name} from {table.name_of(column)}" for name, column in self._columns.items())
        self.description = f"{table.description}; {kind or 'event'}s, with {used}"

    def batches(self) -> Iterator[Batch]:
        for block in self._table.blocks():
            times = self._times.read(block)
            items: list[PriceBatch | Written | Rejection] = []
            for place in range(len(block)):
                row = block.row(place)
                try:
                    if place in times.refused:
                        raise times.refused[place]
                    items += self._events(row, (int(times.time[place]), bool(times.dated[place])))
                except Refused as refusal:
                    items += self._table.rejections(row, refusal)
            items += [rejection for row in block.ragged for rejection in self._table.ragged(row)]
            yield Batch(items, block.done)

    def _events(self, row: Row, when: tuple[int, bool]) -> list[Written]:
        cells = {name: row.cells[column].strip() for name, column in self._columns.items()}
        cells = {
            name: cell for name, cell in cells.items() if cell and not (name in _NUMBERS and is_missing(cell))
        }
        events = []
        for kind in self._kinds(cells):
            event = read_event(self._fields(kind, cells), self._zone, when=when)
            assert not isinstance(event, TimedPrice)
            events.append(Written(event, row.line))
        return events

    def _kinds(self, cells: dict[str, str]) -> list[str]:
        if self._kind:
            return [self._kind]
        if "type" in self._columns:
            word = _words(cells.get("type", ""))
            if word not in _TYPE_WORDS:
                raise Refused("unknown-type", f"there is no type {shown(word)}; {suggestion(word, _NEEDS)}")
            return [_TYPE_WORDS[word]]
        # A table with a column for splits and one for dividends fills the unused one with zeros.
        return [
            kind
            for kind, name in _ACTIONS.items()
            if name in cells and read_cell(cells[name], self._mark) != 0
        ]

    def _fields(self, kind: str, cells: dict[str, str]) -> dict[str, Any]:
        fields: dict[str, Any] = {
            "symbol": None if "symbol" in self._columns else self._table.symbol,
            **cells,
            "type": kind,
        }
        if "side" in self._columns:
            fields.setdefault("side", "")
        for name, spelled in self._spellings.items():
            if name in cells:
                fields[name] = spelled(cells[name])
        needed = _NEEDS[kind][-1]
        if needed not in self._columns and (
            spare := cells.get("value", cells.get("amount", cells.get("ratio")))
        ):
            fields[needed] = spare  # One column serves every kind of corporate action.
        for name in {*_NEEDS[kind], "old_price"} & {*_NUMBERS} & {*fields}:
            fields[name] = self._number(fields[name], name)
        if "reverse" in cells.get("type", "").lower() and fields.get("ratio", 0) > 1:
            raise Refused("bad-number", "a reverse split leaves fewer shares: write 1:20, or 0.05")
        return fields

    def _number(self, cell: str, what: str) -> float:
        if what == "ratio" and (ratio := _RATIO.fullmatch(cell)):
            new, old = (float(part.replace(",", ".")) for part in ratio.groups())
            number = new / old if old else None
        else:
            number = None if "%" in cell else read_cell(cell, self._mark)
        if number is None:
            raise not_a_number(cell, what)
        return number


def _words(cell: str) -> str:
    return " ".join(re.split(r"[\s_-]+", cell.strip().lower()))
