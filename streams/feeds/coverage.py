"""What a feed holds: each symbol's first and last price, and how many events of other kinds."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ...monitors.base.times import iso
from ...monitors.events.prices.bid_ask import BidAsk
from ...monitors.events.prices.row import Prices
from ...monitors.events.prices.ticks import Ticks
from ...monitors.events.trades.doubt import Doubt
from ...monitors.outputs.records import Notice, Rejection
from .files import FeedItem

_EXAMPLES = 5


@dataclass
class Extent:
    """One symbol's prices. A time is a date where the file gave only that, else ISO 8601 in UTC."""

    count: int
    first_time: str
    first_price: float
    last_time: str
    last_price: float


@dataclass
class Coverage:
    symbols: dict[str, Extent] = field(default_factory=dict)
    events: Counter[str] = field(default_factory=Counter)
    """Those that are not prices, by type. A quote with an empty side and no last price is one."""
    rejected: Counter[str] = field(default_factory=Counter)
    examples: list[Rejection] = field(default_factory=list)
    """The first few rejections."""
    notices: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, feed: Iterable[FeedItem]) -> "Coverage":
        coverage = cls()
        for item in feed:
            coverage.add(item)
        return coverage

    def add(self, item: FeedItem) -> None:
        """Takes the next item of a feed that is in time order."""
        if isinstance(item, Ticks):
            self._add_ticks(item)
        elif isinstance(item, Prices):
            when = _written(item.time, dated=item.dated)
            for symbol, price in item.prices.items():
                self._extend(symbol, Extent(1, when, price, when, price))
        elif isinstance(item, BidAsk) and (price := item.plain_price) is not None:
            when = _written(item.time, dated=item.dated)
            self._extend(item.symbol, Extent(1, when, price, when, price))
        elif isinstance(item, Rejection):
            self.rejected[item.reason] += 1
            if len(self.examples) < _EXAMPLES:
                self.examples.append(item)
        elif isinstance(item, Notice):
            self.notices.append(item.message)
        elif not isinstance(item, Doubt):  # Its row is counted among the refused.
            self.events[str(item.__struct_config__.tag)] += 1

    def _add_ticks(self, ticks: Ticks) -> None:
        numbers, firsts, counts = np.unique(ticks.index, return_index=True, return_counts=True)
        lasts = len(ticks) - 1 - np.unique(ticks.index[::-1], return_index=True)[1]
        for number, count, first, last in zip(numbers, counts, firsts, lasts, strict=True):
            start, end = (_written(int(ticks.time[at]), dated=False) for at in (first, last))
            extent = Extent(int(count), start, float(ticks.price[first]), end, float(ticks.price[last]))
            self._extend(ticks.symbols[number], extent)

    def _extend(self, symbol: str, more: Extent) -> None:
        extent = self.symbols.setdefault(symbol, more)
        if extent is not more:
            extent.count += more.count
            extent.last_time, extent.last_price = more.last_time, more.last_price


def _written(time: int, *, dated: bool) -> str:
    return iso(time)[:10] if dated else iso(time)
