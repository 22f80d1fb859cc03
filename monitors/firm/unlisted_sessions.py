"""A day on which the desk's market traded, though its calendar has no session.

Vendors also send rows for days on which nothing traded, and some assets trade every day. So such a day is a
period only if it has dated closes, most of them have moved, and days like it are rare.
"""

from datetime import date, timedelta

import numpy as np

from ..base.times import DAY
from ..desk.clock import Period
from .firm import Firm

_MOST = 0.75
_CARRIED = 1e-5
"""A price within this share of the last close is that close, carried forward and perhaps rounded."""
_LATELY = 22 * DAY
_RARE = 2
"""So many such days may come within `_LATELY`. One more gets a last notice, and the rest are a habit."""


def unlisted_session(firm: Firm, time: int) -> Period | None:
    """The period to close before the open one, on the way to a time. It says so if it finds such a day."""
    now, clock = firm.event_time, firm.clock
    if not (clock.counts_sessions and now.is_open and now.now < now.period.open and now.now < time):
        return None
    day = clock.unlisted_day(now.period, firm.market.latest_time())
    if day is None or time <= (close := clock.day_close(day)) or close in now.unlisted:
        return None
    quotes = firm.market.quotes
    quotes = quotes[firm.silence.at_home() & quotes["used"] & quotes["closed"] & ~quotes["derived"]]
    moved = np.abs(quotes["price"] - quotes["previous"]) > _CARRIED * np.abs(quotes["previous"])
    moved &= quotes["time"] >= clock.dawn(day)
    if not len(moved) or moved.mean() < _MOST:
        return None
    lately = tuple(earlier for earlier in now.unlisted if close - earlier <= _LATELY)
    now.note_unlisted((*lately[-_RARE:], close))
    next_day = day + timedelta(1)
    one_of_a_run = clock.day_close(day - timedelta(1)) in lately or (
        not clock.trades(next_day) and time == clock.day_close(next_day)
    )
    is_period = len(lately) < _RARE and not one_of_a_run and bool((quotes["time"][moved] == close).all())
    if len(lately) <= _RARE:
        firm.board.notice(_notice(firm, day, is_period, last=len(lately) == _RARE))
    return clock.session_of(day, now.period.start) if is_period else None


def _notice(firm: Firm, day: date, is_period: bool, last: bool) -> str:
    outcome = (
        "It is taken as a period of its own"
        if is_period
        else f"Their moves count in the P&L and backtest of {firm.event_time.period.label}"
    )
    return (
        f"Prices moved on {day}, which is no session of the calendar {firm.desk.clock.calendar}. {outcome}"
        f"{', and later days like it will pass without a word' if last else ''}. Under [clock], list it in "
        "`sessions` if the market was open, or in `closures` if it was not"
    )
