"""The routes by which people sign things off."""

import msgspec
from aiohttp import web

from ...models.errors import InputError
from ...streams.service import Service
from .guard import Guard
from .replies import HttpError, Text, figures_of, json_reply, read_json, shaped
from .table import Route


class Acknowledgement(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    rule: str
    reason: Text
    by: Text = ""
    book: str | None = None
    subject: str | None = None


class SignOffs:
    def __init__(self, service: Service, guard: Guard) -> None:
        self._service, self._guard = service, guard

    def routes(self) -> list[Route]:
        return [Route("POST", "/v1/ack", self._acknowledge, "sign", "Acknowledge", body=Acknowledgement)]

    async def _acknowledge(self, request: web.Request) -> web.Response:
        ack = shaped(await read_json(request), Acknowledgement)
        sender = self._guard.sender(request)
        by, reason = sender.name if sender else ack.by.strip(), ack.reason.strip()
        if not (by and reason):
            raise InputError("an acknowledgement needs a name in `by` and a `reason`")
        snapshot = await figures_of(self._service)
        # The engine would refuse it too, but only after the sender had been told that it was accepted.
        books = {
            entry.alert.book
            for entry in snapshot.alerts
            if entry.alert.rule == ack.rule
            and ack.book in (None, entry.alert.book)
            and ack.subject in (None, "", entry.alert.subject)
        }
        if not books:
            raise HttpError(409, f"no alert {ack.rule[:200]!r} is open there; it may just have resolved")
        if len(books) > 1:
            raise InputError(f"{ack.rule!r} is open for {len(books)} books; name one in `book`")
        # The engine's own time, because a later one could close the period.
        event = {"type": "ack", "time": snapshot.time, "rule": ack.rule, "by": by, "reason": reason}
        if book := books.pop():
            event["book"] = book
        if ack.subject:
            event["subject"] = ack.subject
        receipt = await self._service.submit(msgspec.json.encode(event), None, sender)
        if receipt.rejected:
            raise InputError(receipt.rejected[0].message)
        return json_reply({"acknowledged": True})
