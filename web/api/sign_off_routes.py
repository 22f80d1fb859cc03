"""The routes by which people acknowledge, review and change limits. Each makes one event."""

from typing import Annotated, Any, Literal

import msgspec
from aiohttp import web
from msgspec import Meta

from ...models.errors import InputError
from ...streams.live.permissions import right_to_send
from ...streams.service import Service
from .guard import Guard
from .replies import Error, Text, json_reply, read_json, shaped
from .signing import Signing, Unconfirmed
from .table import Route


class Signed(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """An event without its type and time. A named token replaces `by`."""

    by: Annotated[str, Meta(max_length=200)] | None = None
    reason: Text


class Acknowledgement(Signed, frozen=True, kw_only=True):
    """`seen` is the share of the limit that the person saw used: 1.26 for 126% of `seen_max`."""

    rule: str
    book: str | None = None
    subject: str | None = None
    seen: Annotated[float, Meta(ge=0)] | None = None
    seen_max: Annotated[float, Meta(ge=0)] | None = None


class IncidentNote(Signed, frozen=True, kw_only=True):
    """`reason` is the note's text."""

    incident: Text


class IncidentReview(Signed, frozen=True, kw_only=True):
    incident: Text
    outcome: Text


class NewMaximum(Signed, frozen=True, kw_only=True):
    """`until` is a time, a bare date, a length such as "2h", or "close"."""

    name: str
    max: Annotated[float, Meta(ge=0)]
    until: str | int | float


class Answering(Signed, frozen=True, kw_only=True):
    """With `request`, it holds only if the request that waits has that id."""

    name: str
    request: Text | None = None


class Revoking(Signed, frozen=True, kw_only=True):
    name: str


class Acknowledged(msgspec.Struct, frozen=True):
    acknowledged: Literal[True]


class Reviewed(msgspec.Struct, frozen=True):
    reviewed: Literal[True]


class Noted(msgspec.Struct, frozen=True):
    noted: Literal[True]


ChangeState = Literal["granted", "requested", "declined", "revoked"]


class Changed(msgspec.Struct, frozen=True, omit_defaults=True):
    """`until` is when what was granted or requested ends."""

    state: ChangeState
    until: str | None = None


class Pending(msgspec.Struct, frozen=True):
    """It is in the journal, and the engine has yet to take or refuse it."""

    state: Literal["pending"]
    message: str


_STATES: dict[str, ChangeState] = {
    "limit-changed": "granted",
    "limit-requested": "requested",
    "request-declined": "declined",
    "limit-revoked": "revoked",
}
_ROUTES: list[tuple[str, str, type[Signed], type[msgspec.Struct], str]] = [
    ("/v1/ack", "ack", Acknowledgement, Acknowledged, "Acknowledge an open alert"),
    ("/v1/review", "review", IncidentReview, Reviewed, "Close an incident whose breach has ended"),
    ("/v1/note", "note", IncidentNote, Noted, "Add a note to an incident"),
    ("/v1/limits/grant", "limit", NewMaximum, Changed, "Give a limit a temporary maximum"),
    ("/v1/limits/request", "limit-request", NewMaximum, Changed, "Ask for a temporary maximum"),
    ("/v1/limits/approve", "approve", Answering, Changed, "Grant another person's request"),
    ("/v1/limits/decline", "decline", Answering, Changed, "Drop the request that waits"),
    ("/v1/limits/revoke", "revoke", Revoking, Changed, "End a temporary maximum"),
]
"""Path, event, body, answer and summary."""


def routes(service: Service, guard: Guard) -> list[Route]:
    signing = Signing(service)

    def route(path: str, tag: str, body: type[Signed], answer: Any, summary: str) -> Route:
        async def handler(request: web.Request) -> web.Response:
            fields = msgspec.structs.asdict(shaped(await read_json(request), body))
            if sender := guard.sender(request):
                fields["by"] = sender.name
            if not ((fields["by"] or "").strip() and fields["reason"].strip()):
                needed = "a `reason`" if sender else "a name in `by` and a `reason`"
                raise InputError(f"the audit trail needs {needed}")
            try:
                entry = await signing.sign({"type": tag, **fields}, sender)
            except Unconfirmed as doubt:
                return json_reply(Pending("pending", str(doubt)), 202)
            if entry is not None and entry.action in _STATES:
                return json_reply(Changed(_STATES[entry.action], entry.new.get("until")))
            return json_reply(answer(True))

        others = {202: Pending, 409: Error}
        return Route(
            "POST", path, handler, right_to_send(tag), summary, body=body, answer=answer, others=others
        )

    return [route(*row) for row in _ROUTES]
