"""Trading days that passed with no close, so that the next move spans them all."""

from datetime import date, timedelta

import numpy as np

from ..base.times import DAY, NEVER
from ..desk.clock import Period
from ..market.market import LONGEST_HOLIDAY
from .firm import Firm

_RECENT = 20


def note_gap(firm: Firm, period: Period) -> None:
    """Before the period's prices are judged."""
    firm.market.closes.note_skipped(skipped_days(firm, period), firm.clock.daily)


def skipped_days(firm: Firm, period: Period) -> int:
    """Between the last close and that period."""
    clock, last = firm.clock, firm.event_time.closed_through
    if last == NEVER or last >= period.start or period.end - last < 2 * DAY - DAY // 2:
        return 0
    first, end = (
        date.fromisoformat(clock.day_of(last)) + timedelta(1),
        date.fromisoformat(clock.day_of(period.end)),
    )
    if clock.calendar:
        days = (first + timedelta(days) for days in range((end - first).days))
        sessions = [clock.session_of(day, last) for day in days if clock.trades(day)]
        if all(map(clock.knows, sessions)):
            return len(sessions)
    missed = int(np.busday_count(first, end, holidays=list(firm.desk.clock.closures)))
    if missed <= LONGEST_HOLIDAY:
        return 0
    # Prices that come weekly or monthly are each one period.
    recent = np.array([label[:10] for label in firm.market.history.labels[-_RECENT:]], dtype="datetime64[D]")
    usual = max(np.median(np.diff(recent).astype(int)), 1) if len(recent) > 1 else np.inf
    return missed if usual < LONGEST_HOLIDAY else 0
