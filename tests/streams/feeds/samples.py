"""Writing a small file and reading it back as plain values."""

from datetime import UTC, datetime, timedelta

from tailwatch.monitors.desk.tables import ClockSpec, Desk, Reading
from tailwatch.monitors.events.prices.row import Prices
from tailwatch.monitors.events.prices.ticks import Ticks
from tailwatch.monitors.events.trades.doubt import Doubt
from tailwatch.monitors.events.trades.fill import Fill
from tailwatch.monitors.outputs.records import Notice, Rejection
from tailwatch.streams.feeds.files import read_feeds

NEW_YORK = Desk(clock=ClockSpec(timezone="America/New_York", close="16:00"))


def write(folder, text, name="X.csv"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def when(time, dated=False):
    """A date, or a UTC time without its zone."""
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=int(time) // 1000)
    return moment.date().isoformat() if dated else moment.replace(tzinfo=None).isoformat()


class Read:
    """All that some files give, sorted into kinds."""

    def __init__(self, *paths, desk=None, **reading):
        items = list(read_feeds(paths, desk or Desk(), Reading(**reading)))
        self.rejections = [item for item in items if isinstance(item, Rejection)]
        self.refused = [(item.source, item.reason) for item in self.rejections]
        self.notices = [item.message for item in items if isinstance(item, Notice)]
        self.doubts = [item.book for item in items if isinstance(item, Doubt)]
        self.events = [item for item in items if not isinstance(item, Rejection | Notice | Doubt)]
        self.trades = [(one.quantity, one.price) for one in self.events if isinstance(one, Fill)]
        self.prices = [price for event in self.events for price in prices_of(event)]


def prices_of(event):
    """(time, symbol, price) of each price in an event."""
    if isinstance(event, Prices):
        return [(when(event.time, event.dated), symbol, price) for symbol, price in event.prices.items()]
    if isinstance(event, Ticks):
        ticks = zip(event.time, event.index, event.price.tolist(), strict=True)
        return [(when(time), event.symbols[index], price) for time, index, price in ticks]
    return []
