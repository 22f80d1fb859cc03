"""The routes that read alerts, the audit trail, daily rows, incidents and refusals."""

import asyncio
from typing import Annotated, get_args

import msgspec
from aiohttp import web
from msgspec import Meta

from ...models.errors import InputError
from ...monitors.base.errors import Reason
from ...monitors.outputs.incidents import Incident, IncidentState
from ...monitors.outputs.records import Alert, Audit, DailyRow
from ...streams.archive import incidents
from ...streams.archive.exceptions import latest_exceptions
from ...streams.archive.refusals import Refusal, latest_refusals
from ...streams.archive.results import find_alerts, find_audit, find_rows, in_desk_order
from ...streams.results import daily_csv
from ...streams.service import Service
from ...streams.wire.refusal import shown, suggestion
from .book_routes import Books, check_book
from .queries import LongPage, OfBookAndDates, Page, read_query
from .replies import Error, HttpError, figures_of, json_reply
from .table import Route

_STATES: dict[str, incidents.Wanted] = {state: state for state in (*get_args(IncidentState), "overdue")}


class AuditQuery(OfBookAndDates, frozen=True, kw_only=True):
    limit: Page = 1000


class AlertsQuery(AuditQuery, frozen=True, kw_only=True):
    after: (
        Annotated[str, Meta(description="The `cursor` of an earlier answer; empty for the start.")] | None
    ) = None


class DailyQuery(OfBookAndDates, frozen=True, kw_only=True):
    last: Annotated[int, Meta(ge=1, le=10**6, description="So many of each book's latest rows.")] | None = (
        None
    )


class ExceptionsQuery(OfBookAndDates, frozen=True, kw_only=True, forbid_unknown_fields=True):
    limit: LongPage = 1000


class IncidentsQuery(ExceptionsQuery, frozen=True, kw_only=True):
    state: Annotated[str, Meta(description=f"Any of {', '.join(_STATES)}, with commas between.")] | None = (
        None
    )
    id: str | None = None


class RejectedQuery(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    reason: Reason | None = None
    limit: LongPage = 1000


class AlertPage(msgspec.Struct, frozen=True):
    alerts: list[Alert]
    cursor: str


class AuditPage(msgspec.Struct, frozen=True):
    audit: list[Audit]


class IncidentPage(msgspec.Struct, frozen=True):
    incidents: list[Incident]
    more: bool


class ExceptionPage(msgspec.Struct, frozen=True):
    exceptions: list[DailyRow]
    more: bool


class RefusalPage(msgspec.Struct, frozen=True):
    rejected: list[Refusal]
    more: bool


class Records:
    def __init__(self, service: Service) -> None:
        self._service = service

    def routes(self) -> list[Route]:
        """Every route that reads records or figures."""
        lists = [
            ("/v1/alerts", self._alerts, "Changes of alert state", AlertsQuery, AlertPage),
            ("/v1/audit", self._audit, "The audit trail", AuditQuery, AuditPage),
            (
                "/v1/incidents",
                self._incidents,
                "Breaches, with notes and reviews",
                IncidentsQuery,
                IncidentPage,
            ),
            ("/v1/exceptions", self._exceptions, "Exceptions, with drivers", ExceptionsQuery, ExceptionPage),
            ("/v1/rejected", self._rejected, "Refused events", RejectedQuery, RefusalPage),
        ]
        return [
            *Books(self._service).routes(),
            *(
                Route("GET", path, handler, "read", summary, query, answer=answer)
                for path, handler, summary, query, answer in lists
            ),
            Route(
                "GET",
                "/v1/daily.csv",
                self._daily,
                "read",
                "Daily rows",
                DailyQuery,
                content_type="text/csv",
                others={404: Error},
            ),
        ]

    async def _alerts(self, request: web.Request) -> web.Response:
        query, service = read_query(request, AlertsQuery), self._service
        if query.book is None and not query.has_dates:
            found = await service.alerts(query.after, query.limit)
            return json_reply(
                AlertPage([one for _, one in found], found[-1][0] if found else query.after or "")
            )
        dates = query.dates(service.clock())
        alerts, cursor = await find_alerts(
            await service.archive(), query.book, dates, query.after, query.limit
        )
        await self._check_book(query.book, alerts)
        return json_reply(AlertPage(alerts, cursor))

    async def _audit(self, request: web.Request) -> web.Response:
        query, service = read_query(request, AuditQuery), self._service
        if query.book is None and not query.has_dates:
            return json_reply(AuditPage(await service.audit(query.limit)))
        entries = await find_audit(
            await service.archive(), query.book, query.dates(service.clock()), query.limit
        )
        await self._check_book(query.book, entries)
        return json_reply(AuditPage(entries))

    async def _daily(self, request: web.Request) -> web.Response:
        query, service = read_query(request, DailyQuery), self._service
        book = query.book
        if query.has_dates:
            rows = await find_rows(await service.archive(), book, query.dates(service.clock()), query.last)
            if book is None:
                rows = in_desk_order(rows, (await figures_of(service)).books)
        else:
            rows = await service.daily(book, query.last)
        if book is not None and not rows and book not in (await figures_of(service)).books:
            raise HttpError(404, f"there is no book {book[:200]!r}")
        return web.Response(text=await asyncio.to_thread(daily_csv, rows), content_type="text/csv")

    async def _incidents(self, request: web.Request) -> web.Response:
        query, service = read_query(request, IncidentsQuery), self._service
        states = _STATES.values() if query.state is None else _states_in(query.state)
        dates = query.dates(service.clock())
        search = incidents.Search(states=states, book=query.book, dates=dates, id=query.id)
        found, more = await incidents.find(
            await service.archive(), search, await figures_of(service), query.limit
        )
        await self._check_book(query.book, found)
        return json_reply(IncidentPage(found, more))

    async def _exceptions(self, request: web.Request) -> web.Response:
        query, service = read_query(request, ExceptionsQuery), self._service
        dates = query.dates(service.clock())
        rows, more = await latest_exceptions(await service.archive(), query.book, dates, query.limit)
        await self._check_book(query.book, rows)
        return json_reply(ExceptionPage(rows, more))

    async def _rejected(self, request: web.Request) -> web.Response:
        query = read_query(request, RejectedQuery)
        found, more = await latest_refusals(await self._service.archive(), query.reason, query.limit)
        return json_reply(RefusalPage(found, more))

    async def _check_book(self, book: str | None, found: object) -> None:
        """A book that has left the desk is known for as long as it has records."""
        if book is not None and not found:
            figures = await figures_of(self._service)
            if book not in figures.books and book not in await (await self._service.archive()).books():
                check_book(book, figures)


def _states_in(text: str) -> list[incidents.Wanted]:
    words = [word.strip() for word in text.split(",")]
    for word in words:
        if word not in _STATES:
            raise InputError(f"there is no state {shown(word)}; {suggestion(word, _STATES)}")
    return [_STATES[word] for word in words]
