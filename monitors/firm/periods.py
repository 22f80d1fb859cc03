"""The passage of event time: new minutes, timers, and the closing and opening of periods."""

from ..backtest.alerts import report_fits
from ..base.times import DAY, MINUTE, duration
from ..books.settlement import settle_expired
from ..desk.clock import Period
from ..events.base import Close, Heartbeat
from .close import close_period
from .firm import Firm


def begin(firm: Firm, period: Period, time: int) -> None:
    """Opens the feed's first period on a firm that the history has warmed."""
    timeline = firm.timeline
    gap = time - timeline.now
    if firm.history.periods and gap > duration(firm.desk.data.max_gap):
        firm.board.notice(
            f"The history ends on {timeline.period.label}, {gap // DAY:,} days before the feed begins. "
            "P&L starts at each symbol's first new price, and the models know nothing of the gap"
        )
        firm.market.outdate()
    elif firm.history.periods and firm.clock.counts_sessions and timeline.period.end < period.start:
        firm.board.notice(
            f"The history ends on {timeline.period.label} and lacks the sessions from then to "
            f"{period.label}, whose P&L and backtest will therefore hold the moves of them all"
        )
    if not firm.clock.daily:
        firm.board.notice(
            f"Each period lasts {firm.desk.clock.period}, so VaR, the backtest and ten-period figures are "
            "at that frequency; the capital shown is not Basel's, which needs daily periods"
        )
    timeline.now = max(timeline.now, time)
    firm.market.periods_a_day = firm.clock.periods_a_day(period)
    firm.market.set_bounds()
    settle_expired(firm, period.start)
    firm.ledger.carry[:] = 0.0  # What expired before the feed is no part of its P&L.
    open_period(firm, period)
    timeline.first_period = period.label
    report_fits(firm)
    firm.due = True


def take_close(firm: Firm, event: Close, time: int) -> None:
    """Closes the period that holds the time. One sent a little after the bell finds it closed already."""
    advance(firm, time, opens=False)
    timeline = firm.timeline
    if timeline.is_open and firm.clock.on_the_day(timeline.period, time) and counts(firm):
        close_period(firm, time)


def take_heartbeat(firm: Firm, event: Heartbeat, time: int) -> None:
    timeline = firm.timeline
    if timeline.listening_since is None:
        timeline.listening_since = max(time, timeline.now)
    if time > timeline.now:
        advance(firm, time, opens=False)
        firm.doubts.flag_overdue()
        firm.report_doubts(settled=timeline.now > timeline.listening_since + MINUTE)


def advance(firm: Firm, time: int, opens: bool = True) -> None:
    """Does all that falls due up to a time, before the event at that time is applied.

    An event that `opens` needs an open period, so after an early close it belongs to the next one.
    """
    timeline = firm.timeline
    if timeline.is_open and time > timeline.second_end and timeline.unmeasured and firm.measures_each_second:
        firm.restate()
    if timeline.is_open and time > timeline.minute_end and timeline.first_price is not None:
        # Judged as of the last event, so that bars which share a time stamp do not find each other late.
        firm.doubts.flag_overdue()
        firm.report_doubts(settled=True)
    while time > timeline.period.end or (opens and not timeline.is_open):
        if timeline.is_open:
            firm.doubts.flag_outage(time)
            _run_timers(firm, timeline.period.end)
            if counts(firm):
                close_period(firm, timeline.period.end)
        open_period(firm, _following(firm, time))
    firm.doubts.flag_outage(time)
    _run_timers(firm, time)
    timeline.now = max(timeline.now, time)
    if timeline.is_open and timeline.now > timeline.minute_end:
        timeline.start_minute()
        firm.step_provisionally()
    if firm.measures_each_second and timeline.now > timeline.second_end:
        timeline.start_second()
        firm.due = True


def counts(firm: Firm) -> bool:
    """Whether the open period is to be closed, rather than run on into the next.

    It needs a price on its own day; once forecasts have begun, a calendar's sessions count without one.
    """
    if firm.clock.counts_sessions and firm.modelled:
        return True
    latest = firm.market.latest_time()
    return latest > firm.timeline.closed_at and firm.clock.on_the_day(firm.timeline.period, latest)


def open_period(firm: Firm, period: Period) -> None:
    timeline = firm.timeline
    before, was_open = timeline.period, timeline.is_open
    timeline.period, timeline.is_open = period, True
    timeline.minute_end = min(timeline.minute_end, timeline.now - 1)
    if firm.clock.daily or period.open != before.end:
        timeline.session_open, timeline.first_price = period.open, None
    if not was_open:
        firm.tape.bank(firm.ledger.open())
        firm.locked_hypothetical[:] = firm.instruments.terms["closed_pnl"] = 0.0
    firm.set_allowances()
    if not was_open and timeline.first_period is not None:
        firm.review()
    # An expiry on a day with no close must not wait for the next one's prices.
    settle_expired(firm, period.end - 1 if firm.clock.daily else period.open)


def _following(firm: Firm, time: int) -> Period:
    """The next period to open on the way to a time. No session of a calendar is passed over."""
    first = firm.timeline.period.end + 1
    every_session = firm.clock.counts_sessions and firm.modelled
    return firm.clock.period_at(first if every_session else max(time, first))


def _run_timers(firm: Firm, time: int) -> None:
    while (due := firm.limits.next_timer) <= time:
        at = max(due, firm.timeline.now)
        firm.limits.end_changes(at)
        firm.set_allowances()
        firm.review(at)
