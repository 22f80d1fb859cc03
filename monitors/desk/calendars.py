"""Trading sessions of an exchange, from the exchange-calendars package."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from ..base.times import moment, nanoseconds

_YEARS_A_LOAD = 16
_YEAR = timedelta(366)

Span = tuple[int, int]
"""From one time to another."""


class Session(NamedTuple):
    open: int
    close: int
    closes_early: bool = False
    lunch: Span | None = None


def calendar_names() -> list[str]:
    import exchange_calendars

    return exchange_calendars.get_calendar_names(include_aliases=True)


class Calendar:
    """One exchange's sessions. Beyond the years whose holidays are published, it keeps its regular week."""

    def __init__(self, name: str) -> None:
        import exchange_calendars

        self._rules: Any = exchange_calendars.get_calendar(name)
        self._loaded: dict[int, dict[date, Session]] = {}
        self.name: str = self._rules.name
        """The same for all of its aliases."""
        self.zone = ZoneInfo(str(self._rules.tz))
        first, last = self._rules.bound_min(), self._rules.bound_max()
        self.first: date = date.min if first is None else first.date()
        self.last: date = date.max if last is None else last.date()

    def session(self, day: date) -> Session | None:
        """None on a holiday or a weekend."""
        if not self.first <= day <= self.last:
            return self.regular_hours(day) if self._rules.weekmask[day.weekday()] == "1" else None
        block = day.year // _YEARS_A_LOAD
        if block not in self._loaded:
            self._loaded[block] = self._load(block * _YEARS_A_LOAD)
        return self._loaded[block].get(day)

    def regular_hours(self, day: date) -> Session:
        """The hours it would keep if the day were an ordinary one."""
        rules = self._rules
        opens = self._latest(rules.open_times, day + timedelta(rules.open_offset))
        closes = self._latest(rules.close_times, day + timedelta(rules.close_offset))
        if not (rules.break_start_times and rules.break_start_times[-1][1]):
            return Session(opens, closes)
        lunch = self._latest(rules.break_start_times, day), self._latest(rules.break_end_times, day)
        return Session(opens, closes, lunch=lunch)

    def _latest(self, hours: Any, day: date) -> int:
        """Of (since, time of day) rules, the time that the last gives on a day."""
        return nanoseconds(datetime.combine(day, hours[-1][1], self.zone))

    def _load(self, year: int) -> dict[date, Session]:
        start = max(date(year, 1, 1), self.first)
        end = min(date(year + _YEARS_A_LOAD - 1, 12, 31), self.last)
        loaded = type(self._rules)(start=start.isoformat(), end=end.isoformat())
        early = set(loaded.early_closes)
        hours = loaded.opens, loaded.closes, loaded.break_starts, loaded.break_ends
        # A day with no break has NaT for both ends, and no comparison with NaT holds.
        return {
            day.date(): Session(
                opens.value, closes.value, day in early, (out.value, back.value) if out < back else None
            )
            for day, opens, closes, out, back in zip(loaded.sessions, *hours, strict=True)
        }


@cache
def calendar(name: str) -> Calendar:
    return Calendar(name)


class Schedule:
    """A calendar as a desk has amended it.

    Its holidays are known from `first` to `last`. Closures that carry on from the calendar's own years, with
    no gap of over a year, are taken to be all the holidays as far as they go.
    """

    def __init__(self, name: str, closures: Iterable[date] = (), sessions: Iterable[date] = ()) -> None:
        self.name, self.calendar = name, calendar(name)
        self._closures, self._sessions = frozenset(closures), frozenset(sessions)
        self.first, self.last = self.calendar.first, self.calendar.last
        for day in sorted(self._closures):
            self.last = max(self.last, day) if day - self.last <= _YEAR else self.last
        for day in sorted(self._closures, reverse=True):
            self.first = min(self.first, day) if self.first - day <= _YEAR else self.first

    def knows(self, day: date) -> bool:
        """Whether it can tell a session from a holiday on that day."""
        return self.first <= day <= self.last or day in self._sessions

    def session(self, day: date) -> Session | None:
        """None on a holiday or a weekend."""
        if day in self._closures:
            return None
        added = day in self._sessions
        return self.calendar.session(day) or (self.calendar.regular_hours(day) if added else None)

    def under_way(self, time: int) -> tuple[date, Session] | None:
        """The session that is open at a time, at lunch or not, and its day."""
        today = moment(time).astimezone(self.calendar.zone).date()
        for day in (today, today + timedelta(1)):
            session = self.session(day)
            if session and session.open <= time < session.close:
                return day, session
        return None
