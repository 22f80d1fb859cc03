"""A stretch of trading days, and which times and periods fall in it."""

from datetime import date, timedelta
from typing import NamedTuple

from ...monitors.base.times import EARLIEST, LATEST, iso, utc_date
from ...monitors.desk.clock import Clock

_ONE_DAY = timedelta(1)


def sortable(time: str) -> str:
    """The engine writes a time to the millisecond or to the microsecond, which do not sort together."""
    return time.removesuffix("Z").ljust(26, "0")


class Dates(NamedTuple):
    """From `first` to `last`, with both. The default is all time."""

    first: str = ""
    last: str = "~"
    after: str = ""
    """The close of the trading day before the first, as `sortable` gives it."""
    until: str = "~"
    """Likewise, the close of the last."""

    @classmethod
    def between(cls, first: date | None, last: date | None, clock: Clock) -> "Dates":
        dates = cls()
        if first is not None:
            before = _in_range(first) - _ONE_DAY
            while not clock.trades(before):
                before -= _ONE_DAY
            dates = dates._replace(first=first.isoformat(), after=sortable(iso(clock.day_close(before))))
        if last is not None:
            close = clock.day_close(_in_range(last))
            dates = dates._replace(last=last.isoformat(), until=sortable(iso(close)))
        return dates

    def holds(self, when: str) -> bool:
        """`when` is a trading day or a time, as the `date` of a daily row may be either."""
        return not (self.starts_after(when) or self.ends_before(when))

    def starts_after(self, when: str) -> bool:
        return sortable(when) <= self.after if "T" in when else when < self.first

    def ends_before(self, when: str) -> bool:
        return sortable(when) > self.until if "T" in when else when > self.last


def _in_range(day: date) -> date:
    return min(max(day, utc_date(EARLIEST)), utc_date(LATEST))
