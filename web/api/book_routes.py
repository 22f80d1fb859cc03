"""The routes that read the books, now or at a past close: figures, positions, fills and the report."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime

import msgspec
from aiohttp import web
from msgspec.structs import asdict

from ...models.errors import InputError
from ...monitors.base.times import iso, nanoseconds
from ...monitors.engine.engine import Engine
from ...monitors.outputs.snapshot import PositionView, Snapshot
from ...streams.archive.closes import close_of, whole_days
from ...streams.archive.fills import Blotter, blotter
from ...streams.archive.storage import NotKept, NotWhole
from ...streams.service import Health, Service, Unavailable
from ...streams.wire.refusal import shown, suggestion
from ..reports.document import content_policy
from ..reports.stored import report_of
from .queries import Book, LongPage, OfDay, read_query
from .replies import Error, HttpError, figures_of, json_reply
from .table import Route

_OF_A_DAY = {404: Error}


class NoQuery(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    pass


class ReportQuery(OfDay, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class PositionsQuery(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    book: Book | None = None


class FillsQuery(OfDay, frozen=True, kw_only=True, forbid_unknown_fields=True):
    book: Book | None = None
    limit: LongPage = 10_000


class Figures(Snapshot, frozen=True, kw_only=True):
    health: Health
    """Of the monitor as it is now, whatever the date of the figures."""


class BookPosition(PositionView, frozen=True, kw_only=True):
    book: str
    var_share: float | None
    """The fraction of the book's VaR that `var` is."""


class Positions(msgspec.Struct, frozen=True, kw_only=True):
    time: str | None
    flags: dict[str, str]
    """Reasons to doubt the figures."""
    positions: list[BookPosition]


class Closes(msgspec.Struct, frozen=True):
    dates: list[str]


class Books:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._reporting = asyncio.Lock()

    def routes(self) -> list[Route]:
        tables = [
            ("/v1/books", self._books, "Every book's figures, now or at a day's close", OfDay, Figures),
            ("/v1/closes", self._closes, "The days that have closing figures", NoQuery, Closes),
            ("/v1/positions", self._positions, "All of a book's positions", PositionsQuery, Positions),
            ("/v1/fills", self._fills, "A day's fills in a book and its descendants", FillsQuery, Blotter),
        ]
        report = "The report as of a day's close"
        return [
            *(
                Route(
                    "GET",
                    path,
                    handler,
                    "read",
                    summary,
                    query,
                    answer=answer,
                    others=_OF_A_DAY if issubclass(query, OfDay) else {},
                )
                for path, handler, summary, query, answer in tables
            ),
            Route(
                "GET",
                "/v1/report",
                self._report,
                "read",
                report,
                ReportQuery,
                content_type="text/html",
                others=_OF_A_DAY,
            ),
        ]

    async def _books(self, request: web.Request) -> web.Response:
        if day := read_query(request, OfDay).date:
            with _from_the_archive():
                snapshot = (await close_of(await self._service.archive(), day.isoformat())).snapshot
        else:
            snapshot = await figures_of(self._service)
        return json_reply(Figures(**asdict(snapshot), health=self._service.health()))

    async def _closes(self, request: web.Request) -> web.Response:
        read_query(request, NoQuery)
        return json_reply(Closes(await whole_days(await self._service.archive())))

    async def _positions(self, request: web.Request) -> web.Response:
        book, figures = read_query(request, PositionsQuery).book, await figures_of(self._service)
        check_book(book, figures)
        names = [book] if book else [name for name, view in figures.books.items() if view.parent is None]
        flags = {flag: why for name in names for flag, why in figures.books[name].flags.items()}
        return json_reply(await self._service.read(lambda engine: _positions_in(engine, names, flags)))

    async def _fills(self, request: web.Request) -> web.Response:
        query, figures = read_query(request, FillsQuery), await figures_of(self._service)
        archive, today = await self._service.archive(), self._today(figures)
        if (day := query.date.isoformat() if query.date else today) is None:
            check_book(query.book, figures)
            return json_reply(Blotter(date=None, fills=[], more=False))
        if query.book is not None and day != today:
            # Books may have moved or left since.
            with suppress(NotKept, NotWhole):
                then = (await close_of(archive, day)).snapshot
                figures = then if query.book in then.books else figures
        books = None if query.book is None else _family(query.book, figures)
        with _from_the_archive():
            found = await blotter(archive, day, books, query.limit)
        if not found.fills:
            check_book(query.book, figures)
        return json_reply(found)

    def _today(self, figures: Snapshot) -> str | None:
        return figures.time and self._service.clock().day_of(
            nanoseconds(datetime.fromisoformat(figures.time))
        )

    async def _report(self, request: web.Request) -> web.Response:
        day = read_query(request, ReportQuery).date
        # One at a time: that of a large desk takes much memory.
        async with self._reporting:
            with _from_the_archive():
                page = await report_of(await self._service.archive(), day)
        policy = {"Content-Security-Policy": f"{content_policy()}; frame-ancestors 'none'"}
        return web.Response(body=page, content_type="text/html", charset="utf-8", headers=policy)


def check_book(book: str | None, figures: Snapshot) -> None:
    if book is not None and book not in figures.books:
        raise InputError(f"there is no book {shown(book)}; {suggestion(book, figures.books)}")


def _family(book: str, figures: Snapshot) -> set[str]:
    """The book and its descendants."""
    family, born = set[str](), {book}
    while born:
        family |= born
        born = {name for name, view in figures.books.items() if view.parent in born}
    return family


def _positions_in(engine: Engine, books: list[str], flags: dict[str, str]) -> Positions:
    positions: list[BookPosition] = []
    for book in books:
        views = engine.positions(book)
        # Euler shares add up to the book's VaR.
        var = sum(view.var or 0.0 for view in views)
        for view in views:
            share = view.var / var if view.var is not None and var > 0 else None
            positions.append(BookPosition(**asdict(view), book=book, var_share=share))
    return Positions(time=None if engine.now is None else iso(engine.now), flags=flags, positions=positions)


@contextmanager
def _from_the_archive() -> Iterator[None]:
    try:
        yield
    except NotKept as why:
        raise HttpError(404, str(why)) from None
    except NotWhole as why:
        raise Unavailable(str(why)) from None
