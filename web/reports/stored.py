"""The report of a live service, from what it has stored, as of one day's close."""

import asyncio
from datetime import date

from ...monitors.base.times import iso
from ...monitors.desk.clock import Clock
from ...monitors.outputs.incidents import Incident, with_notes
from ...monitors.outputs.records import Alert, DailyRow
from ...monitors.outputs.snapshot import Snapshot
from ...streams.archive import incidents
from ...streams.archive.closes import Close, close_of
from ...streams.archive.dates import Dates, sortable
from ...streams.archive.results import find_alerts, find_audit, find_rows
from ...streams.archive.storage import Archive
from .book import Sources
from .replay import MAX_LISTED, report_page

MAX_ROWS = 250_000
"""Daily rows, shared evenly among the books. Each has at least `MIN_ROWS`, and all of the day itself."""
MIN_ROWS = 250
MAX_ALERTS = 100_000

_ROUTES = Sources("/v1/daily.csv", "/v1/alerts", "/v1/rejected", "/v1/incidents", "/v1/audit")


async def report_of(archive: Archive, day: date | None) -> bytes:
    """The HTML, by default of the latest close. Raises `NotKept` or `NotWhole`."""
    close = await close_of(archive, day and day.isoformat())
    snapshot, clock, day = close.snapshot, Clock(close.desk.clock), date.fromisoformat(close.date)
    the_day, caveats = Dates.between(day, day, clock), list[str]()
    so_far = Dates(last=close.date, until=sortable(snapshot.time or ""))
    # An intraday period that is closed early still bears the time at which it would have ended.
    periods = so_far if clock.daily else so_far._replace(until=sortable(snapshot.period or ""))
    if not clock.daily and periods.until < the_day.until:
        end = iso(clock.day_close(day))
        caveats.append(
            f"This is not the whole day, which ends at {end}: its last close so far is {snapshot.period}."
        )

    most, daily = max(MAX_ROWS // len(snapshot.books), MIN_ROWS), list[DailyRow]()
    is_cut = False
    for book in snapshot.books:
        rows = await find_rows(archive, book, periods, most + 1)
        is_cut |= len(rows) > most
        if len(rows) > most and the_day.holds(rows[0].date):
            daily += await find_rows(archive, book, the_day._replace(until=periods.until), None)
        else:
            daily += rows[-most:]
    if is_cut:
        first = min(row.date for row in daily)
        caveats.append(f"It covers the periods from {first} on; {_ROUTES.rows} has the earlier ones.")
        so_far = so_far._replace(after=Dates.between(date.fromisoformat(first[:10]), None, clock).after)
    alerts, _ = await find_alerts(archive, None, so_far, None, MAX_ALERTS)
    if len(alerts) == MAX_ALERTS:
        caveats.append(
            f"It counts the alerts from {alerts[0].time} on; {_ROUTES.alerts} has the earlier ones."
        )
    audit = await find_audit(archive, None, so_far, MAX_LISTED)
    if len(audit) == MAX_LISTED:
        caveats.append(f"Its audit trail starts at {audit[0].time}; {_ROUTES.audit} has the earlier entries.")
    since = await find_audit(archive, "", Dates(after=so_far.until), MAX_LISTED)
    caveats += [
        f"{entry.message}, after this close. The figures here are as they stood."
        for entry in since
        if entry.action == "restated" and entry.new.get("date") == close.date
    ]
    found, more = await incidents.find(
        archive, incidents.Search(dates=Dates(last=close.date)), None, MAX_LISTED
    )
    if more:
        caveats.append(
            f"It counts the latest {MAX_LISTED:,} incidents; {_ROUTES.incidents} has the earlier ones."
        )

    def write() -> bytes:
        return report_page(
            desk=close.desk,
            snapshot=snapshot,
            daily=daily,
            alerts=_until_the_close(alerts, snapshot),
            audit=audit,
            rejected=close.rejected,
            incidents=_as_of(close, found),
            caveats=caveats,
            day=the_day,
            sources=_ROUTES,
        ).encode(errors="replace")

    return await asyncio.to_thread(write)


def _until_the_close(alerts: list[Alert], closing: Snapshot) -> list[Alert]:
    """The next period may open at the very instant of the close. What was open then tells the two apart."""

    def key(alert: Alert) -> tuple[str, str, str]:
        return alert.book, alert.rule, alert.subject

    open_then = {key(one.alert): one.alert.id for one in closing.alerts}
    latest: dict[tuple[str, str, str], Alert] = {}
    kept: list[Alert] = []
    for alert in alerts:
        last, wanted = latest.get(key(alert)), open_then.get(key(alert))
        if wanted:
            stands_as_then = last is not None and last.id == wanted
        else:
            stands_as_then = last is None or last.state == "resolved"
        if not (stands_as_then and alert.time == closing.time):
            latest[key(alert)] = alert
            kept.append(alert)
    return kept


def _as_of(close: Close, stored: list[Incident]) -> list[Incident]:
    """With their figures as they stood. Of what came later, only what people wrote about them is kept."""
    then, time = {one.id: one for one in close.snapshot.incidents}, sortable(close.snapshot.time or "")
    for one in stored:
        if one.id in then or (one.end and sortable(one.end) <= time):
            notes = [n for n in one.notes if sortable(n.time) <= time or n.action in ("noted", "reviewed")]
            then[one.id] = with_notes(then.get(one.id, one), notes)
    return sorted(then.values(), key=lambda one: (sortable(one.start), one.id))
