"""The replays of all candidates, cut to the periods that they share, and ranked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from ...models.errors import InputError
from ...models.ranking import BACKTEST_DAYS, Place, Record, rank, standings
from .candidates import Candidate
from .replays import Replay


@dataclass(frozen=True)
class BookRecords:
    dates: list[str]
    records: dict[str, Record]
    """By candidate."""


@dataclass(frozen=True)
class Comparison:
    candidates: dict[str, Candidate]
    books: dict[str, BookRecords]
    places: list[Place]
    """Best first."""
    failed_fits: dict[str, int]
    notes: list[str]

    @property
    def span(self) -> tuple[str, str]:
        books = self.books.values()
        return min(book.dates[0] for book in books), max(book.dates[-1] for book in books)

    @property
    def periods(self) -> int:
        return max(len(book.dates) for book in self.books.values())

    def as_json(self) -> dict[str, Any]:
        models = [
            msgspec.to_builtins(place)
            | {"failed_fits": self.failed_fits[place.model], "spec": self.candidates[place.model].spec}
            for place in self.places
        ]
        first, last = self.span
        return {"from": first, "to": last, "periods": self.periods, "models": models, "notes": self.notes}


def compared(
    candidates: Sequence[Candidate], replays: Sequence[Replay], books: Sequence[str], notes: Sequence[str]
) -> Comparison:
    """Ranks the candidates on those books. Raises `InputError` if none has a period to judge them on."""
    by_name = {candidate.name: replay for candidate, replay in zip(candidates, replays, strict=True)}
    shared = {book: _shared_periods(book, by_name) for book in books}
    judged = {book: records for book, records in shared.items() if records.dates}
    if not judged:
        raise InputError(
            "no book held a position through a whole period for which every model had a forecast; "
            "give a longer feed, more history or a shorter warmup"
        )
    places = rank({book: standings(each.records, each.dates) for book, each in judged.items()})
    failed_fits = {name: replay.failed_fits for name, replay in by_name.items()}
    found = Comparison({each.name: each for each in candidates}, judged, places, failed_fits, [*notes])
    found.notes.extend(replays[0].notices)
    if idle := [book for book in books if book not in judged]:
        found.notes.append(f"left out, for want of any period with risk and P&L: {', '.join(idle)}")
    if replays[0].refused:
        found.notes.append(
            f"{replays[0].refused:,} rows or events were refused; `tailwatch replay` lists them"
        )
    if failing := [name for name, count in failed_fits.items() if count]:
        found.notes.append(f"a fit failed, and a fallback stood in for it, in {', '.join(failing)}")
    if found.periods < BACKTEST_DAYS:
        found.notes.append(
            f"not enough data: {found.periods} periods say little about a 99% VaR, so ranks are mostly luck"
        )
    return found


def _shared_periods(book: str, replays: dict[str, Replay]) -> BookRecords:
    """Periods that every candidate forecast, less those in which the book was flat."""
    days = {name: replay.days.get(book, {}) for name, replay in replays.items()}
    dates = [
        date
        for date in next(iter(days.values()))
        if all(date in each for each in days.values()) and any(any(each[date][:2]) for each in days.values())
    ]
    tables = {name: np.array([each[date] for date in dates]).reshape(-1, 3) for name, each in days.items()}
    return BookRecords(dates, {name: Record(*table.T) for name, table in tables.items()})
