"""The options that settle what a data file leaves unsaid."""

import functools
from collections.abc import Callable
from typing import Any

import click

_OPTIONS: dict[str, dict[str, Any]] = {
    "timezone": {"metavar": "ZONE", "help": "The zone of times that name none, such as America/New_York."},
    "symbol": {
        "metavar": "NAME",
        "help": "The column of symbols, or the symbol of a file that names none; by default the file's name.",
    },
    "column": {"metavar": "NAME", "help": "The column that holds the price, by heading or number."},
    "dates": {
        "type": click.Choice(["dmy", "mdy"], case_sensitive=False),
        "help": "Whether 01/02/2024 has the day or the month first.",
    },
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark, where 1,234 leaves it open."},
    "fractions": {
        "type": click.Choice(["32nds", "none"], case_sensitive=False),
        "help": "Whether prices such as 109'315 or 109-31+ are in 32nds of a point.",
    },
    "encoding": {"metavar": "NAME", "help": "The encoding of a file that is not Unicode, such as cp1251."},
    "sheet": {"metavar": "NAME", "help": "The sheet of an Excel workbook, or the section of a statement."},
    "kind": {
        "type": click.Choice(["prices", "fills", "positions", "actions"], case_sensitive=False),
        "help": "What a table holds, where its columns leave that open.",
    },
    "book": {"metavar": "NAME", "help": "The column of books, or the book of a table that names none."},
    "time": {
        "metavar": "COLUMN",
        "multiple": True,
        "help": "The column of times; give it twice for a date and a time of day.",
    },
    "quantity": {"metavar": "COLUMN", "help": "The column of quantities traded or held."},
    "side": {"metavar": "COLUMN", "help": "The column that says buy or sell; none if quantities are signed."},
    "type": {"metavar": "COLUMN", "help": "The column that tells trades from other rows, or none."},
    "status": {"metavar": "COLUMN", "help": "The column that says whether an order was filled, or none."},
    "id": {"metavar": "COLUMN", "help": "The column of each execution's id, or none."},
    "currency": {"metavar": "COLUMN", "help": "The column of each instrument's currency, or none."},
    "fee": {"metavar": "COLUMN", "multiple": True, "help": "A column of fees, or none. May be repeated."},
    "buy": {"metavar": "WORD", "multiple": True, "help": "A table's word for a purchase. May be repeated."},
    "sell": {"metavar": "WORD", "multiple": True, "help": "A table's word for a sale. May be repeated."},
    "skip": {
        "metavar": "WORD",
        "multiple": True,
        "help": "Pass over trades and positions of this type, status or symbol. May be repeated.",
    },
    "filled": {
        "type": click.Choice(["cumulative", "each"], case_sensitive=False),
        "help": "Whether an order's rows give its total so far, or one execution each.",
    },
}

Command = Callable[..., Any]


def reading_options(*names: str, **flags: str) -> Callable[[Command], Command]:
    """Adds those options, or all of them, which the command gets as one argument, `reading`.

    `flags` renames one whose flag the command has another use for, as in `book="--feed-book"`.
    """
    names = names or tuple(_OPTIONS)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_reading(*args: Any, **options: Any) -> Any:
            from ...monitors.desk.tables import Reading

            given = {name: options.pop(f"reading_{name}") for name in names}
            reading = Reading(**{name: value for name, value in given.items() if value != ()})
            return command(*args, reading=reading, **options)

        for name in reversed(names):
            click.option(flags.get(name, f"--{name}"), f"reading_{name}", **_OPTIONS[name])(with_reading)
        return with_reading

    return decorate
