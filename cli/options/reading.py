"""The options that settle what a data file leaves unsaid."""

import functools
from collections.abc import Callable
from typing import Any

import click

_OPTIONS: dict[str, dict[str, Any]] = {
    "timezone": {"metavar": "ZONE", "help": "The zone of times that name none, such as America/New_York."},
    "symbol": {
        "metavar": "NAME",
        "help": "The symbol of a file that names none; by default the file's name.",
    },
    "column": {"metavar": "NAME", "help": "The column that holds the price, by heading or number."},
    "dates": {
        "type": click.Choice(["dmy", "mdy"], case_sensitive=False),
        "help": "Whether 01/02/2024 has the day or the month first.",
    },
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark, where 1,234 leaves it open."},
    "encoding": {"metavar": "NAME", "help": "The encoding of a file that is not Unicode, such as cp1251."},
    "sheet": {"metavar": "NAME", "help": "The sheet of an Excel workbook."},
}

Command = Callable[..., Any]


def reading_options(*names: str) -> Callable[[Command], Command]:
    """Adds those options, or all of them, which the command gets as one argument, `reading`."""
    names = names or tuple(_OPTIONS)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_reading(*args: Any, **options: Any) -> Any:
            from ...monitors.desk.tables import Reading

            reading = Reading(**{name: options.pop(name) for name in names})
            return command(*args, reading=reading, **options)

        for name in reversed(names):
            click.option(f"--{name}", **_OPTIONS[name])(with_reading)
        return with_reading

    return decorate
