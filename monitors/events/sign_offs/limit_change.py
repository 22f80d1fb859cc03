"""A temporary change to a limit."""

from ...base.capacity import MAX_AMOUNT
from ...base.errors import Refused
from ...base.times import iso, utc_date
from ...desk.clock import Clock
from ...firm import periods
from ...firm.firm import Firm
from ..base import Named, Timed
from ..fields import Instant, Name, NotNegative, Text
from .signature import check_signed


class LimitChange(Timed, frozen=True, kw_only=True, tag="limit"):
    """Replaces a limit's maximum until a later time."""

    name: Name
    max: NotNegative
    until: Instant
    until_dated: bool = False
    """`until` is a bare date, which means that day's close."""
    by: Text
    reason: Text

    def names(self) -> dict[Named, str]:
        return {"limit": self.name}

    def check(self, firm: Firm, time: int) -> None:
        check_signed(self.by, self.reason)
        if not 0 <= self.max <= MAX_AMOUNT:
            raise Refused("bad-limit", f"{self.max:g} is not a usable maximum")
        if (until := self._ends(firm.clock)) <= max(time, firm.event_time.now):
            raise Refused("late", f"the change would have ended already, at {iso(until)}")

    def advance(self, firm: Firm, time: int) -> None:
        periods.advance(firm, time, opens=False)

    def apply(self, firm: Firm, time: int) -> None:
        until = self._ends(firm.clock)
        firm.limits.change(firm.event_time.now, self.name, self.max, until, self.by, self.reason)
        firm.set_allowances()
        firm.review()

    def _ends(self, clock: Clock) -> int:
        # A change that lasts through a close is still in force when that close is tested.
        return clock.day_close(utc_date(self.until)) + 1 if self.until_dated else self.until
