"""Where the engine stands in event time."""

import msgspec

from ..base.times import MINUTE, NEVER, SECOND
from ..desk.clock import Period


class EventTime(msgspec.Struct, kw_only=True):
    now: int = NEVER
    period: Period = Period("", NEVER, NEVER, NEVER)
    """The open period, or else the one that closed last."""
    is_open: bool = False
    closed_at: int = NEVER
    """Prices up to this time are late."""
    closed_through: int = NEVER
    """The scheduled end of the period that closed last, which a `close` event may have come before."""
    first_period: str | None = None
    minute_end: int = NEVER
    """The provisional step keeps its share of the period up to this time."""
    second_end: int = NEVER
    unmeasured: bool = False
    """Ticks have come since the scenario measures were last worked out."""
    share: float | None = None
    """Of the period gone; None until it has a price."""
    session_open: int = NEVER
    first_price: int | None = None
    """Of this session."""
    listening_since: int | None = None
    """The first heartbeat. With heartbeats, silence means a dead feed rather than a gap in a file."""

    @property
    def has_prices(self) -> bool:
        """Whether the open period and its session have both had a price."""
        return self.first_price is not None and self.share is not None

    def share_gone(self) -> float:
        """At the start of the current minute, or 1 at the close."""
        period = self.period
        if self.now >= period.end:
            return 1.0
        return max(0.0, (self.now - self.now % MINUTE - period.open) / (period.end - period.open))

    def start_minute(self) -> None:
        end = self.period.end
        self.minute_end = end if self.now >= end else min(self.now - self.now % MINUTE + MINUTE, end) - 1

    def start_second(self) -> None:
        self.second_end = self.now - self.now % SECOND + SECOND - 1

    def prices_due_since(self) -> int | None:
        """The time from which a silent symbol ages; None while no prices are to be expected."""
        since = self.first_price if self.listening_since is None else self.listening_since
        if since is None or not self.is_open:
            return None
        return max(since, self.session_open)
