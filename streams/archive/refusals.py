"""Refused events, in the order of the journal."""

import msgspec

from ...monitors.outputs.records import Rejection
from .storage import Keys, Sorted, Writes, items

REFUSALS = "refusals/"
"""Then the stamp."""

_MOST_BYTES = 2**18


class Refusal(Rejection, frozen=True, kw_only=True):
    time: str | None = None
    """The monitor's own when it refused the event; None before its first event, or if that was not stored."""


_decode = msgspec.json.Decoder(Refusal).decode


def as_json(rejection: Rejection) -> bytes:
    """With only the start of an event that is too large for a broker to take."""
    whole = msgspec.json.encode(rejection)
    if len(whole) <= _MOST_BYTES:
        return whole
    excerpt = msgspec.json.encode(rejection.event)[:2000].decode(errors="replace")
    return msgspec.json.encode(
        msgspec.structs.replace(rejection, event=excerpt, message=rejection.message[:2000])
    )


def filed(rejection: Rejection, time: str | None, stamp: str) -> Writes:
    return {REFUSALS + stamp: as_json(Refusal(**msgspec.structs.asdict(rejection), time=time))}


async def latest_refusals(store: Sorted, reason: str | None, limit: int) -> tuple[list[Refusal], bool]:
    """Oldest first, and whether there are more."""
    found: list[Refusal] = []
    async for _, value in items(store, Keys.under(REFUSALS), backwards=True):
        if reason in (None, (refusal := _decode(value)).reason):
            if len(found) == limit:
                return found[::-1], True
            found.append(refusal)
    return found[::-1], False
