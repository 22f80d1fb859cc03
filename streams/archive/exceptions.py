"""The daily rows that are exceptions, kept apart so that listing them need not read every row."""

import msgspec

from ...monitors.outputs.records import DailyRow
from .dates import Dates
from .storage import Keys, Sorted, Writes, key_pages

EXCEPTIONS = "exceptions/"
"""Then the row's date and its book."""

_decode = msgspec.json.Decoder(DailyRow).decode


def filed(row: DailyRow) -> Writes:
    return {f"{EXCEPTIONS}{row.date}/{row.book}": msgspec.json.encode(row)} if row.exception else {}


async def latest_exceptions(
    store: Sorted, book: str | None, dates: Dates, limit: int
) -> tuple[list[DailyRow], bool]:
    """Oldest first, and whether there are more."""
    rows: list[DailyRow] = []
    async for page in key_pages(store, Keys.under(EXCEPTIONS), backwards=True):
        named = {key: key.split("/", 2)[1:] for key in page}
        wanted = [key for key, (date, name) in named.items() if dates.holds(date) and book in (None, name)]
        rows += [_decode(value) for value in await store.fetch(wanted) if value]
        if len(rows) > limit or dates.starts_after(named[page[-1]][0]):
            break
    return rows[:limit][::-1], len(rows) > limit
