"""A pandas frame of prices as events: a time to a row, a symbol to a column.

pandas is never imported here. A caller that has a frame has imported it.
"""

import sys
from collections.abc import Iterator
from datetime import date, datetime, time
from typing import Any

import numpy as np

from ...models.arrays import Floats
from ...models.errors import InputError
from ..base.errors import Refused
from ..base.times import DAY, nanoseconds
from ..events.prices.row import Prices
from .given_fields import read_name
from .given_times import GivenTimes

_WIDE = "give a time to each row and a symbol to each column"
_PIVOT = f'{_WIDE}, as `frame.pivot(index="date", columns="symbol", values="close")` does'
_FIELDS = {"close", "adj close", "adj_close", "price"}
"""Headings that say what a column holds, and not whose it is."""
_KEYS = {"symbol", "ticker", "permno"}


def is_frame(given: Any) -> bool:
    """A DataFrame or a Series."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.DataFrame | pandas.Series)


def frame_events(frame: Any, times: GivenTimes, known: set[str]) -> Iterator[Prices]:
    """Oldest first. `known` are the desk's symbols. Raises `InputError` at once if the frame is unusable."""
    frame = _as_table(frame)
    try:
        symbols = _symbols(frame, known)
        stamps = _stamps(frame.index, times)
    except Refused as refusal:
        raise InputError(f"the frame cannot be read: {refusal}") from None
    prices = _numbers(frame)
    names = np.array(symbols, dtype=object)
    instants = [Prices(time=when, dated=dated, prices={}).instant(times.clock) for when, dated in stamps]

    def events() -> Iterator[Prices]:
        for row in np.argsort(instants, kind="stable").tolist():
            if (priced := ~np.isnan(prices[row])).any():
                row_prices = dict(zip(names[priced], prices[row, priced].tolist(), strict=True))
                yield Prices(time=stamps[row][0], dated=stamps[row][1], prices=row_prices)

    return events()


def _as_table(frame: Any) -> Any:
    """A Series is one symbol's prices, or else one row, which pandas names by its time."""
    if frame.index.nlevels > 1:
        raise InputError(f"the rows have {frame.index.nlevels} levels; {_WIDE}, as `.unstack()` does")
    if frame.ndim == 2:
        return frame
    if frame.name is None:
        raise InputError('the Series has no name; name it by its symbol, as in `series.rename("AAPL")`')
    is_row = isinstance(frame.name, date | sys.modules["pandas"].Period)
    return frame.to_frame().T if is_row else frame.to_frame()


def _symbols(frame: Any, known: set[str]) -> list[str]:
    if frame.columns.nlevels > 1:
        raise InputError(
            f'the columns have {frame.columns.nlevels} levels; choose the prices, as in `frame["Close"]` or '
            '`frame.xs("Close", axis=1, level=1)`'
        )
    symbols = [read_name(column, "column") for column in frame.columns]
    strangers = {symbol.lower(): symbol for symbol in symbols if symbol not in known}
    if strangers.keys() & _KEYS:
        raise InputError(f"the frame is long, with a column of symbols; {_PIVOT}")
    if (fields := sorted(strangers.keys() & _FIELDS)) and len(strangers) == len(symbols):
        field = strangers[fields[0]]
        raise InputError(
            f"{field!r} is no symbol of the desk; name the prices by their symbol, as in "
            f'`frame[{field!r}].rename("AAPL")`'
        )
    if len(set(symbols)) < len(symbols):
        twice = next(symbol for symbol in symbols if symbols.count(symbol) > 1)
        raise InputError(f"two columns are named {twice!r}; keep one")
    return symbols


def _numbers(frame: Any) -> Floats:
    """(rows, symbols)"""
    prices = np.empty(frame.shape)
    for at, (name, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind in "bmM":
                raise TypeError(f"it is of type {column.dtype}")
            prices[:, at] = column.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            problem = f"the column {name!r} does not hold prices ({error})"
            raise InputError(f"{problem}; put the times in the index, and {_PIVOT}") from None
    return prices


def _stamps(index: Any, times: GivenTimes) -> list[tuple[int, bool]]:
    """As in a file, the stamps are dates if every one is a midnight: its own zone's, or else the desk's."""
    if len(index) and index.dtype.kind in "iuf" and not index.min() >= 10**8:
        raise InputError('the index holds no times; put them there, as in `frame.set_index("date")`')
    values = [_moment(value, times) for value in index]
    stamps = [times.read(value) for value in values]
    if len(values) == 1 and not times.clock.daily:
        return stamps  # One bar of a run that is shorter than a day.
    if all(
        dated or _is_midnight(value, when, times) for value, (when, dated) in zip(values, stamps, strict=True)
    ):
        return [times.read(value, dated=True) for value in values]
    return stamps


def _moment(value: Any, times: GivenTimes) -> Any:
    """A period's price is that at its end."""
    if isinstance(value, sys.modules["pandas"].Period):
        end = value.end_time.ceil("s")
        return value.end_time.date() if (end - value.start_time).days else end
    if isinstance(value, str) and ":" in value:
        value = _or_text(value)
    if isinstance(value, datetime) and value == value and value.tzinfo is None:
        local = datetime.combine(value.date(), value.time(), times.clock.zone)
        if local.time() != time() and nanoseconds(local.replace(fold=0)) < nanoseconds(local.replace(fold=1)):
            raise InputError(f"{value} comes twice in {times.clock.zone}; give the index its zone")
    return value


def _or_text(text: str) -> datetime | str:
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        return text


def _is_midnight(value: Any, when: int, times: GivenTimes) -> bool:
    own = value.time() == time() if isinstance(value, datetime) else when % DAY == 0
    return own or times.is_local_midnight(when)
