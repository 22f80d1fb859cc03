"""What is known about a table apart from its cells."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from ...monitors.desk.tables import Desk


@dataclass(frozen=True)
class Context:
    desk: Desk
    books: Collection[str]
    """Empty where there is no desk, as for `inspect`."""
    spell_symbol: Callable[[str], str]
    spell_book: Callable[[str], str]
    shared: Collection[str] = ()
    """The settings that were given for several files at once, and so may not be meant for this one."""

    def is_book(self, cell: str) -> bool:
        return any(cell.lower() == book.lower() for book in self.books)
