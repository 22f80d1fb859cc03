"""A column of written times as arrays, before any time zone is applied."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...models.arrays import Bools, Ints
from ...monitors.base.times import DAY, MINUTE, SECOND
from ..wire.stamps import SMALLEST_EPOCH, epoch_units, shape_of
from .spellings import Spans, Spelling, number_spans, spelling_of

_YEARS = (1700, 2250)
"""Nanoseconds in 64 bits reach a little further."""
_EXCEL_DAYS_BEFORE_1970 = 25_569


@dataclass(frozen=True)
class WallTimes:
    """Each array has one element a cell."""

    wall: Ints
    """The time as written, in ns since 1970 as if it were UTC."""
    offset: Ints
    """ns ahead of UTC, where `zoned`."""
    zoned: Bools
    dated: Bools
    valid: Bools

    @classmethod
    def blank(cls, count: int) -> "WallTimes":
        wall, offset = np.zeros((2, count), np.int64)
        zoned, dated, valid = np.zeros((3, count), np.bool_)
        return cls(wall, offset, zoned, dated, valid)


class Digits:
    """Cells of one shape."""

    def __init__(self, cells: Sequence[str]) -> None:
        text = "".join(cells).encode("ascii", "replace")
        self._digits = np.frombuffer(text, np.uint8).reshape(len(cells), -1) - ord("0")

    def field(self, spans: Spans, name: str) -> Ints:
        """Zeros if the shape has no such field."""
        value = np.zeros(len(self._digits), np.int64)
        for place in range(*spans.get(name, (0, 0))):
            value = value * 10 + self._digits[:, place]
        return value

    def billionths(self, spans: Spans) -> Ints:
        """The digits after the decimal mark."""
        start, stop = spans.get("fraction", (0, 0))
        places = min(stop - start, 9)
        return self.field({"kept": (start, start + places)}, "kept") * 10 ** (9 - places)


def by_shape(cells: Sequence[str]) -> Iterator[tuple[str, Ints, Sequence[str]]]:
    """Each shape short enough to be a time's, with the places and the cells that have it."""
    if not cells:
        return
    shapes = shape_of("\n".join(cells))
    first = shapes[: len(cells[0])]
    if len(first) < 64 and f"{shapes}\n" == f"{first}\n" * len(cells):
        yield first, np.arange(len(cells)), cells
        return
    places: defaultdict[str, list[int]] = defaultdict(list)
    for place, shape in enumerate(shapes.split("\n")):
        places[shape].append(place)
    for shape, some in places.items():
        if len(shape) < 64:
            yield shape, np.array(some), [cells[place] for place in some]


def read_wall_times(cells: Sequence[str], *, day_first: bool, serials: bool) -> WallTimes:
    """`serials` says that small numbers are a spreadsheet's count of days."""
    times = WallTimes.blank(len(cells))
    for shape, places, some in by_shape(cells):
        if spelling := spelling_of(shape):
            _read_spelled(times, places, Digits(some), spelling, day_first)
        # Digits that make no date, as 20240301143000 does, are an epoch number.
        if spans := number_spans(shape):
            read = _read_serials if serials else _read_epochs
            read(times, places, Digits(some), spans)
    return times


def _read_spelled(
    times: WallTimes, places: Ints, digits: Digits, spelling: Spelling, day_first: bool
) -> None:
    spans = spelling.spans
    days, real_day = _days(digits, spelling, day_first)
    hour, minute, seconds = (digits.field(spans, name) for name in ("hour", "minute", "seconds"))
    real_clock = (hour < (24 if spelling.afternoon is None else 13)) & (minute < 60) & (seconds < 60)
    if spelling.afternoon is not None:
        hour = hour % 12 + 12 * spelling.afternoon
    zone_hours, zone_minutes = digits.field(spans, "zone_hours"), digits.field(spans, "zone_minutes")
    ahead = (zone_hours + spelling.zone_hours) * 60 + zone_minutes

    times.wall[places] = (
        days * DAY + (hour * 60 + minute) * MINUTE + seconds * SECOND + digits.billionths(spans)
    )
    times.offset[places] = ahead * MINUTE * (spelling.zone_sign or 0)
    times.zoned[places] = spelling.zone_sign is not None
    times.dated[places] = "hour" not in spans
    times.valid[places] = real_day & real_clock & (zone_hours < 24) & (zone_minutes < 60)


def _days(digits: Digits, spelling: Spelling, day_first: bool) -> tuple[Ints, Bools]:
    """Days since 1970, and whether the calendar has such a day."""
    spans = spelling.spans
    names = ("day", "month") if "day" in spans else ("first", "second") if day_first else ("second", "first")
    day, month = digits.field(spans, names[0]), digits.field(spans, names[1]) + (spelling.month or 0)
    year = digits.field(spans, "year")
    if spans["year"][1] - spans["year"][0] == 2:
        year = year + np.where(year < 69, 2000, 1900)  # As POSIX has it.
    months = ((np.clip(year, *_YEARS) - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (start.astype("datetime64[D]").astype(np.int64) for start in (months, months + 1))
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return first + day - 1, real & (year >= _YEARS[0]) & (year <= _YEARS[1])


def _read_epochs(times: WallTimes, places: Ints, digits: Digits, spans: Spans) -> None:
    whole = digits.field(spans, "whole")  # One too large for 64 bits wraps to a negative number.
    unit = epoch_units(whole)
    found = ~times.valid[places] & (whole >= SMALLEST_EPOCH) & (whole < np.iinfo(np.int64).max // unit)
    chosen = places[found]
    times.wall[chosen] = (whole * unit + digits.billionths(spans) * unit // SECOND)[found]
    times.zoned[chosen] = times.valid[chosen] = True
    times.dated[chosen] = False


def _read_serials(times: WallTimes, places: Ints, digits: Digits, spans: Spans) -> None:
    if spans["whole"][1] - spans["whole"][0] != 5:
        return
    days = digits.field(spans, "whole") - _EXCEL_DAYS_BEFORE_1970
    # Five or six decimals of a day, as spreadsheets show, say nothing finer than the second.
    times.wall[places] = (
        days * DAY + np.rint(digits.billionths(spans) * 86_400 / 1e9).astype(np.int64) * SECOND
    )
    times.valid[places] = True
