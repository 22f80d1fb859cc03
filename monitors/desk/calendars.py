"""Trading sessions of an exchange, from the exchange-calendars package."""

from datetime import date, datetime, timedelta
from functools import cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from ..base.times import moment, nanoseconds

_YEARS_A_LOAD = 16


class Session(NamedTuple):
    open: int
    close: int
    closes_early: bool = False


def calendar_names() -> list[str]:
    import exchange_calendars

    return exchange_calendars.get_calendar_names(include_aliases=True)


class Calendar:
    """One exchange's sessions. Beyond the years whose holidays are published, it keeps its regular week."""

    def __init__(self, name: str) -> None:
        import exchange_calendars

        self._rules: Any = exchange_calendars.get_calendar(name)
        self._loaded: dict[int, dict[date, Session]] = {}
        self.zone = ZoneInfo(str(self._rules.tz))
        first, last = self._rules.bound_min(), self._rules.bound_max()
        self._first = date.min if first is None else first.date()
        self._last = date.max if last is None else last.date()

    def session(self, day: date) -> Session | None:
        """None on a holiday or a weekend."""
        if not self._first <= day <= self._last:
            return self.regular_hours(day) if self._rules.weekmask[day.weekday()] == "1" else None
        block = day.year // _YEARS_A_LOAD
        if block not in self._loaded:
            self._loaded[block] = self._load(block * _YEARS_A_LOAD)
        return self._loaded[block].get(day)

    def regular_hours(self, day: date) -> Session:
        """The hours it would keep if the day were an ordinary one."""
        rules = self._rules
        opens = datetime.combine(day + timedelta(rules.open_offset), rules.open_times[-1][1], self.zone)
        closes = datetime.combine(day + timedelta(rules.close_offset), rules.close_times[-1][1], self.zone)
        return Session(nanoseconds(opens), nanoseconds(closes))

    def open_since(self, time: int) -> int | None:
        """When the session under way opened; None if there is none."""
        today = moment(time).astimezone(self.zone).date()
        for day in (today, today + timedelta(1)):
            session = self.session(day)
            if session and session.open <= time < session.close:
                return session.open
        return None

    def _load(self, year: int) -> dict[date, Session]:
        start = max(date(year, 1, 1), self._first)
        end = min(date(year + _YEARS_A_LOAD - 1, 12, 31), self._last)
        loaded = type(self._rules)(start=start.isoformat(), end=end.isoformat())
        early = set(loaded.early_closes)
        return {
            day.date(): Session(opens.value, closes.value, day in early)
            for day, opens, closes in zip(loaded.sessions, loaded.opens, loaded.closes, strict=True)
        }


@cache
def calendar(name: str) -> Calendar:
    return Calendar(name)
