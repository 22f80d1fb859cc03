"""Records written out by hand."""

from tailwatch.monitors.desk.tables import Book, Desk
from tailwatch.monitors.outputs.archived import ClosingFigures
from tailwatch.streams.archive import closes
from tests.web import figures


def row(day, book="firm", **changes):
    return figures.row(day, book, fees=0.0, simulated_days=0, recorded_days=0, **changes)


def exception(day, book="firm", **changes):
    return row(day, book, exception=1, **changes)


def fill(day, id=None, **changes):
    when = {"time": f"{day}T15:00:00.000Z", "date": day, "booked_on": day}
    return figures.fill(**when | {"id": id} | changes)


def incident(id, day, end_date=None, **changes):
    start = {"id": id, "date": day, "start": f"{day}T15:00:00.000Z", "peak": 12.0, "end_date": end_date}
    end = {"state": "open", "end": None, "resolution": None, "due": None}
    if end_date:
        end = {"end": f"{end_date}T16:00:00.000Z", "due": f"{end_date}T20:00:00.000Z"}
    return figures.incident(**start | end | changes)


def note(incident, day, action="noted"):
    new = {"outcome": "accepted"} if action == "reviewed" else {}
    return figures.audit(
        id=f"{incident}-{day}", time=f"{day}T17:00:00.000Z", action=action, incident=incident, new=new
    )


def close(day, shard=(0, 1), period=None, books=None, **changes):
    """The writes of a shard's close."""
    time = period or f"{day}T21:00:00.000Z"
    snapshot = figures.snapshot(books or {"firm": figures.book()}, time=time, period=period or day, **changes)
    desk = Desk(books={"firm": Book(), "rates": Book(parent="firm")})
    return closes.filed(ClosingFigures(date=day, snapshot=snapshot), desk, {}, shard)
