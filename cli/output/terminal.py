"""Writing to a terminal: plain figures, text that cannot be markup, and a progress bar."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

UNKNOWN = "n/a"

STYLES = {"green": "green", "amber": "yellow", "red": "bold red", "warning": "yellow", "breach": "bold red"}

_PIPE_WIDTH = 120


def console(*, stderr: bool = False) -> Console:
    """One that reads no markup, since names come from files, and does not squeeze a log to 80 columns."""
    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        screen.width = max(screen.width, _PIPE_WIDTH)
    return screen


def moment(time: str) -> str:
    """An ISO 8601 time, to the second and without its zone."""
    return time[:19].replace("T", " ")


def plain(text: str, style: str = "") -> Text:
    """Text from a file, with nothing in it that a terminal would obey."""
    return Text("".join(char if char.isprintable() else ascii(char)[1:-1] for char in text), style=style)


def styled(word: str) -> Text:
    return Text(word, STYLES.get(word, ""))


def amount(value: float | None, *, signed: bool = False) -> str:
    """Whole units, or three significant digits of a small amount."""
    if value is None:
        return UNKNOWN
    places = 0 if value == 0 or abs(value) >= 100 else min(2 - math.floor(math.log10(abs(value))), 6)
    return f"{value:{'+' if signed and value else ''},.{places}f}"


def new_table(title: str, *, left: tuple[str, ...], right: tuple[str, ...] = (), last: str = "") -> Table:
    """Columns of words, then of figures, which are never cut short, then perhaps one more of words."""
    table = Table(
        title=plain(title, "bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for heading in left:
        table.add_column(heading, overflow="fold")
    for heading in right:
        table.add_column(heading, justify="right", overflow="fold")
    if last:
        table.add_column(last, overflow="fold")
    return table


@contextmanager
def progress_bar(first: str) -> Iterator[Callable[[str, float], None]]:
    """Yields a function that takes a stage and the share of it done. Only a terminal shows the bar."""
    screen = console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal) as bar:
        task = bar.add_task(first, total=None)
        shown = (first, -1.0)

        def advance(stage: str, done: float) -> None:
            nonlocal shown
            if stage != shown[0]:
                bar.reset(task, total=1.0, description=stage.capitalize())
            if stage != shown[0] or done - shown[1] > 0.002:
                bar.update(task, total=1.0, completed=done)
                shown = (stage, done)

        yield advance
