"""The wall clock, as an event."""

from ...base.times import MINUTE
from ...firm import periods
from ...firm.firm import Firm
from ..base import Timed


class Heartbeat(Timed, frozen=True, kw_only=True, tag="heartbeat"):
    """Time has passed. The live runner journals these so that a silent feed still closes and goes stale."""

    journal_only = True

    def advance(self, firm: Firm, time: int) -> None:
        listening_since = firm.event_time.listen(time)
        if time > firm.event_time.now:
            periods.advance(firm, time, opens=False)
            firm.silence.flag_overdue()
            firm.report_quality(settled=time > listening_since + MINUTE)

    def apply(self, firm: Firm, time: int) -> None:
        """The passing of time is all that it does."""
