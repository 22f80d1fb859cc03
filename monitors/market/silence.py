"""When a symbol's silence makes its price stale."""

from datetime import date

import numpy as np

from ...models.arrays import Bools
from ..base.times import MINUTE
from ..desk.calendars import calendar
from ..desk.tables import Desk
from .event_time import EventTime
from .market import Market


class Silence:
    """It keeps no state of its own: the stale marks are the market's."""

    def __init__(self, desk: Desk, market: Market, event_time: EventTime) -> None:
        self._market, self._event_time = market, event_time
        self.reconfigured(desk)

    def reconfigured(self, desk: Desk) -> None:
        self._calendars: dict[str, list[str]] = {}
        for symbol, one in desk.instruments.items():
            if one.calendar:
                self._calendars.setdefault(one.calendar, []).append(symbol)

    def overdue(self, time: int | None = None) -> Bools:
        """(symbols,) stale already, or silent for longer than allowed while its market is open."""
        quotes, now = self._market.quotes, self._event_time.now if time is None else time
        since = self._event_time.prices_due_since()
        if since is None:
            return quotes["stale"].copy()
        last = np.maximum(quotes["time"], since)
        for name, symbols in self._calendars.items():
            opened, places = calendar(name).open_since(now - now % MINUTE), self._market.places(symbols)
            last[places] = now if opened is None else np.maximum(last[places], opened)
        return quotes["stale"] | ((now - last > quotes["stale_after"]) & ~np.isnan(quotes["price"]))

    def flag_overdue(self) -> None:
        self._market.flag_stale(self.overdue())

    def flag_outage(self, time: int) -> None:
        """Flags what heartbeats would have in the open period, had a live service been up until a time."""
        event_time = self._event_time
        if event_time.listening_since is None or time - event_time.now <= MINUTE:
            return
        start, end = max(event_time.now, event_time.period.start), min(time, event_time.period.end)
        # A symbol with a calendar of its own is overdue only until its market shuts.
        for moment in (*(range(start, end, MINUTE) if self._calendars else ()), end):
            self._market.flag_stale(self.overdue(moment))

    def flag_unclosed(self, day: date) -> None:
        """Flags what had no price all day, unless its own market was shut."""
        quotes = self._market.quotes
        silent = ~quotes["seen"] & ~np.isnan(quotes["price"])
        for name, symbols in self._calendars.items():
            if calendar(name).session(day) is None:
                silent[self._market.places(symbols)] = False
        self._market.flag_stale(silent)
