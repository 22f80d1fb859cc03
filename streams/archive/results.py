"""Alerts, the audit trail and daily rows, by book and date."""

from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from typing import TypeVar

from ...models.errors import InputError
from ...monitors.outputs.records import Alert, Audit, DailyRow
from .dates import Dates
from .storage import PAGE, Archive

T = TypeVar("T")


def in_desk_order(rows: Iterable[DailyRow], books: Iterable[str]) -> list[DailyRow]:
    """By date and then by book, those that have been removed last."""
    places = {book: place for place, book in enumerate(books)}
    return sorted(rows, key=lambda row: (row.date, places.get(row.book, len(places)), row.book))


def bad_cursor(cursor: str) -> InputError:
    return InputError(f"{cursor[:40]!r} is not a cursor; pass back the `cursor` of an earlier answer")


async def find_alerts(
    archive: Archive, book: str | None, dates: Dates, after: str | None, limit: int
) -> tuple[list[Alert], str]:
    """Those after a cursor, or else the latest, oldest first; and the cursor to go on from."""

    def wanted(page: list[tuple[str, Alert]]) -> list[tuple[str, Alert]]:
        return [(at, one) for at, one in page if book in (None, one.book) and dates.holds(one.time)]

    page = await archive.alerts(after, PAGE)
    found, cursor = wanted(page), page[-1][0] if page else after or ""
    while len(found) < limit and len(page) == PAGE:
        if after is None:
            page = await archive.alerts_before(page[0][0], PAGE)
            found[:0] = wanted(page)
        else:
            page = await archive.alerts(cursor, PAGE)
            found += wanted(page)
            cursor = page[-1][0] if page else cursor
    if after is not None and len(found) > limit:
        found, cursor = found[:limit], found[limit - 1][0]
    return [alert for _, alert in found[-limit:]], cursor


async def find_audit(archive: Archive, book: str | None, dates: Dates, limit: int) -> list[Audit]:
    """The latest, oldest first."""
    return await _latest(archive.audit, lambda one: book in (None, one.book) and dates.holds(one.time), limit)


async def find_rows(archive: Archive, book: str | None, dates: Dates, last: int | None) -> list[DailyRow]:
    """Book by book, each one's `last` rows within the dates."""
    rows: list[DailyRow] = []
    for name in await archive.books() if book is None else [book]:
        if dates == Dates() or not (last or dates.first):
            rows += [row for row in await archive.rows(name, last) if dates.holds(row.date)]
        else:
            rows += await _latest(
                partial(archive.rows, name),
                lambda row: dates.holds(row.date),
                last,
                is_too_old=lambda row: dates.starts_after(row.date),
            )
    return rows


async def _latest(
    tail: Callable[[int], Awaitable[list[T]]],
    is_wanted: Callable[[T], bool],
    most: int | None,
    is_too_old: Callable[[T], bool] = lambda _: False,
) -> list[T]:
    """Reads an ever longer `tail` of a list, until it holds the latest so many that are wanted."""
    length = (most or 0) + 8
    while True:
        read = await tail(length)
        found = list(filter(is_wanted, read))
        if len(read) < length or is_too_old(read[0]) or (most and len(found) >= most):
            return found[-(most or 0) :]
        length *= 4
