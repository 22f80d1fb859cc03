"""A person's sign-off, from the time that it is stamped with to what the engine made of it."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC, date, tzinfo
from typing import Any
from weakref import WeakValueDictionary

from msgspec.structs import replace

from ...models.errors import InputError
from ...monitors.base.errors import Refused
from ...monitors.base.times import duration, iso
from ...monitors.desk.clock import Clock
from ...monitors.engine.engine import Engine
from ...monitors.events.base import Timed
from ...monitors.events.sign_offs.ack import Ack
from ...monitors.events.sign_offs.review import AboutAnIncident, Review
from ...monitors.outputs.records import Audit, Rejection
from ...monitors.outputs.snapshot import Snapshot
from ...streams.archive.incidents import incident_by_id
from ...streams.archive.refusals import latest_refusals
from ...streams.roles import Sender
from ...streams.service import Service, Unavailable
from ...streams.wire.codec import encode
from ...streams.wire.events import read_event
from .replies import HttpError, figures_of

Fields = dict[str, Any]

OUTCOME_SECONDS = 15.0
"""On Kafka under a feed's clock, an event may wait out the grace for the other partitions."""
LAG_SECONDS = 3.0
"""How long a Kafka worker waits to learn what another has done."""

_LATEST = 200
"""The audit entries and refusals among which an outcome is looked for."""
_CONFLICTS = ("no-such-alert", "no-such-incident", "still-open", "no-such-change", "request-waiting")
_ACTIONS = {
    "ack": ("acknowledged",),
    "review": ("reviewed",),
    "note": ("noted",),
    "limit": ("limit-changed", "limit-requested"),
    "limit-request": ("limit-requested",),
    "approve": ("limit-changed",),
    "decline": ("request-declined",),
    "revoke": ("limit-revoked",),
}
"""What each event leaves in the audit trail."""


class Unconfirmed(Exception):
    """The event is in the journal, but what became of it is not known."""


class Signing:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def sign(self, fields: Fields, sender: Sender | None) -> Audit | None:
        """Journals the event that the fields state but for its time, and returns its audit entry.

        Raises `HttpError` if the engine would refuse it or has done so. An acknowledgement is taken even
        where no engine can be asked, and then gives None.
        """
        if self._service.health().takes == "nothing":
            raise Unavailable("a replay takes its events from files; `tailwatch run` takes sign-offs")
        # Those about one thing take turns, so that each is checked against what the last one did.
        async with self._turns.setdefault(_subject(fields), asyncio.Lock()):
            event, snapshot, is_checked = await self._prepared(fields)
            outcome = await _Outcome.before(self._service, event) if is_checked else None
            receipt = await self._service.submit(encode(event), None, sender)
            if receipt.rejected:
                raise _error(receipt.rejected[0])
            if outcome is None:
                return None
            entry = await outcome.awaited()
            await self._wait_until_shown(entry, snapshot)
            return entry

    async def _prepared(self, fields: Fields) -> tuple[Timed, Snapshot, bool]:
        """A conflict may only mean that this worker has yet to see what the person saw on another."""
        deadline = time.monotonic() + self._lag()
        while True:
            try:
                return await self._checked(fields)
            except HttpError as error:
                if error.status != 409 or time.monotonic() >= deadline:
                    raise
            await asyncio.sleep(0.25)

    async def _checked(self, fields: Fields) -> tuple[Timed, Snapshot, bool]:
        snapshot = await figures_of(self._service)
        if fields["type"] == Ack.tag():
            fields = fields | {"book": _book_of_alert(fields, snapshot)}
        elif "name" in fields and snapshot.time is None:
            if self._service.health().clock == "wall":
                raise Unavailable("the monitor has yet to begin its day; ask again shortly")
            raise HttpError(409, "the feed has not begun, so it has no time yet; change limits once it has")
        closed = await self._last_close(snapshot) if _is_close(fields.get("until")) else None
        try:
            event, refusal = await self._service.read(lambda engine: _tried(engine, fields, closed))
        except Unavailable:
            if fields["type"] != Ack.tag():
                raise
            return _event(fields, snapshot.time or iso(time.time_ns()), UTC), snapshot, False
        if refusal:
            raise _error(refusal)
        if isinstance(event, AboutAnIncident) and self._lag():
            await self._check_incident(event)
        return event, snapshot, True

    async def _check_incident(self, event: AboutAnIncident) -> None:
        """It may be another shard's, of which this engine knows nothing."""
        archive = await self._service.archive()
        incident = await incident_by_id(archive, event.incident, await self._service.snapshot())
        if incident and incident.state == "reviewed":
            raise HttpError(409, f"the incident {incident.id} has been reviewed already")
        if incident and incident.state == "open" and isinstance(event, Review):
            raise HttpError(409, f"{incident.rule} is still in breach; review it when that has ended")

    async def _last_close(self, snapshot: Snapshot) -> str | None:
        """A `close` event may have ended the day before its hour."""
        rows = await self._service.daily(next(iter(snapshot.books), None), 1)
        return rows[-1].date if rows else None

    async def _wait_until_shown(self, entry: Audit, before: Snapshot) -> None:
        """Another worker's figures come through Redis a moment after its audit entries."""
        if not self._lag() or entry.action == "noted":
            return
        with suppress(Unavailable):
            async for _ in _looks(self._lag()):
                if _shown(await figures_of(self._service), entry) != _shown(before, entry):
                    return

    def _lag(self) -> float:
        return LAG_SECONDS if self._service.health().mode == "kafka" else 0.0


class _Outcome:
    """Finds an event's own audit entry or refusal, among those that were not there before it."""

    def __init__(self, service: Service, event: Timed) -> None:
        self._service, self._sent = service, event.as_json()
        self._known: set[str] = set()
        self._refused = 0

    @classmethod
    async def before(cls, service: Service, event: Timed) -> "_Outcome":
        outcome = cls(service, event)
        outcome._known = {entry.id for entry in await outcome._entries()}
        outcome._refused = len(await outcome._refusals())
        return outcome

    async def awaited(self) -> Audit:
        """Raises `HttpError` or `Unconfirmed`."""
        async for _ in _looks(OUTCOME_SECONDS):
            with suppress(Unavailable):
                if new := [entry for entry in await self._entries() if entry.id not in self._known]:
                    return new[0]
                if new := (await self._refusals())[self._refused :]:
                    raise _error(new[-1])
        raise Unconfirmed(
            "it is in the journal, but the engine has not reached it yet and may still refuse it; "
            "look at the audit trail before sending it again"
        )

    async def _entries(self) -> list[Audit]:
        sent = self._sent
        return [
            entry
            for entry in await self._service.audit(_LATEST)
            if entry.action in _ACTIONS[sent["type"]]
            and (entry.by, entry.reason) == (sent["by"], sent["reason"])
            and _subject(sent) in (entry.rule, entry.incident)
        ]

    async def _refusals(self) -> list[Rejection]:
        latest, _ = await latest_refusals(await self._service.archive(), None, _LATEST)
        return [one for one in latest if one.event == self._sent]


async def _looks(seconds: float) -> AsyncIterator[None]:
    """At once, and then less and less often."""
    deadline, pause = time.monotonic() + seconds, 0.01
    yield
    while time.monotonic() < deadline:
        await asyncio.sleep(pause := min(2 * pause, 0.25))
        yield


def _subject(fields: Fields) -> str:
    return fields.get("name") or fields.get("rule") or fields.get("incident") or ""


def _book_of_alert(fields: Fields, snapshot: Snapshot) -> str:
    """Only the snapshot has every shard's alerts."""
    rule = fields["rule"]
    books = {
        entry.alert.book
        for entry in snapshot.alerts
        if entry.alert.rule == rule
        and fields["book"] in (None, entry.alert.book)
        and fields["subject"] in (None, "", entry.alert.subject)
    }
    if not books:
        raise HttpError(409, f"no alert {rule[:200]!r} is open there; it may just have resolved")
    if len(books) > 1:
        raise InputError(f"{rule!r} is open for {len(books)} books; name one in `book`")
    return books.pop()


def _tried(engine: Engine, fields: Fields, closed: str | None) -> tuple[Timed, Rejection | None]:
    """The event at the engine's own time, because a later one could close the period."""
    clock, now = Clock(engine.desk.clock), engine.now
    if now is None and "name" in fields:
        raise Unavailable("this worker has yet to catch up with the feed; ask again shortly")
    # Before the feed begins there is no such time, and what may be signed then moves no clock.
    now = time.time_ns() if now is None else int(now)
    if "until" in fields:
        fields = fields | {"until": _end(fields["until"], now, clock, closed)}
    event = replace(_event(fields, iso(now), clock.zone), time=now)
    return event, engine.refusal(event)


def _event(fields: Fields, at: str, zone: tzinfo) -> Timed:
    try:
        event = read_event(fields | {"time": at, "subject": fields.get("subject") or None}, zone)
    except Refused as refusal:
        advice = '; `until` may also be a length such as "2h", or "close"' * (refusal.reason == "bad-time")
        raise InputError(f"{refusal}{advice}") from None
    assert isinstance(event, Timed)
    return event


def _is_close(until: object) -> bool:
    return isinstance(until, str) and until.strip().lower() == "close"


def _end(until: Any, now: int, clock: Clock, closed: str | None) -> Any:
    """A length or "close" as an event's `until`. `closed` is the label of the last period that closed."""
    if _is_close(until):
        day = clock.day_of(now + 1)
        return clock.day_of(clock.day_close(date.fromisoformat(day)) + 1) if day == closed else day
    try:
        return iso(now + duration(str(until)))
    except ValueError:
        return until


def _shown(snapshot: Snapshot, entry: Audit) -> object:
    """All that a sign-off with that entry could change in the figures."""
    book = snapshot.books.get(entry.book)
    alerts = [one for one in snapshot.alerts if (one.alert.book, one.alert.rule) == (entry.book, entry.rule)]
    if entry.action == "acknowledged":
        return [(one.acknowledged_by, one.acknowledged_reason, one.acknowledged_at) for one in alerts]
    if book is None or entry.action == "reviewed":
        return book and book.incidents.unreviewed
    return [(one.max, one.raised_until, one.request) for one in book.limits if one.name == entry.rule]


def _error(rejection: Rejection) -> HttpError:
    status = 409 if rejection.reason in _CONFLICTS else 403 if rejection.reason == "own-request" else 400
    return HttpError(status, rejection.message)
