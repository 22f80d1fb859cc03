"""When a symbol's silence makes its price stale."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from ...models.arrays import Bools, Ints
from ..base.times import DAY, MINUTE
from ..desk.calendars import Span
from ..desk.clock import Clock
from ..desk.pairs import Pairs
from ..desk.schedules import own_schedules
from ..desk.tables import Desk
from .event_time import EventTime
from .market import Market

_LONGEST_HOLIDAY = 12 * DAY
"""From close to close. A market that has been silent for longer is not on holiday."""


class Silence:
    """It keeps no state of its own: the stale marks are the market's.

    Beyond the years that its calendar knows, a market is taken to be on holiday until it has a price.
    """

    def __init__(self, desk: Desk, market: Market, event_time: EventTime) -> None:
        self._market, self._event_time = market, event_time
        self.reconfigured(desk)

    def reconfigured(self, desk: Desk) -> None:
        self._clock, self._schedules, self._pairs = Clock(desk.clock), own_schedules(desk), Pairs(desk)
        self._rates: tuple[list[str], Bools] = [], np.zeros(0, dtype=np.bool_)

    def overdue(self, time: int | None = None) -> Bools:
        """(symbols,) stale already, or silent for longer than allowed while its market is open."""
        quotes, now = self._market.quotes, self._event_time.now if time is None else time
        since = self._event_time.prices_due_since()
        if since is None:
            return quotes["stale"].copy()
        last = np.maximum(quotes["time"], since)
        silent = self._on_the_desks_hours(last, now)
        for schedule, symbols in self._schedules:
            places = self._places(symbols)
            silent[places] = 0
            if under_way := schedule.under_way(now - now % MINUTE):
                day, session = under_way
                if schedule.knows(day) or not self._may_be_shut(places, session.open, now):
                    breaks = [session.lunch] if session.lunch else []
                    silent[places] = _trading_time(np.maximum(last[places], session.open), now, breaks)
        return quotes["stale"] | ((silent > quotes["stale_after"]) & ~np.isnan(quotes["price"]))

    def flag_overdue(self) -> None:
        self._market.flag_stale(self.overdue())

    def watch_for_freezes(self) -> None:
        """Once in each minute of event time. Only a calendar can say that a price has reason to move."""
        quotes, now, period = self._market.quotes, self._event_time.now, self._event_time.period
        if not (self._clock.calendar or self._schedules):
            return
        in_session = bool(self._clock.calendar) and period.open <= now < period.end
        trading = np.full(len(quotes), in_session and not _within(now, self._clock.breaks(period)))
        for schedule, symbols in self._schedules:
            _, session = schedule.under_way(now) or (None, None)
            trading[self._places(symbols)] = session is not None and not _within(now, [session.lunch])
        ticked = (quotes["time"] >= now - now % MINUTE) & quotes["used"]
        self._market.note_minute(trading & ticked & ~(quotes["may_rest"] | quotes["unbounded"]))

    def flag_outage(self, time: int) -> None:
        """Flags what heartbeats would have in the open period, had a live service been up until a time."""
        event_time = self._event_time
        if event_time.listening_since is None or time - event_time.now <= MINUTE:
            return
        start, end = max(event_time.now, event_time.period.start), min(time, event_time.period.end)
        # A symbol with a calendar of its own is overdue only until its market shuts.
        for moment in (*(range(start, end, MINUTE) if self._schedules else ()), end):
            self._market.flag_stale(self.overdue(moment))

    def flag_unclosed(self, day: date) -> None:
        """Flags what had no price all day, unless its own market was shut."""
        if not self._clock.trades(day):
            return  # The prices alone have made it a period, and none was due.
        quotes, period = self._market.quotes, self._event_time.period
        unseen = ~quotes["seen"] & ~np.isnan(quotes["price"])
        silent = unseen.copy()
        silent[self._perhaps_on_holiday(period.end)] = False
        for schedule, symbols in self._schedules:
            places = self._places(symbols)
            shut = schedule.session(day) is None or (
                not schedule.knows(day) and self._may_be_shut(places, period.start + 1, period.end)
            )
            silent[places] = unseen[places] & (not shut)
        self._market.flag_stale(silent)

    def at_home(self) -> Bools:
        """(symbols,) those of the desk's own exchange: no exchange rate, and none of another calendar."""
        home, own = ~self._are_rates(), self._clock.calendar
        for schedule, symbols in self._schedules:
            home[self._places(symbols)] = own is not None and schedule.name == own.name
        return home

    def _on_the_desks_hours(self, last: Ints, now: int) -> Ints:
        """(symbols,) how long each has been silent while the desk's market traded."""
        silent = _trading_time(last, now, self._clock.breaks(self._event_time.period))
        silent[self._perhaps_on_holiday(now)] = 0
        return silent

    def _perhaps_on_holiday(self, now: int) -> Ints:
        """The quotes on the desk's hours whose market may be shut, on a day that its calendar does not know.

        Exchange rates move on an exchange's holidays, and so speak only for each other.
        """
        period, shut = self._event_time.period, [np.zeros(0, dtype=np.int64)]
        if not self._clock.knows(period):
            dawn = self._clock.start_of_day(period.end)
            markets = map(np.flatnonzero, (self.at_home(), self._are_rates()))
            shut += [places for places in markets if self._may_be_shut(places, dawn, now)]
        return np.concatenate(shut)

    def _may_be_shut(self, places: Ints, since: int, now: int) -> bool:
        """Whether one market's quotes are all silent since a time, and no longer than a holiday lasts."""
        quotes = self._market.quotes
        latest = np.maximum(quotes["time"][places], quotes["held_time"][places])
        return bool(len(places) and now - _LONGEST_HOLIDAY <= latest.max() < since)

    def _are_rates(self) -> Bools:
        """(symbols,)"""
        if self._rates[0] != (symbols := self._market.symbols):
            self._rates = list(symbols), np.array([bool(self._pairs.of(one)) for one in symbols], np.bool_)
        return self._rates[1]

    def _places(self, symbols: list[str]) -> Ints:
        """Of those that have a quote."""
        places = self._market.places(symbols)
        return places[places >= 0]


def _within(time: int, spans: Sequence[Span | None]) -> bool:
    return any(span[0] <= time < span[1] for span in spans if span)


def _trading_time(since: Ints, now: int, breaks: list[Span]) -> Ints:
    """The time from each of several until now, less the breaks."""
    gone = now - since
    for start, end in breaks:
        gone -= np.maximum(min(now, end) - np.maximum(since, start), 0)
    return gone
