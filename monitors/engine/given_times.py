"""The times that a Python program gives, as nanoseconds since 1970 in UTC. The rules are the wire's."""

import math
import numbers
from datetime import UTC, date, datetime, time
from typing import Any

import numpy as np

from ...models.arrays import Ints
from ..base.errors import Refused
from ..base.times import DAY, EARLIEST, LATEST, NEVER, SECOND, iso, moment, nanoseconds
from ..desk.clock import Clock

OTHER_UNITS = LATEST // 1000
"""A number nearer to zero is in s, ms or µs. As nanoseconds, it would be within 12 weeks of 1970."""
_UNITS = ((10**11, SECOND), (10**14, 10**6), (OTHER_UNITS, 10**3))
"""A number below the bound counts in units of that many nanoseconds."""
_SMALLEST = 10**8
"""March 1973 in seconds. A smaller number is a missing value, a row's number or a date such as 20240301."""
_EARLY = 366 * DAY


class GivenTimes:
    """`latest` is the last time known. A history that has come up to 1970 may go on through it."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.latest: int | None = None

    def reach(self, when: int) -> None:
        self.latest = when

    def read(self, value: Any, dated: bool = False) -> tuple[int, bool]:
        """The time and whether it is a bare date, which is then its UTC midnight. Raises `Refused`."""
        value = _parsed(value) if isinstance(value, str) else value
        if isinstance(value, np.datetime64):
            dated |= np.datetime_data(value.dtype)[0] == "D"
            when = int(_from_datetime64(np.array([value]))[0])
        elif isinstance(value, datetime) and value == value:  # NaT is not equal to itself.
            if dated and value.time() == time():
                return self.read(value.date())
            when = self._of_datetime(value)
        elif isinstance(value, date) and not isinstance(value, datetime):
            when, dated = nanoseconds(datetime.combine(value, time(), UTC)), True
        elif isinstance(value, numbers.Real) and not isinstance(value, bool):
            when = self._of_number(int(value) if isinstance(value, numbers.Integral) else float(value), dated)
        else:
            raise _not_a_time(value)
        if not EARLIEST <= when < LATEST:
            raise Refused("bad-time", f"the time {value!s:.60} is not between the years 1900 and 2199")
        return self._date_of(when) if dated else when, dated

    def instants(self, values: np.ndarray) -> Ints:
        """(k,) `read` of each, with `NEVER` for a bare date or a refusal."""
        if values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] != "D":
            return _from_datetime64(values)
        if values.dtype.kind != "i" or self._is_early:
            return np.array([self._instant(value) for value in values], dtype=np.int64)
        whole = values.astype(np.int64)
        unit = np.select([np.abs(whole) < bound for bound, _ in _UNITS], [ns for _, ns in _UNITS], 1)
        usable = (whole >= np.where(unit > 1, _SMALLEST, EARLIEST)) & (whole < LATEST // unit)
        return np.where(usable, whole * unit, NEVER)

    def is_local_midnight(self, when: int) -> bool:
        return when % SECOND == 0 and moment(when).astimezone(self.clock.zone).time() == time()

    @property
    def _is_early(self) -> bool:
        return self.latest is not None and abs(self.latest) < _EARLY

    def _instant(self, value: Any) -> int:
        try:
            when, dated = self.read(value)
        except Refused:
            return NEVER
        return NEVER if dated else when

    def _of_number(self, number: float, dated: bool) -> int:
        if isinstance(number, float) and not math.isfinite(number):
            raise _not_a_time(number)
        whole = int(number)
        if dated:
            is_midnight = abs(whole) >= OTHER_UNITS or whole % DAY == 0 or self.is_local_midnight(whole)
            of_1970 = is_midnight and (self.latest is None or self.latest < _EARLY)
        else:
            of_1970 = self._is_early
        if abs(whole) >= OTHER_UNITS or of_1970:
            return whole
        if number < _SMALLEST:
            raise _not_a_time(number)
        unit = next(ns for bound, ns in _UNITS if number < bound)
        # A float holds today's epoch to a quarter of a microsecond; finer digits are noise.
        return whole * unit + round((number - whole) * unit / 1000) * 1000

    def _of_datetime(self, value: datetime) -> int:
        """One that names no zone is in the desk's."""
        plain = datetime.combine(value.date(), value.timetz())
        if plain.tzinfo is None:
            plain = plain.replace(tzinfo=self.clock.zone)
            if nanoseconds(plain.replace(fold=0)) > nanoseconds(plain.replace(fold=1)):
                problem = f"the time {value} does not exist in {self.clock.zone}: the clocks went forward"
                raise Refused("bad-time", problem)
        return nanoseconds(plain) + getattr(value, "nanosecond", 0)

    def _date_of(self, when: int) -> int:
        if when % DAY == 0:
            return when
        if not self.is_local_midnight(when):
            zones = "UTC" if str(self.clock.zone) == "UTC" else f"UTC or in {self.clock.zone}"
            raise Refused(
                "bad-time",
                f"a dated time must be midnight in {zones}, and {iso(when)} is not, so its date is in doubt; "
                "give a `datetime.date`, set `timezone` under [clock], or leave out `dated`",
            )
        return self.read(moment(when).astimezone(self.clock.zone).date())[0]


def _from_datetime64(values: np.ndarray) -> Ints:
    """(k,) of any unit, taken as UTC. `NEVER` for NaT, and for a year that would overflow."""
    seconds = values.astype("datetime64[s]").astype(np.int64)
    usable = (seconds >= EARLIEST // SECOND) & (seconds < LATEST // SECOND)
    return np.where(
        usable, np.where(usable, values, np.zeros_like(values)).astype("M8[ns]").astype(np.int64), NEVER
    )


def _not_a_time(value: Any) -> Refused:
    return Refused(
        "bad-time",
        f"{value!r:.60} is not a time: give a datetime, a date, ISO 8601 text, or epoch seconds, "
        "milliseconds, microseconds or nanoseconds; before 1973, only nanoseconds will do",
    )


def _parsed(text: str) -> date | float:
    text = text.strip()
    for parse in (date.fromisoformat, int, float, datetime.fromisoformat):
        try:
            return parse(text)
        except ValueError:
            continue
    raise _not_a_time(text)
