"""Decides once what a table is, from its settings, its name, its headings and its cells."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from ...monitors.base.wording import listed
from ..tables import headings as general
from ..tables.numbers import either_number
from ..tables.spellings import looks_like_date, looks_like_time_of_day
from ..tables.table import Table
from ..wire.sides import words_of
from .columns import Columns
from .context import Context
from .headings import meaning_of, mentions_execution
from .side_column import Sides, check_sides, find_sides, says_trades
from .words import CASH, INCOME, MOVEMENT, side_in, type_of

Kind = Literal["fills", "positions", "splits", "dividends", "rolls", "renames", "spinoffs", "events"]
"""In a table of events, the type varies by row."""

_ACTIONS: dict[str, Kind] = {"ratio": "splits", "amount": "dividends"}
_TAPE_SIDES = {"buy", "sell", "buyer", "seller", "b", "s", "long", "short"}
_OF_ANOTHER = {"child", "spin", "spinoff", "spun", "target", "acquirer", "into", "receives", "distributed"}
_PRICE_WORDS = re.compile(r"price|px|kurs|preis|prix|precio", re.IGNORECASE)


@dataclass(frozen=True)
class Records:
    """A table of anything but prices."""

    kind: Kind
    columns: Columns
    sides: Sides | None
    like_a_tape: bool = False
    """Only the `book` setting tells it from the market's trades."""


def records_in(table: Table, context: Context) -> Records | None:
    """None for a table of prices. Raises `InputError`, naming the setting, if it cannot be told."""
    stated = table.reading.kind
    if stated == "prices" and "kind" not in context.shared:
        return None
    columns = Columns(table, context)
    sides = find_sides(columns)
    if "kind" in context.shared and not _could_be(stated, columns, sides):
        stated = None
    if stated == "prices":
        return None
    if stated in ("fills", "positions"):
        return _completed(Records(stated, columns, sides))
    if stated == "actions":
        kind = "events" if columns.types else _action_kind(columns)
        if kind is None:
            raise table.unsettled("no column says which corporate action a row is", "type COLUMN")
        return Records(kind, columns, sides)
    return _decided(columns, sides)


def _could_be(stated: str | None, columns: Columns, sides: Sides | None) -> bool:
    """Whether a `kind` that was given for several files can be meant for this one."""
    if stated == "prices":
        return "book" not in columns and _action_kind(columns) is None
    if stated == "actions":
        return "quantity" not in columns and bool(columns.types or _action_kind(columns))
    return ("quantity" in columns or sides is not None) and not _is_the_markets(columns)


def _decided(columns: Columns, sides: Sides | None) -> Records | None:
    types = {type_of(word) for word in columns.type_words() if side_in(word) is None}
    # A tape of the market's trades also says "trade", and one of its orders "cancel".
    is_tape = "book" not in columns and "price" in columns and types <= {"fill", "cancel", "correct", None}
    is_tape &= not {word.lower() for word in columns.type_words()} & {"fill", "execution"}
    if types - {None} and not is_tape and not _says_positions(columns, types):
        only_trades = types <= {"fill", None} or (sides is not None and sides.column in columns.types)
        return _completed(Records("fills" if only_trades else "events", columns, sides))
    if _is_an_accounts(columns, sides):
        return _completed(Records(_fills_or_positions(columns, sides), columns, sides))
    if columns.fixed_book and _may_be_an_accounts(columns, sides):
        records = Records(_fills_or_positions(columns, sides), columns, sides, like_a_tape="price" in columns)
        return _completed(records)
    kind = _action_kind(columns)
    return kind and Records(kind, columns, sides)


def _is_named(table: Table, *names: str) -> bool:
    return re.search(rf"(?<![a-z])(?:{'|'.join(names)})s?(?![a-z])", table.path.name.lower()) is not None


def _is_named_positions(columns: Columns) -> bool:
    return columns.meaning("quantity") == "holding" or bool(
        re.search("position|holding", columns.table.path.name.lower())
    )


def _says_positions(columns: Columns, types: set[str | None]) -> bool:
    """In a table of positions, `Type` says Cash or Dividend Fund of the account or of the asset."""
    is_bare = "price" not in columns and "sum" not in columns and not columns.headed("action")
    is_likely = _is_named_positions(columns) or (is_bare and MOVEMENT not in types)
    return types <= {CASH, INCOME, MOVEMENT, None} and is_likely


def _is_the_markets(columns: Columns) -> bool:
    return bool(columns.headed("tape", "bid", "ask")) or len(columns.headed("bar")) > 1


def _is_an_accounts(columns: Columns, sides: Sides | None) -> bool:
    """Whether the table has something that the market's trades never have."""
    table, counted = columns.table, "quantity" in columns
    has_costs = bool(columns.headed("fee", "settlement"))
    if "book" in columns or (columns.fixed_book and columns.headed("book")):
        traded = sides or has_costs or columns.headed("execution id", "order", "ordered", "traded price")
        return counted or bool(traded) or ("amount" in columns and "price" in columns)
    if _is_named(table, "fill", "position", "execution") and (counted or sides):
        return True
    if sides is None:
        is_signed = counted and "symbol" in columns and columns.has_negatives(columns.at["quantity"])
        listed_by_symbol = counted and "symbol" in columns and not _is_the_markets(columns)
        return listed_by_symbol and (has_costs or (is_signed and _has_only_dates(columns)))
    if has_costs or ("order" in columns and columns.headed("ordered", "filled", "cumulative", "buyer")):
        return True
    if _is_the_markets(columns) or not says_trades(columns, sides) or not (counted or "amount" in columns):
        return False
    in_a_brokers_words = any(
        side_in(word) and word.isascii() and word.lower() not in _TAPE_SIDES
        for word in columns.words(sides.column)
    )
    is_order = "status" in columns and bool(columns.headed("filled", "order", "limit price"))
    return in_a_brokers_words or is_order or _has_only_dates(columns)


def _may_be_an_accounts(columns: Columns, sides: Sides | None) -> bool:
    """Given a book. One that was given for several files passes by those with no sign of a trade."""
    if "book" not in columns.context.shared:
        return "quantity" in columns or sides is not None
    if _is_the_markets(columns) or "quantity" not in columns:
        return sides is not None and "amount" in columns and not _is_the_markets(columns)
    unpriced = "price" not in columns and "symbol" in columns and "value" not in columns
    named = _is_named(columns.table, "holding", "transaction", "blotter")
    return sides is not None or unpriced or named or columns.has_negatives(columns.at["quantity"])


def _has_only_dates(columns: Columns) -> bool:
    """A tape gives the time of each trade."""
    samples = [cell for column in columns.spare() for cell in columns.table.sample(column)[:3]]
    dates = [cell for cell in samples if looks_like_date(cell) or re.fullmatch(r"(?:19|20)\d{6}", cell)]
    timed = any(map(looks_like_time_of_day, samples)) or len(general.find(columns.table.header, "time")) > 1
    return bool(dates) and not timed and not any(":" in cell or len(cell) > 14 for cell in dates)


def _fills_or_positions(columns: Columns, sides: Sides | None) -> Kind:
    table = columns.table
    both = "kind fills", "kind positions"
    traded = [
        at for at in columns.headed("executed", "filled", "quantity") if at != columns.at.get("quantity")
    ]
    if (
        columns.meaning("quantity") == "holding"
        and traded
        and "price" in columns
        and not table.reading.quantity
    ):
        raise table.unsettled("it has both traded and held quantities", *both)
    if _is_named_positions(columns):
        return "positions"
    if (
        says_trades(columns, sides)
        or "quantity" not in columns
        or columns.headed("execution id", "order", "executed", "filled", "cumulative", "traded price")
        or (columns.headed("fee") and not columns.headed("unrealized"))
        or _is_named(table, "fill", "execution", "trade", "transaction", "order", "blotter")
    ):
        return "fills"
    if columns.headed("unrealized"):
        return "positions"
    if "price" not in columns:
        for column in columns.spare():
            heading = table.header[column]
            if meaning_of(heading) is None and _PRICE_WORDS.search(heading) and "cost" not in heading.lower():
                problem = f"its rows are trades if {heading!r} is their price, and otherwise positions"
                raise table.unsettled(problem, "column COLUMN", "kind positions")
        return "positions"
    is_cost = columns.meaning("price") == "average price" and _has_only_dates(columns)
    is_mark = columns.meaning("price") == "market price"
    if not table.reading.column and (columns.headed("worth") or is_cost or is_mark):
        raise table.unsettled("its rows may be trades, or positions with their marks", *both)
    return "fills"


def _action_kind(columns: Columns) -> Kind | None:
    """For a table of nothing but corporate actions; None for any other."""
    table = columns.table
    if "old_price" in columns or ("price" in columns and _is_named(table, "roll")):
        return "rolls"
    if "to" in columns and "symbol" in columns and not columns.is_numeric(columns.at["to"]):
        if "ratio" in columns and (columns.meaning("to") == "child" or _is_named(table, "spin.?off")):
            return "spinoffs"
        if "ratio" in columns or columns.meaning("to") == "child":
            raise table.unsettled("its rows may be spin-offs or mergers", "type COLUMN")
        return "renames" if "price" not in columns and table.width <= 4 else None
    kinds: list[Kind] = [kind for field, kind in _ACTIONS.items() if field in columns]
    priced = general.find(table.header, "price", "bid", "bar", "value")
    unknown = [heading for heading in table.header if general.meaning_of(heading) is None]
    if not kinds or priced or (unknown and "symbol" not in columns):
        return None
    names = any(_OF_ANOTHER.intersection(words_of(heading)) for heading in unknown)
    if "splits" in kinds and not table.reading.kind and (names or _is_named(table, "spin.?off", "merger")):
        problem = "its rows may be spin-offs or mergers, and are taken for splits only if `kind` is given"
        raise table.unsettled(problem, "type COLUMN", "kind actions")
    return kinds[0] if len(kinds) == 1 else "events"


def _completed(records: Records) -> Records:
    """Raises `InputError` unless the table has each column that its rows need."""
    columns, table = records.columns, records.columns.table
    types = {type_of(word) for word in columns.type_words()}
    trades = records.kind == "fills" or (records.kind == "events" and "fill" in types)
    if not (trades or records.kind == "positions" or "position" in types):
        return records
    if "book" not in columns and columns.fixed_book is None:
        problem = "it has no `book` column to say whose quantities these are"
        raise table.unsettled(problem, "book NAME", "kind prices")
    if "quantity" not in columns:
        columns.at["quantity"] = _other_quantity(columns, records.sides)
        for field in ("amount", "sum", "ordered"):
            if columns.at.get(field) == columns.at["quantity"]:
                del columns.at[field]
    is_named_for_it = columns.context.spell_symbol(table.symbol) in table.owned
    if not ("symbol" in columns or table.reading.symbol or is_named_for_it):
        raise table.unsettled(f"none of {_names(table)} is known to hold the symbol", "symbol NAME")
    if trades:
        _check_trades(columns, table.reading.kind == "fills" or records.kind == "events")
    check_sides(columns, records.sides, trades=trades)
    return records


def _check_trades(columns: Columns, any_price: bool) -> None:
    table = columns.table
    if columns.headed("exit") and not table.reading.time and any(map(columns.words, columns.headed("exit"))):
        closing = table.name_of(columns.headed("exit")[0])
        problem = f"{closing} suggests that a row is both a trade and its closing; export one trade a row"
        raise table.unsettled(f"{problem}, or if a row is one trade, name its time", "time COLUMN")
    _check_executed(columns)
    is_mark = columns.meaning("price") == "market price" and not (any_price or table.reading.column)
    if "price" not in columns or is_mark:
        problem = f"its rows are trades, but none of {_names(table)} is known to hold the price traded"
        raise table.unsettled(problem, "column COLUMN", "kind positions")


def _check_executed(columns: Columns) -> None:
    """A plain quantity or price may be the order's, if an unknown heading speaks of execution."""
    table = columns.table
    is_plain = columns.meaning("quantity") == "quantity" or columns.meaning("price") == "price"
    if not is_plain or table.reading.quantity or table.reading.column:
        return
    for column in columns.spare():
        heading = table.header[column]
        if meaning_of(heading) is None and mentions_execution(heading) and columns.is_numeric(column):
            problem = f"{heading!r} may be what was executed, or its price"
            raise table.unsettled(problem, "quantity COLUMN", "column COLUMN")


def _other_quantity(columns: Columns, sides: Sides | None) -> int:
    """`Amount` and `Volume` count units on some exchanges, and money at most brokers."""
    candidates = columns.headed("volume") or [
        column for column in columns.headed("amount") if "amount" in words_of(columns.table.header[column])
    ]
    if "status" in columns:
        candidates = columns.headed("ordered") or candidates
    if not candidates or _is_money(columns, candidates[0], sides):
        problem = f"none of {_names(columns.table)} is known to hold the quantity"
        raise columns.table.unsettled(problem, "quantity COLUMN", "kind prices")
    return candidates[0]


def _is_money(columns: Columns, column: int, sides: Sides | None) -> bool:
    """Whether it has a currency, is negative for purchases, or is another column times the price."""
    cells = columns.cells(column)[:50]
    if re.search(r"[$€£¥]|\b(?:USD|EUR|GBP)\b", " ".join([columns.table.header[column], *cells])):
        return True
    amounts = [either_number(cell) for cell in cells]
    signs = map(sides.sign, columns.cells(sides.column)) if sides else ()
    if any(sign == 1 and amount < 0 for sign, amount in zip(signs, amounts, strict=False)):
        return True
    prices = (
        [either_number(cell) for cell in columns.cells(columns.at["price"])[:50]]
        if "price" in columns
        else []
    )
    for other in columns.spare():
        rows = zip(amounts, prices, map(either_number, columns.cells(other)), strict=False)
        fits = [math.isclose(abs(amount), abs(price * units), rel_tol=0.02) for amount, price, units in rows]
        if meaning_of(columns.table.header[other]) is None and 2 * sum(fits) > len(fits):
            return True
    return False


def _names(table: Table) -> str:
    return listed(map(table.name_of, range(table.width)), 12)
