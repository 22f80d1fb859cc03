"""The rows of a broker's table that are no trade or holding: totals, cash, remarks and breakdowns."""

import re
from collections import Counter

from ..tables.grid import Row
from ..tables.headings import plain
from ..tables.numbers import either_number, is_missing, looks_like_number
from ..tables.spellings import looks_like_date
from .columns import Columns

_TOTAL = re.compile(
    r"(?:(?:grand|sub|account|portfolio|positions?)[ -]?)?(?:totals?|totaal|totale|summe|gesamt|合计|合計)"
    r"(?::|\s+(?:for|in|of)\b.*|\s*\(.*\))?",
    re.IGNORECASE,
)
_CASH = re.compile(
    r"\b(?:cash|money market|sweep|core position|pending activity|bargeld|liquidit\w+|espèces|efectivo)\b"
    r"|\*\*$",
    re.IGNORECASE,
)
_FUNDING = re.compile(r"funding(?:[ _-]?(?:fee|rate|payment))?", re.IGNORECASE)
"""Exchanges list a perpetual's funding among executions, with the side, size and mark of the position."""
_TRADE_LEVELS = ("execution", "trade", "order")
_HOLDING_LEVELS = ("summary", "lot")
"""Of the levels at which a statement lists a symbol, only the first of these counts."""
_BREAKDOWNS = {"closedlot", "symbolsummary", "assetsummary", "washsale", *_TRADE_LEVELS, *_HOLDING_LEVELS}


class Sieve:
    """Counts the rows that are passed over, by what they are."""

    def __init__(self, columns: Columns, *, holdings: bool) -> None:
        self._columns = columns
        self._table = columns.table
        self._holdings = holdings
        self._skipped = {word.strip().lower() for word in self._table.reading.skip or ()}
        self._worded = [*columns.headed("action", "type", "side", "status", "label"), *columns.types]
        self._worded += [columns.at[field] for field in ("symbol", "status") if field in columns]
        self._labels = columns.headed("symbol", "label")
        self._levels = self._best_levels() if "level" in columns else {}
        self.passed: Counter[str] = Counter()

    def passes_over(self, row: Row) -> bool:
        """Whether a row of the table's width changes no position, whatever its type."""
        if what := self._what(row):
            self.passed[what] += 1
        return what is not None

    def is_remark(self, row: Row) -> bool:
        """Whether a row of any width is prose, such as a title or a disclaimer."""
        filled = [cell.strip() for cell in row.cells if not is_missing(cell)]
        if any(looks_like_number(cell) or looks_like_date(cell) for cell in filled):
            return False
        return len(filled) == 1 and filled[0] not in self._table.owned and len(filled[0].split()) > 3

    def notices(self) -> list[str]:
        counts = ", ".join(f"{count:,} {what}" for what, count in self.passed.items())
        return [f"rows passed over, as they change no position: {counts}"] if counts else []

    def _cell(self, row: Row, field: str) -> str:
        cell = self._columns.cell(row, field)
        return "" if is_missing(cell) and not (field == "symbol" and cell.isalpha()) else cell

    def _what(self, row: Row) -> str | None:
        if self._skipped and any(
            row.cells[column].strip().lower() in self._skipped for column in self._worded
        ):
            return "named by `skip`"
        level = plain(self._cell(row, "level"))
        if level in _BREAKDOWNS and level != self._levels.get(self._owner(row)):
            return "listed again at another level of detail"
        symbol, quantity = self._cell(row, "symbol"), self._cell(row, "quantity")
        if self._cell(row, "price") and any(_FUNDING.fullmatch(row.cells[at].strip()) for at in self._worded):
            return "of funding"
        if symbol in self._table.owned:
            return None
        if _TOTAL.fullmatch(symbol) or (not symbol and self._starts_as_total(row)):
            return "of totals" if not any(map(looks_like_date, row.cells)) or self._holdings else None
        is_cash = self._holdings and any(_CASH.search(row.cells[column].strip()) for column in self._labels)
        is_balance = self._holdings and symbol.upper() == self._columns.context.desk.currency
        if (is_cash and not (quantity and symbol)) or (is_balance and self._is_at_par(row)):
            return "of cash"
        return "of remarks" if not quantity and self.is_remark(row) else None

    def _is_at_par(self, row: Row) -> bool:
        """A fund may have a currency's code for its ticker."""
        return not self._cell(row, "price") or either_number(self._cell(row, "price")) in (0, 1)

    def _starts_as_total(self, row: Row) -> bool:
        words = [cell.strip() for cell in row.cells if not is_missing(cell) and not looks_like_date(cell)]
        return any(
            _TOTAL.fullmatch(word) or word.lower().startswith("total ") for word in words[:2]
        ) and not (self._columns.context.is_book(words[0]) and not any(map(_TOTAL.fullmatch, words[1:2])))

    def _owner(self, row: Row) -> tuple[str, str]:
        return self._cell(row, "book"), self._cell(row, "symbol")

    def _best_levels(self) -> dict[tuple[str, str], str]:
        levels = _HOLDING_LEVELS if self._holdings else _TRADE_LEVELS
        found: dict[tuple[str, str], set[str]] = {}
        for block in self._table.blocks():
            for row in map(block.row, range(len(block))):
                found.setdefault(self._owner(row), set()).add(plain(self._cell(row, "level")))
        best = {owner: next((one for one in levels if one in own), "") for owner, own in found.items()}
        if found and not any(best.values()):
            name = self._table.name_of(self._columns.at["level"])
            problem = f"no row is at the level {' or '.join(levels)} in {name}"
            raise self._table.unsettled(problem, "kind fills", "kind positions")
        return best
