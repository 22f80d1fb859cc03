"""What the engine leaves for a service to store, beside the outputs that `Engine.apply` returns."""

from typing import Literal

import msgspec

from .incidents import Incident
from .snapshot import Snapshot

FillStatus = Literal["booked", "corrected", "cancelled"]


class EarlierTerms(msgspec.Struct, frozen=True, kw_only=True):
    until: str
    """When a correction replaced them."""
    quantity: float
    price: float
    fee: float


class BookedFill(msgspec.Struct, frozen=True, kw_only=True):
    """A line of the blotter. A later one with its `book`, `id`, `symbol` and `date` replaces it."""

    time: str
    date: str
    """The trading day of `time`."""
    booked_on: str
    """The trading day whose P&L took this version of it: later than `date` if it came late or was amended."""
    book: str
    symbol: str
    quantity: float
    price: float
    id: str | None = None
    """A fill that has none is never replaced."""
    fee: float = 0.0
    fee_currency: str | None = None
    status: FillStatus = "booked"
    was: list[EarlierTerms] = []
    """Oldest first."""


class ClosingFigures(msgspec.Struct, frozen=True, kw_only=True):
    """The shard's books as a close left them."""

    date: str
    """The trading day. The snapshot's `period` tells apart the closes of one day."""
    snapshot: Snapshot


Archived = Incident | BookedFill | ClosingFigures
