"""A stress scenario, as a `[scenarios.NAME]` table of the desk file states it."""

from datetime import date

import msgspec


class Scenario(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A historical window or a set of shocks."""

    start: date | None = msgspec.field(default=None, name="from")
    end: date | None = msgspec.field(default=None, name="to")
    shocks: dict[str, float] = {}
    propagate: bool = False
