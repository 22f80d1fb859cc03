"""`report.html`: a replay's evidence in one file that needs no network, for a model validator."""

import base64
import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from ...monitors.desk.tables import Desk
from ...monitors.outputs.records import Alert, Audit, DailyRow
from ...monitors.outputs.snapshot import Snapshot
from ..files import asset
from .book import BookRecord, book_section
from .firm import audit_trail, data_problems, definitions, findings, overview, settings
from .markup import Content, Html, note, tag

MAX_LISTED = 20_000
"""Exceptions, and likewise alerts, shared evenly among the books. The latest are listed; all are counted."""
MAX_BOOKS_OPEN = 6
"""A larger desk's sections start folded, so that the file opens at once."""

_MODULES = ("dom.js", "format.js", "plot.js", "charts.js", "report.js")


def write_report(
    path: Path | str,
    *,
    desk: Desk,
    snapshot: Snapshot,
    daily: Iterable[DailyRow],
    alerts: Iterable[Alert],
    audit: Iterable[Audit],
    rejected: dict[str, int],
    feeds: Sequence[str],
) -> None:
    """Writes the report. `rejected` counts every refused row and event, the engine's among them."""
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
        BookRecord(name, f"book-{place}", depth, snapshot.books[name], rows_of[name], alerts_of[name], desk)
        for place, (name, depth) in enumerate(_in_tree_order(snapshot), 1)
    ]
    most = MAX_LISTED // (len(books) + 1)
    unfolded = len(books) if len(books) <= MAX_BOOKS_OPEN else 1
    sections = {
        "Summary": [findings(books, problems, rejected), overview(books)],
        "Model and data": settings(desk, snapshot, feeds),
        "Books": [book_section(book, most, unfolded=place < unfolded) for place, book in enumerate(books)],
        "Data and model problems": data_problems(books, rejected, problems, most),
        "Audit trail": audit_trail(list(audit), MAX_LISTED),
        "Definitions": definitions(desk),
    }
    span = _span(books)
    page = _document(f"Market risk report, {span}", _body(span, desk.currency, sections))
    Path(path).write_text(page, encoding="utf-8", errors="replace", newline="\n")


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


def _body(span: str, currency: str, sections: dict[str, Content]) -> Content:
    anchors = {title: title.lower().replace(" ", "-") for title in sections}
    return [
        tag(
            "header",
            tag("h1", "Market risk report"),
            tag("p", span, class_="span"),
            note(f"Amounts in {currency}; times in UTC. Written by Tailwatch {version('tailwatch')}."),
        ),
        tag("nav", (tag("a", title, href=f"#{anchor}") for title, anchor in anchors.items())),
        tag("noscript", tag("p", "The charts need JavaScript; the tables do not.", class_="notice")),
        [tag("section", tag("h2", title), part, id=anchors[title]) for title, part in sections.items()],
    ]


def _document(title: str, body: Content) -> str:
    library = f"/*\n{asset('uplot-LICENSE.txt')}*/\n{asset('uplot.min.js')}"
    # One module in place of several: with the imports gone, the names share a scope.
    charts = re.sub(r"(?m)^import [^;]*;\n", "", "\n".join(map(asset, _MODULES)))
    style = "\n".join(map(asset, ("uplot.min.css", "base.css", "report.css")))
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src {_hash(library)} {_hash(charts)}"
    head = [
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{policy}">'),
        tag("title", title),
        tag("style", Html(style)),
    ]
    scripts = [tag("script", Html(library)), tag("script", Html(charts), type="module")]
    return f"<!doctype html>\n{tag('html', tag('head', head), tag('body', body, scripts), lang='en')}\n"


def _hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
