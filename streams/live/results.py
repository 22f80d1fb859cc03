"""What both stores do alike when results are read back."""

from collections.abc import Iterable

from ...models.errors import InputError
from ...monitors.outputs.records import DailyRow


def in_desk_order(rows: Iterable[DailyRow], books: Iterable[str]) -> list[DailyRow]:
    """By date and then by book, those that have been removed last."""
    places = {book: place for place, book in enumerate(books)}
    return sorted(rows, key=lambda row: (row.date, places.get(row.book, len(places)), row.book))


def bad_cursor(cursor: str) -> InputError:
    return InputError(f"{cursor[:40]!r} is not a cursor; pass back the `cursor` of an earlier answer")
