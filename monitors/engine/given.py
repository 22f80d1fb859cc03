"""What a Python program gives the engine, as the events that the wire would have made of it."""

import operator
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec
import numpy as np

from ...models.arrays import Ints
from ...models.errors import InputError
from ..base.compiled import compiled, plain
from ..base.errors import Refused
from ..base.times import EARLIEST, LATEST, NEVER
from ..desk.clock import Clock
from ..desk.symbols import instruments_of
from ..desk.tables import Desk
from ..events.base import Timed
from ..events.prices.ticks import Tick, Ticks
from ..events.registry import Event
from ..firm.firm import Firm
from ..outputs.records import Notice, Rejection
from .frames import frame_events, is_frame
from .given_fields import as_float, read_fields, read_name
from .given_times import OTHER_UNITS, GivenTimes

_PLAIN = [(np.dtype(index), np.dtype(np.int64), np.dtype(np.float64)) for index in (np.int32, np.int64)]
"""The types of a usual run's index, time and price."""


class Unusable(Timed, frozen=True, kw_only=True):
    """Stands for an event that could not be read, so that the engine refuses it like any other."""

    event: Timed
    refusal: Refused

    moves_clock = False

    @property
    def changes_positions(self) -> bool:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.event.changes_positions

    def tag(self) -> str:  # pyright: ignore[reportIncompatibleMethodOverride]
        return self.event.tag()

    def doubts(self, firm: Firm) -> list[str]:
        return msgspec.structs.replace(self.event, time=self.time, dated=self.dated).doubts(firm)

    def check(self, firm: Firm, time: int) -> None:
        raise self.refusal

    def as_json(self) -> dict[str, Any]:
        return self.event.as_json()


class Given:
    def __init__(self, desk: Desk) -> None:
        self._times, self._known = GivenTimes(Clock(desk.clock)), set(instruments_of(desk))
        self._symbols: tuple[Any, tuple[str, ...]] = (), ()
        """The last tuple of symbols that was given, and as it was read."""

    def history(self, history: Any) -> Iterator[Event]:
        """Raises `InputError` for what cannot be read, since a history has no refusals to show it in."""
        for given in [history] if is_frame(history) or isinstance(history, Ticks) else history:
            for event in () if isinstance(given, Notice | Rejection) else self.events(given, None):
                if isinstance(event, Unusable):
                    raise InputError(f"a {event.tag()} event of the history cannot be read: {event.refusal}")
                if not isinstance(event, Ticks):
                    self._times.reach(event.time)
                elif len(event):
                    self._times.reach(int(event.time[-1]))
                yield event

    def events(self, given: Any, now: int | None) -> Iterable[Event]:
        """Raises `InputError` for a frame that cannot be read."""
        if now is not None:
            self._times.reach(now)
        if isinstance(given, Ticks):
            return self._ticks(given) if (run := self._as_they_are(given)) is None else (run,)
        if isinstance(given, Timed):
            return (given if given.journal_only else self._event(given),)
        if is_frame(given):
            return frame_events(given, self._times, self._known)
        raise TypeError(f"{type(given).__name__} is not an event or a pandas frame")

    def _event(self, given: Timed) -> Timed:
        event, refusal = read_fields(given, self._times)
        return event if refusal is None else self._unusable(event, refusal)

    def _unusable(self, event: Timed, refusal: Refused) -> Unusable:
        if isinstance(event.time, int):
            return Unusable(time=event.time, dated=event.dated, event=event, refusal=refusal)
        return Unusable(time=self._times.latest or EARLIEST, event=event, refusal=refusal)

    def _as_they_are(self, ticks: Ticks) -> Ticks | None:
        """The usual run, which needs no more than its bounds tested. The kernel tests none."""
        index, time, price = ticks.index, ticks.time, ticks.price
        is_plain = (
            ticks.symbols is self._symbols[0]
            and type(index) is type(time) is type(price) is np.ndarray
            and (index.dtype, time.dtype, price.dtype) in _PLAIN
            and index.shape == time.shape == price.shape
            and index.ndim == 1
            and _are_plain(plain(index), plain(time), len(ticks.symbols))
        )
        if not is_plain:
            return None
        return ticks if ticks.symbols is self._symbols[1] else Ticks(self._symbols[1], index, time, price)

    def _ticks(self, ticks: Ticks) -> Iterator[Event]:
        """The runs that can be read, and between them each tick that cannot."""
        try:
            symbols, (index, written, price) = self._read_symbols(ticks.symbols), self._arrays(ticks)
        except Refused as refusal:
            yield self._unusable(Tick(time=self._times.latest or EARLIEST, symbol="", price=np.nan), refusal)
            return
        time, start = self._times.instants(written), 0
        named = (index >= 0) & (index < len(symbols))
        run = Ticks(symbols, np.where(named, index, 0).astype(np.int32), time, price)
        for at in [*np.flatnonzero(~named | (time == NEVER)).tolist(), len(time)]:
            if start < at:
                yield run[start:at]
            start = at + 1
            if at < len(time):
                symbol = symbols[index[at]] if named[at] else ""
                tick, refusal = read_fields(
                    Tick(time=written[at], symbol=symbol, price=price[at]), self._times
                )
                if not named[at]:
                    refusal = Refused("malformed", f"the index {index[at]} is none of {len(symbols)} symbols")
                bare = Refused("bad-time", "a tick needs a time of day; send a day's closes as `Prices`")
                yield self._unusable(tick, refusal or bare)

    def _read_symbols(self, given: Any) -> tuple[str, ...]:
        """The engine knows a tuple by its identity, so one that needs no change is kept."""
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise Refused("malformed", "the `symbols` of ticks must be a tuple of names")
        given = tuple(given)  # A list could change between batches.
        if given is not self._symbols[0]:
            read = tuple(read_name(symbol, "symbol") for symbol in given)
            self._symbols = given, given if all(map(operator.is_, read, given)) else read
        return self._symbols[1]

    def _arrays(self, ticks: Ticks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        index, time, price = np.asarray(ticks.index), self._time_array(ticks.time), np.asarray(ticks.price)
        if not (index.ndim == 1 and index.shape == time.shape == price.shape):
            shapes = f"{index.shape}, {time.shape} and {price.shape}"
            raise Refused("malformed", f"`index`, `time` and `price` must be of one length, and are {shapes}")
        if len(index) and index.dtype.kind not in "iu":
            raise Refused(
                "malformed", f"`index` must be whole numbers that point into `symbols`, not {index.dtype}"
            )
        if price.dtype.kind not in "fiu":
            price = np.array([as_float(one) for one in price.tolist()])
        return index, time, plain(price, np.float64)

    def _time_array(self, given: Any) -> np.ndarray:
        """pandas knows whether its times have a zone. Those with none are in the desk's."""
        pandas = sys.modules.get("pandas")
        if pandas and isinstance(given, pandas.Index | pandas.Series) and given.dtype.kind == "M":
            stamps = pandas.DatetimeIndex(given)
            if stamps.tz is None:
                stamps = stamps.tz_localize(self._times.clock.zone, ambiguous="NaT", nonexistent="NaT")
            return stamps.tz_convert(None).to_numpy()
        return np.asarray(given)


@compiled
def _are_plain(index: Ints, time: Ints, symbols: int) -> bool:
    """Every index is one of so many symbols, and every time is in nanoseconds."""
    odd = False
    for k in range(len(time)):
        odd |= (index[k] < 0) | (index[k] >= symbols) | (time[k] < OTHER_UNITS) | (time[k] >= LATEST)
    return not odd
