"""Event time: whole nanoseconds since 1970 in UTC."""

import re
from datetime import UTC, date, datetime, timedelta

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
DAY = 1440 * MINUTE

HORIZON = 10
"""The periods that Basel's capital figures look ahead."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {"d": DAY, "h": 60 * MINUTE, "m": MINUTE, "s": SECOND}


def nanoseconds(moment: datetime) -> int:
    """The event time of a datetime that has a zone."""
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


EARLIEST = nanoseconds(datetime(1900, 1, 1, tzinfo=UTC))
LATEST = nanoseconds(datetime(2200, 1, 1, tzinfo=UTC))
"""Events lie between these two, so that a time plus any duration fits 64 bits."""

NEVER = EARLIEST - DAY
"""The time of something that has not happened."""


def moment(time: int) -> datetime:
    """The UTC datetime, cut to the microsecond."""
    return _EPOCH + timedelta(microseconds=int(time) // 1000)


def utc_date(time: int) -> date:
    return moment(time).date()


def iso(time: int) -> str:
    """ISO 8601 in UTC, to the millisecond, or to the microsecond where that is needed."""
    precision = "microseconds" if time // 1000 % 1000 else "milliseconds"
    return moment(time).isoformat(timespec=precision).replace("+00:00", "Z")


def duration(text: str) -> int:
    """Nanoseconds in "30s", "5m", "1h" or "2d". Raises ValueError for anything else, or beyond 50 years."""
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*([smhd])\s*", text.lower())
    length = int(match[1]) * _UNITS[match[2]] if match else 0
    if not 0 < length <= 50 * 365 * DAY:
        raise ValueError(f'{text!r} is not a duration; write a whole number and a unit, as in "30s" or "5m"')
    return length
