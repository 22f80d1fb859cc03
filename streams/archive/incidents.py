"""Incidents with their notes, and a list of them by state, so that a search reads few of them."""

from collections.abc import Callable, Collection, Iterable
from typing import Literal, get_args

import msgspec

from ...monitors.outputs.incidents import Incident, IncidentState, with_notes
from ...monitors.outputs.records import Audit
from ...monitors.outputs.snapshot import Snapshot
from .dates import Dates, sortable
from .storage import Keys, Sorted, Writes, fetch_all, items

FILES = "incidents/"
"""Then the id."""
LISTS = "incidents-by-state/"
"""Then the state, the start and the id."""

Wanted = IncidentState | Literal["overdue"]


class _File(msgspec.Struct, frozen=True):
    incident: Incident | None = None
    """None if only its notes have been stored, as for a breach that was open at an upgrade."""
    notes: list[Audit] = []

    def whole(self) -> Incident | None:
        return self.incident and with_notes(self.incident, self.notes)


class _Line(msgspec.Struct, frozen=True, array_like=True):
    """All that a search asks about an incident."""

    id: str
    state: IncidentState
    book: str
    start: str
    date: str
    end_date: str | None
    due: str | None
    reviewed: str | None

    @classmethod
    def of(cls, one: Incident) -> "_Line":
        reviewed = one.review and one.review.time
        return cls(one.id, one.state, one.book, one.start, one.date, one.end_date, one.due, reviewed)

    @property
    def key(self) -> str:
        return f"{LISTS}{self.state}/{sortable(self.start)}/{self.id}"


_decode_line = msgspec.json.Decoder(_Line).decode


class Search(msgspec.Struct, frozen=True, kw_only=True):
    states: Collection[Wanted] = get_args(IncidentState)
    book: str | None = None
    dates: Dates = Dates()
    """It was open on one of them."""
    id: str | None = None

    def finds(self, line: _Line, now: str | None) -> bool:
        overdue = line.state == "unreviewed" and line.due and now and sortable(line.due) <= sortable(now)
        return (
            (line.state in self.states or (bool(overdue) and "overdue" in self.states))
            and self.book in (None, line.book)
            and self.id in (None, line.id)
            and line.date <= self.dates.last
            and (line.end_date is None or line.end_date >= self.dates.first)
        )


def key_of(record: Incident | Audit) -> str:
    return FILES + (record.id if isinstance(record, Incident) else record.incident)


def filed(records: Iterable[Incident | Audit], stored: Callable[[str], bytes | None]) -> Writes:
    """New versions of incidents, and notes on them. `stored` must know the `key_of` each."""
    before: dict[str, _File] = {}
    after: dict[str, _File] = {}
    for record in records:
        key = key_of(record)
        if key not in before:
            before[key] = after[key] = _opened(stored(key))
        file = after[key]
        is_note = isinstance(record, Audit)
        after[key] = _File(file.incident, [*file.notes, record]) if is_note else _File(record, file.notes)
    writes: Writes = {}
    for key, file in after.items():
        writes[key] = msgspec.json.encode(file)
        if old := before[key].whole():
            writes[_Line.of(old).key] = None
        if new := file.whole():
            writes[_Line.of(new).key] = msgspec.json.encode(_Line.of(new))
    return writes


def _with_live_peak(stored: bytes | None, live: Incident | None) -> Incident | None:
    """A `live` one has the latest peak, but may come from figures older than the stored end of its breach."""
    file = _opened(stored)
    if live and (file.incident is None or file.incident.state == "open"):
        return with_notes(live, file.notes)
    return file.whole()


def every_incident(files: Iterable[bytes | None], figures: Snapshot) -> list[Incident]:
    """Oldest first."""
    live = {one.id: one for one in figures.incidents}
    stored = filter(None, (_opened(file).whole() for file in files))
    found = [with_notes(live[one.id], one.notes) if one.id in live else one for one in stored]
    return sorted(found, key=lambda one: (sortable(one.start), one.id))


async def incident_by_id(store: Sorted, id: str, figures: Snapshot | None) -> Incident | None:
    found, _ = await find(store, Search(id=id), figures, 1)
    return found[0] if found else None


async def find(
    store: Sorted, search: Search, figures: Snapshot | None, limit: int
) -> tuple[list[Incident], bool]:
    """The latest to start, oldest first, and whether there are more. `figures` are the present ones."""
    now, live = figures and figures.time, {one.id: one for one in (figures.incidents if figures else ())}
    if search.id is None:
        lines = [line for line in map(_Line.of, live.values()) if search.finds(line, now)]
        # In the order of an incident's life, so that one that moves on meanwhile is not missed.
        for state in get_args(IncidentState):
            if state in search.states or (state == "unreviewed" and "overdue" in search.states):
                lines += await _latest_in(store, state, search, now, limit + 1)
        lines.sort(key=lambda line: (sortable(line.start), line.id))
        ids = list(dict.fromkeys(line.id for line in lines))
    else:
        ids = [search.id]
    files = await fetch_all(store, [FILES + id for id in ids[-limit:]])
    found = (_with_live_peak(files.get(FILES + id), live.get(id)) for id in ids[-limit:])
    return [one for one in found if one and search.finds(_Line.of(one), now)], len(ids) > limit


async def reviewed_before(store: Sorted, day: str) -> list[str]:
    """The keys of the incidents that were reviewed before a day."""
    reviewed = f"{LISTS}reviewed/"
    lines = [_decode_line(value) async for _, value in items(store, Keys(reviewed, reviewed + day))]
    return [key for line in lines if (line.reviewed or "") < day for key in (FILES + line.id, line.key)]


async def _latest_in(store: Sorted, state: str, search: Search, now: str | None, most: int) -> list[_Line]:
    lines: list[_Line] = []
    async for _, value in items(store, Keys.under(f"{LISTS}{state}/"), backwards=True):
        if search.finds(line := _decode_line(value), now):
            lines.append(line)
            if len(lines) == most:
                break
    return lines


def _opened(stored: bytes | None) -> _File:
    return msgspec.json.decode(stored, type=_File) if stored else _File()
