"""The end of a period, said outright."""

from ...desk.clock import OnDate
from ...firm import periods
from ...firm.close import close_period
from ...firm.firm import Firm
from ..base import Rank, Timed


class Close(Timed, frozen=True, kw_only=True, tag="close"):
    """Closes the period that holds `time`. One sent a little after the bell finds it closed already."""

    rank = Rank.CLOSE
    on_date = OnDate.CLOSE

    def advance(self, firm: Firm, time: int) -> None:
        periods.advance(firm, time, opens=False)

    def apply(self, firm: Firm, time: int) -> None:
        now = firm.event_time
        if now.is_open and firm.clock.on_the_day(now.period, time) and periods.period_counts(firm):
            close_period(firm, time)
