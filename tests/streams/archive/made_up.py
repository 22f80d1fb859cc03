"""Records written out by hand."""

from tailwatch.monitors.desk.tables import Book, Desk
from tailwatch.monitors.outputs.archived import BookedFill, ClosingFigures
from tailwatch.monitors.outputs.incidents import Incident
from tailwatch.monitors.outputs.records import Audit
from tailwatch.monitors.outputs.snapshot import IncidentCounts
from tailwatch.streams.archive import closes
from tests.web import figures


def book(**changes):
    return figures.book(incidents=IncidentCounts(), **changes)


def row(day, book="firm", **changes):
    return figures.row(day, book, fees=0.0, simulated_days=0, recorded_days=0, **changes)


def exception(day, book="firm", **changes):
    return row(day, book, exception=1, **changes)


def fill(day, id=None, **changes):
    usual = {"time": f"{day}T15:00:00.000Z", "date": day, "booked_on": day, "book": "rates", "id": id}
    return BookedFill(**usual | {"symbol": "ACME", "quantity": 1.0, "price": 100.0} | changes)


def incident(id, day, end_date=None, **changes):
    start = f"{day}T15:00:00.000Z"
    usual = {"id": id, "book": "rates", "rule": "rates-var", "measure": "var", "state": "open", "date": day}
    usual |= {"start": start, "value": 11.0, "max": 10.0}
    usual |= {"peak": 12.0, "peak_max": 10.0, "peak_utilization": 1.2, "peak_time": start}
    if end_date:
        usual |= {"state": "unreviewed", "end": f"{end_date}T16:00:00.000Z", "end_date": end_date}
        usual |= {"resolution": "cured", "due": f"{end_date}T20:00:00.000Z"}
    return Incident(**usual | changes)


def note(incident, day, action="noted", **changes):
    usual = {"id": f"{incident}-{day}-{action}", "time": f"{day}T17:00:00.000Z", "action": action}
    usual |= {"book": "rates", "rule": "rates-var", "by": "risk", "reason": "looked", "message": ""}
    usual |= {"new": {"outcome": "accepted"}} if action == "reviewed" else {}
    return Audit(**usual | {"incident": incident} | changes)


def close(day, shard=(0, 1), period=None, books=None, **changes):
    """The writes of a shard's close."""
    time = period or f"{day}T21:00:00.000Z"
    snapshot = figures.snapshot(books or {"firm": book()}, time=time, period=period or day, **changes)
    desk = Desk(books={"firm": Book(), "rates": Book(parent="firm")})
    return closes.filed(ClosingFigures(date=day, snapshot=snapshot), desk, {}, shard)
