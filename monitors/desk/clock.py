"""A desk's periods: which one holds a time, and when an event with a bare date takes effect."""

from datetime import date, datetime, time, timedelta
from enum import Enum
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ..base.times import DAY, MINUTE, duration, iso, moment, nanoseconds, utc_date
from .calendars import Schedule, Session, Span
from .tables import ClockSpec

_ONE_DAY = timedelta(1)
_AUCTION = 30 * MINUTE
"""A `close` up to this long after the exchange's only waits for the closing prices, and no ticks are due."""


class OnDate(Enum):
    """When in its day an event with a bare date takes effect."""

    DAWN = "at the start of the trading day"
    BEFORE_THE_CLOSE = "just before the day's closing prices"
    CLOSE = "at the close"


class Period(NamedTuple):
    """The times after `start`, up to and including `end`. Trading begins at `open`."""

    label: str
    start: int
    open: int
    end: int


def time_of_day(text: str) -> time:
    """Reads "16:00" or "9:30". Raises ValueError."""
    text = text.strip()
    parsed = time.fromisoformat("00:00" if text == "24:00" else text.zfill(5))
    if parsed.tzinfo or ":" not in text:
        raise ValueError(text)
    return parsed


class Clock:
    """A daily close at midnight falls on the day's last nanosecond, so that 00:00 belongs to the new day.

    A shorter period ends at midnight itself, as it does at any other hour.
    """

    def __init__(self, spec: ClockSpec) -> None:
        self._schedule = Schedule(spec.calendar, spec.closures, spec.sessions) if spec.calendar else None
        self.calendar = self._schedule.calendar if self._schedule else None
        if spec.timezone:
            self.zone = ZoneInfo(spec.timezone)
        else:
            self.zone = self.calendar.zone if self.calendar else ZoneInfo("UTC")
        self._length = duration(spec.period)
        self.daily = self._length == DAY
        self.counts_sessions = self.daily and self.calendar is not None
        """Every session that the calendar `knows` is a period, whether it has prices or not."""
        self._open = time_of_day(spec.open) if spec.open else None
        self._close = time_of_day(spec.close) if spec.close else None
        self._closures = frozenset(spec.closures)
        self._latest = self._latest_day = Period("", 0, 0, 0)

    def instant_of(self, midnight: int, on_date: OnDate) -> int:
        """When an event takes effect whose bare date has that UTC midnight."""
        day = utc_date(midnight)
        if on_date is OnDate.DAWN:
            return self._start_of(day)
        return self.day_close(day) - (on_date is OnDate.BEFORE_THE_CLOSE)

    def day_close(self, day: date) -> int:
        """The day's close, or what it would be if the day had a session."""
        return self._hours(day).close

    def period_at(self, when: int) -> Period:
        if not self._latest.start < when <= self._latest.end:
            day = self._day_at(when)
            self._latest = day if self.daily else self._part_of(day, when)
        return self._latest

    def on_the_day(self, period: Period, when: int) -> bool:
        """Whether a time is on the period's own day, not in the evening or the weekend before it."""
        if not self.daily:
            return when > period.start
        return when > period.start and when >= self.dawn(date.fromisoformat(period.label))

    def has_begun(self, period: Period, when: int) -> bool:
        """Whether a time is in the period's own trading day, which may open on the evening before."""
        return when > period.start and (
            not self.daily or when >= self._start_of(date.fromisoformat(period.label))
        )

    def day_of(self, when: int) -> str:
        """The trading day that holds a time."""
        if not self._latest_day.start < when <= self._latest_day.end:
            self._latest_day = self._day_at(when)
        return self._latest_day.label

    def start_of_day(self, when: int) -> int:
        """Of the trading day that holds a time."""
        return self._start_of(date.fromisoformat(self.day_of(when)))

    def date_of(self, when: int) -> str:
        """On the desk's own calendar; but the start of a trading day is of that day, as a bare date means."""
        if when == self.start_of_day(when):
            return self.day_of(when)
        return moment(when).astimezone(self.zone).date().isoformat()

    def periods_a_day(self, period: Period) -> float:
        day = self._day_at(period.end)
        return 1.0 if self.daily else max(1.0, (day.end - day.open) / self._length)

    def dawn(self, day: date) -> int:
        """The midnight that begins a day where its market is."""
        return nanoseconds(datetime.combine(day, time(), self._market_zone))

    def trades(self, day: date) -> bool:
        return self._schedule.session(day) is not None if self._schedule else day not in self._closures

    def day(self, period: Period) -> date:
        """The trading day that a period is, or is part of."""
        return date.fromisoformat(period.label if self.daily else self.day_of(period.end))

    def knows(self, period: Period) -> bool:
        """False beyond the years whose holidays the calendar has, where any weekday may be one."""
        return self._schedule is None or self._schedule.knows(self.day(period))

    def is_scheduled(self, period: Period) -> bool:
        """Whether it is a whole session that is sure to trade, and so a period even if it has no price."""
        return self.counts_sessions and self.knows(period)

    def breaks(self, period: Period) -> list[Span]:
        """When no ticks are due on the period's day: at lunch, and while the close waits for the auction."""
        day = self.day(period)
        if not (session := self._schedule and self._schedule.session(day)):
            return []
        breaks, close = [session.lunch] if session.lunch else [], self.day_close(day)
        return breaks + [(session.close, close)] * (0 < close - session.close <= _AUCTION)

    def unlisted_day(self, period: Period, when: int) -> date | None:
        """The day of a time before the period's own, if it is no session, no closure and no session's eve.

        A future's Sunday evening is the eve of its Monday.
        """
        if not period.start < when < period.open:
            return None
        day = moment(when).astimezone(self._market_zone).date()
        settled = self.trades(day) or day in self._closures or period.open <= self.dawn(day + _ONE_DAY)
        return None if settled else day

    def session_of(self, day: date, start: int) -> Period:
        """A day's period after a close at `start`, or what it would be if the day had a session."""
        hours = self._hours(day)
        return Period(day.isoformat(), start, max(start, hours.open), hours.close)

    def _day_at(self, when: int) -> Period:
        day = moment(when).astimezone(self.zone).date() - _ONE_DAY
        while not self.trades(day) or self.day_close(day) < when:
            day += _ONE_DAY
        before = day - _ONE_DAY
        while not self.trades(before) or self.day_close(before) >= when:
            before -= _ONE_DAY
        return self.session_of(day, self.day_close(before))

    def _part_of(self, day: Period, when: int) -> Period:
        """Intraday periods count from the open; the first takes in the night and the last may be short."""
        number = max(0, (when - day.open - 1) // self._length)
        opens = day.open + number * self._length
        end = min(opens + self._length, day.end)
        return Period(iso(end), opens if number else day.start, opens, end)

    def _hours(self, day: date) -> Session:
        session = self.calendar and (self.calendar.session(day) or self.calendar.regular_hours(day))
        if session is None:
            opens, closes = self._own_close(day - _ONE_DAY), self._own_close(day)
        else:
            opens, closes = session.open, session.close
            if self._close is not None:
                closes = min(closes, self._own_close(day)) if session.closes_early else self._own_close(day)
            elif self.daily and moment(closes).astimezone(self.zone).time() == time():
                closes -= 1
        if self._open is not None:
            opens = self._at(day, self._open)
            if opens >= closes:
                opens = self._at(day - _ONE_DAY, self._open)
        return Session(min(opens, closes - 1), closes)

    def _own_close(self, day: date) -> int:
        if self._close in (None, time()):
            return self._at(day + _ONE_DAY, time()) - self.daily
        return self._at(day, self._close)

    def _start_of(self, day: date) -> int:
        """Its midnight or its open, whichever is first, but after the close of the day before."""
        return max(min(self.dawn(day), self._hours(day).open), self.day_close(day - _ONE_DAY) + 1)

    @property
    def _market_zone(self) -> ZoneInfo:
        return self.calendar.zone if self.calendar and self._close is None else self.zone

    def _at(self, day: date, hour: time) -> int:
        return nanoseconds(datetime.combine(day, hour, self.zone))
