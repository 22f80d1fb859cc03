"""A desk's periods: which one holds a time, and when an event with a bare date takes effect."""

from datetime import date, datetime, time, timedelta
from enum import Enum
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ..base.times import DAY, duration, iso, moment, nanoseconds, utc_date
from .calendars import Session, calendar
from .tables import ClockSpec

_ONE_DAY = timedelta(1)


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
    """A close at midnight falls on the day's last nanosecond, so that 00:00 belongs to the new day."""

    def __init__(self, spec: ClockSpec) -> None:
        self.calendar = calendar(spec.calendar) if spec.calendar else None
        if spec.timezone:
            self.zone = ZoneInfo(spec.timezone)
        else:
            self.zone = self.calendar.zone if self.calendar else ZoneInfo("UTC")
        self._length = duration(spec.period)
        self.daily = self._length == DAY
        self.counts_sessions = self.daily and self.calendar is not None
        """Every session is a period, whether it has prices or not."""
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
        return when > period.start and when >= self._dawn(date.fromisoformat(period.label))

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

    def _day_at(self, when: int) -> Period:
        day = moment(when).astimezone(self.zone).date() - _ONE_DAY
        while not self._trades(day) or self.day_close(day) < when:
            day += _ONE_DAY
        before = day - _ONE_DAY
        while not self._trades(before) or self.day_close(before) >= when:
            before -= _ONE_DAY
        start, hours = self.day_close(before), self._hours(day)
        return Period(day.isoformat(), start, max(start, hours.open), hours.close)

    def _part_of(self, day: Period, when: int) -> Period:
        """Intraday periods count from the open; the first takes in the night and the last may be short."""
        number = max(0, (when - day.open - 1) // self._length)
        opens = day.open + number * self._length
        end = min(opens + self._length, day.end)
        return Period(iso(end + end % 2), opens if number else day.start, opens, end)

    def _trades(self, day: date) -> bool:
        return day not in self._closures and (not self.calendar or self.calendar.session(day) is not None)

    def _hours(self, day: date) -> Session:
        session = self.calendar and (self.calendar.session(day) or self.calendar.regular_hours(day))
        if session is None:
            opens, closes = self._own_close(day - _ONE_DAY), self._own_close(day)
        else:
            opens, closes = session.open, session.close
            if self._close is not None:
                closes = min(closes, self._own_close(day)) if session.closes_early else self._own_close(day)
            elif moment(closes).astimezone(self.zone).time() == time():
                closes -= 1
        if self._open is not None:
            opens = self._at(day, self._open)
            if opens >= closes:
                opens = self._at(day - _ONE_DAY, self._open)
        return Session(min(opens, closes - 1), closes)

    def _own_close(self, day: date) -> int:
        if self._close in (None, time()):
            return self._at(day + _ONE_DAY, time()) - 1
        return self._at(day, self._close)

    def _start_of(self, day: date) -> int:
        """Its midnight or its open, whichever is first, but after the close of the day before."""
        return max(min(self._dawn(day), self._hours(day).open), self.day_close(day - _ONE_DAY) + 1)

    def _dawn(self, day: date) -> int:
        """The midnight that begins a day where its market is."""
        zone = self.calendar.zone if self.calendar and self._close is None else self.zone
        return nanoseconds(datetime.combine(day, time(), zone))

    def _at(self, day: date, hour: time) -> int:
        return nanoseconds(datetime.combine(day, hour, self.zone))
