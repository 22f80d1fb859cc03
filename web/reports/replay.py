"""The report: a run's evidence in one file that needs no network, for a risk manager or a model validator."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...monitors.desk.tables import Desk
from ...monitors.outputs.incidents import Incident
from ...monitors.outputs.records import Alert, Audit, DailyRow
from ...monitors.outputs.snapshot import Snapshot
from ...streams.archive.dates import Dates
from .book import BookRecord, Sources, book_section
from .day import day_section
from .document import document
from .firm import data_problems, definitions, findings, overview, settings
from .markup import Content, moment, note, tag
from .sign_offs import audit_trail, incident_list

MAX_LISTED = 20_000
"""Exceptions, and likewise alerts, shared evenly among the books. The latest are listed; all are counted."""
MAX_BOOKS_OPEN = 6
"""A larger desk's sections start folded, so that the file opens at once."""

MAX_INCIDENTS = 2000


def write_report(path: Path | str, **contents: Any) -> None:
    """Writes the `report_page` of those contents."""
    Path(path).write_text(report_page(**contents), encoding="utf-8", errors="replace", newline="\n")


def report_page(
    *,
    desk: Desk,
    snapshot: Snapshot,
    daily: Iterable[DailyRow],
    alerts: Iterable[Alert],
    audit: Iterable[Audit],
    rejected: dict[str, int],
    feeds: Sequence[str] | None = None,
    incidents: Sequence[Incident] = (),
    caveats: Sequence[str] = (),
    day: Dates | None = None,
    sources: Sources = Sources(),  # noqa: B008
) -> str:
    """`rejected` counts every refused row and event, the engine's among them.

    `caveats` stand above all else. With a `day`, the report leads with that one.
    """
    rows_of: dict[str, list[DailyRow]] = defaultdict(list)
    alerts_of: dict[str, list[Alert]] = defaultdict(list)
    for row in daily:
        rows_of[row.book].append(row)
    problems: list[Alert] = []
    for alert in alerts:
        alerts_of[alert.book].append(alert)
        if alert.kind in ("data", "model") or not alert.book:
            problems.append(alert)
    books = [
        BookRecord(
            name, f"book-{place}", depth, snapshot.books[name], rows_of[name], alerts_of[name], desk, sources
        )
        for place, (name, depth) in enumerate(_in_tree_order(snapshot), 1)
    ]
    most = MAX_LISTED // (len(books) + 1)
    sections: dict[str, Content] = {}
    as_of, span = day and snapshot.time, _span(books)
    heading: Content = span
    if day:
        of_the_day = [one for one in incidents if (one.end_date or day.first) >= day.first]
        incidents = [one for one in incidents if (one.end_date or day.first) < day.first]
        sections["The day"] = day_section(books, day, of_the_day, MAX_INCIDENTS, as_of)
        heading = [
            tag("b", day.first),
            ", as of the close at ",
            moment(as_of or ""),
            note(f"The record: {span}."),
        ]
    listed = incident_list(incidents, MAX_INCIDENTS, sources.incidents, as_of)
    sections |= {
        "Summary": [findings(books, problems, rejected), overview(books)],
        "Earlier incidents" if day else "Incidents": tag("div", listed, class_="card"),
        "Model and data": settings(desk, snapshot, feeds),
        "Books": _book_sections(books, most),
        "Data and model problems": data_problems(books, rejected, problems, most, sources),
        "Audit trail": audit_trail(list(audit), MAX_LISTED, sources.audit),
        "Definitions": definitions(desk),
    }
    title = f"Market risk report, {day.first if day else span}"
    return document(title, _body(heading, caveats, desk.currency, sections))


def _book_sections(books: list[BookRecord], most: int) -> Iterable[Content]:
    unfolded = len(books) if len(books) <= MAX_BOOKS_OPEN else 1
    first_dates: list[str] = []
    for place, book in enumerate(books):
        dates = [row.date for row in book.rows]
        yield book_section(book, most, unfolded=place < unfolded, dated=dates != first_dates)
        first_dates = first_dates or dates


def _in_tree_order(snapshot: Snapshot) -> Iterable[tuple[str, int]]:
    """Each book and its depth, parents before their children."""
    children: dict[str | None, list[str]] = defaultdict(list)
    for name, book in snapshot.books.items():
        children[book.parent].append(name)
    waiting = [(name, 0) for name in reversed(children[None])]
    while waiting:
        name, depth = waiting.pop()
        yield name, depth
        waiting += [(child, depth + 1) for child in reversed(children[name])]


def _span(books: list[BookRecord]) -> str:
    dates = [row.date[:10] for book in books for row in book.rows[:1] + book.rows[-1:]]
    return f"{min(dates)} to {max(dates)}" if dates else "no period closed on a forecast"


def _body(heading: Content, caveats: Sequence[str], currency: str, sections: dict[str, Content]) -> Content:
    anchors = {title: title.lower().replace(" ", "-") for title in sections}
    return [
        tag(
            "header",
            tag("h1", "Market risk report"),
            tag("div", heading, class_="span"),
            note(f"Amounts in {currency}; times in UTC. Written by Tailwatch {version('tailwatch')}."),
        ),
        (tag("p", "▲ ", caveat, class_="notice") for caveat in caveats),
        tag("nav", (tag("a", title, href=f"#{anchor}") for title, anchor in anchors.items())),
        tag("noscript", tag("p", "The charts need JavaScript; the tables do not.", class_="notice")),
        [tag("section", tag("h2", title), part, id=anchors[title]) for title, part in sections.items()],
    ]
