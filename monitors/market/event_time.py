"""Where the engine stands in event time."""

import msgspec

from ...models.arrays import State
from ..base.packing import as_builtins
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
    unlisted: tuple[int, ...] = ()
    """The closes of the last few days on which prices moved, though the calendar has no session."""

    @property
    def has_prices(self) -> bool:
        """Whether the open period and its session have both had a price."""
        return self.first_price is not None and self.share is not None

    @property
    def first_day(self) -> str:
        """The date of the feed's first period."""
        return (self.first_period or "")[:10]

    def advance(self, time: int) -> None:
        self.now = max(self.now, time)

    def note_ticks(self, time: int) -> None:
        """The kernel has taken ticks up to that time."""
        self.now, self.unmeasured = max(self.now, time), True

    def note_measured(self) -> None:
        self.unmeasured = False

    def note_price(self) -> None:
        """The period has a price, so the provisional step may run. `update_share` must follow."""
        self.first_price, self.share = self.now if self.first_price is None else self.first_price, 0.0

    def update_share(self) -> None:
        """To the start of the current minute, or to 1 at the close."""
        period = self.period
        gone = (self.now - self.now % MINUTE - period.open) / (period.end - period.open)
        self.share = 1.0 if self.now >= period.end else max(0.0, gone)

    def listen(self, time: int) -> int:
        """Notes a heartbeat, and returns the time of the first."""
        if self.listening_since is None:
            self.listening_since = max(time, self.now)
        return self.listening_since

    def begin_feed(self) -> None:
        """The open period is the feed's first."""
        self.first_period = self.period.label

    def open(self, period: Period, new_session: bool) -> None:
        self.period, self.is_open = period, True
        self.minute_end = min(self.minute_end, self.now - 1)
        if new_session:
            self.session_open, self.first_price = period.open, None

    def note_unlisted(self, closes: tuple[int, ...]) -> None:
        self.unlisted = closes

    def shorten(self, period: Period) -> None:
        """What has come since the last close turns out to be a period of its own, which is about to close."""
        self.period = period

    def close(self) -> None:
        self.is_open, self.share = False, None
        self.closed_at, self.closed_through = self.now, self.period.end

    def pass_over(self, period: Period) -> None:
        """A period of the history has closed."""
        self.period, self.now = period, period.end
        self.close()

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

    def intraday_state(self) -> State:
        return {"timeline": as_builtins(self)}

    def restore(self, period: State, intraday: State) -> None:
        for name, value in msgspec.structs.asdict(msgspec.convert(intraday["timeline"], EventTime)).items():
            setattr(self, name, value)
