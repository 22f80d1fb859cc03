"""One event's time: ISO 8601 or an epoch number in, nanoseconds since 1970 in UTC out."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Any

from ..monitors.times import EARLIEST, LATEST, SECOND, iso
from .refusal import Refused, shown

EPOCH_UNITS = ((10**11, SECOND), (10**14, 10**6), (10**17, 10**3), (10**19, 1))
"""An epoch number below the bound counts in units of that many nanoseconds: s, ms, µs, ns."""
SMALLEST_EPOCH = 10**8
"""March 1973 in seconds. A smaller number is a missing value or a date such as 20240301, not a time."""

_EPOCH = datetime(1970, 1, 1)
_ISO = re.compile(
    r"(\d{4}-\d\d-\d\d|\d{8})"
    r"(?:[Tt ](\d\d:?\d\d)(?::?([0-5]\d)(?:[.,](\d{1,9})\d*)?)? ?([Zz]|[+-]\d\d(?::?[0-5]\d)?)?)?",
    re.ASCII,
)
_NUMBER = re.compile(r"\d{9,19}(\.\d{1,9})?", re.ASCII)


def read_time(value: Any, zone: tzinfo) -> tuple[int, bool]:
    """The time, and whether it was a bare date. `zone` serves times that name none. Raises `Refused`."""
    kind = type(value)
    if kind is str:
        time, dated = _from_text(value, zone)
    elif kind is int or kind is float:
        time, dated = _from_epoch(value), False
    elif value is None:
        raise Refused("bad-time", "there is no time")
    else:
        raise _not_a_time(value)
    if not EARLIEST <= time <= LATEST:
        raise out_of_range(value)
    return time, dated


def utc_offsets(wall: datetime, zone: tzinfo) -> tuple[int, int]:
    """The zone's offset in ns the first and the second time that its clocks show `wall`.

    The two are equal on most days. The first is the larger in the hour that is repeated when the clocks go
    back, and the smaller in the hour that is skipped when they go forward.
    """
    first, second = (wall.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return _nanoseconds(first), _nanoseconds(second)


def out_of_range(value: Any) -> Refused:
    """The refusal of a time that is well formed but cannot be an event's."""
    return Refused("bad-time", f"the time {shown(value)} is outside {iso(EARLIEST)[:4]} to {iso(LATEST)[:4]}")


def skipped_by_clocks(value: Any, zone: tzinfo) -> Refused:
    """The refusal of a local time in the hour that daylight saving leaves out."""
    return Refused("bad-time", f"the time {shown(value)} does not exist in {zone}: the clocks went forward")


def _from_text(text: str, zone: tzinfo) -> tuple[int, bool]:
    match = _ISO.fullmatch(text) or _ISO.fullmatch(text.strip())
    if match is None:
        if number := _NUMBER.fullmatch(text.strip()):
            return _from_epoch(float(text) if number[1] else int(text)), False
        raise _not_a_time(text)
    day, minute, seconds, fraction, offset = match.groups()
    try:
        time = _start_of_minute(day, minute, offset, zone)
    except (ValueError, OverflowError):
        raise Refused("bad-time", f"there is no such time as {shown(text)}") from None
    if time is None:
        raise skipped_by_clocks(text, zone)
    if seconds:
        time += int(seconds) * SECOND
    if fraction:
        time += int(fraction.ljust(9, "0"))
    return time, minute is None


@lru_cache(maxsize=1024)
def _start_of_minute(day: str, minute: str | None, offset: str | None, zone: tzinfo) -> int | None:
    """None if the zone's clocks skipped that minute. Cached, since a feed's ticks share their minutes."""
    moment = datetime.fromisoformat(f"{day}T{minute or '00:00'}{(offset or '').upper()}")
    wall = moment.replace(tzinfo=None)
    first, second = utc_offsets(wall, moment.tzinfo or (zone if minute else UTC))
    return None if first < second else _nanoseconds(wall - _EPOCH) - first


def _from_epoch(number: float) -> int:
    for bound, unit in EPOCH_UNITS:
        if SMALLEST_EPOCH <= number < bound:
            whole = int(number)
            if whole == number:
                return whole * unit
            # A float holds today's epoch to a quarter of a microsecond; finer digits are noise.
            return whole * unit + round((number - whole) * unit / 1000) * 1000
    raise _not_a_time(number)


def _nanoseconds(span: timedelta) -> int:
    return (span.days * 86_400 + span.seconds) * SECOND


def _not_a_time(value: Any) -> Refused:
    return Refused(
        "bad-time",
        f"{shown(value)} is not a time: write ISO 8601, such as 2024-03-01T14:30:00Z, "
        "or epoch seconds, milliseconds, microseconds or nanoseconds",
    )
