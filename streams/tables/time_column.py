"""A table's times: which columns hold them, the order of day and month, and their zone."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...models.arrays import Bools, Ints
from ...models.errors import InputError
from ...monitors.base.errors import Refused
from ...monitors.base.times import DAY, EARLIEST, LATEST, MINUTE, iso
from ..wire.refusal import shown
from ..wire.stamps import out_of_range, skipped_by_clocks, utc_offsets
from .grid import Block
from .headings import find, meaning_of
from .reading import zone_named
from .spellings import ZONE_NAME, looks_like_date, looks_like_time, looks_like_time_of_day, spelling_of
from .table import Table
from .wall_times import Digits, WallTimes, by_shape, read_wall_times

_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]|\s*[-+]\d)", re.IGNORECASE)
_SERIAL = re.compile(r"\s*[2-6]\d{4}(?:[.,]\d+)?\s*")
_PACKED_CLOCK = re.compile(r"\s*\d{1,6}\s*")
_STEPS_AROUND = 6


class Times(NamedTuple):
    """A block's times in ns since 1970 in UTC. A bare date is its UTC midnight."""

    time: Ints
    dated: Bools
    refused: dict[int, Refused]
    """By place in the block."""


class TimeColumn:
    """Reads the times of a table's blocks, in the file's order. Raises `InputError` if it has none."""

    def __init__(self, table: Table, zone: tzinfo, likely: Sequence[int] = ()) -> None:
        """`likely` are columns to try after those that are plainly headed as times, and before the rest."""
        self._table = table
        self.columns = _stated_columns(table) or _time_columns(table, likely)
        """One, or a date and a time of day."""
        self._zone, self._zone_name = _own_zone(table, self.columns) or (zone, "")
        self._serials = table.mostly(self.columns[0], _SERIAL.fullmatch)
        self._clock_digits = _clock_digits(table, self.columns)
        self._day_first = self._is_day_first()
        first_timed = self._first_times_of_day()
        self._newest_first = first_timed is not None and bool(np.sign(np.diff(first_timed)).sum() < 0)
        self.daily = first_timed is None
        """Every time is a date or a midnight, which is how databases and pandas write dates."""
        self._repeated_hours: dict[tuple[int, int], tuple[int, bool]] = {}

    def read(self, block: Block, series: Ints | None = None) -> Times:
        """`series` numbers each row's symbol, where rows of several symbols are mixed."""
        cells = self._cells(block)
        written = self._wall_times(cells)
        refused = {place: _unreadable(cells[place]) for place in np.flatnonzero(~written.valid).tolist()}
        dated = written.dated | self.daily
        time = written.wall - np.where(dated, 0, written.offset)
        local = np.flatnonzero(written.valid & ~written.zoned & ~dated)
        first, second = self._offsets(time[local])
        owners = np.zeros(len(local), np.int32) if series is None else series[local]
        bar_length = cache(partial(_bar_length, time[local], first > second, owners))
        for at in np.flatnonzero(first != second).tolist():
            place = int(local[at])
            if first[at] < second[at]:
                refused[place] = skipped_by_clocks(cells[place].strip(), self._zone)
            elif self._is_second_pass(
                int(time[place]), int(owners[at]), int(first[at] - second[at]), bar_length
            ):
                first[at] = second[at]
        time[local] -= first
        for place in np.flatnonzero(written.valid & ((time < EARLIEST) | (time > LATEST))).tolist():
            refused[place] = out_of_range(cells[place].strip())
        return Times(time, dated, refused)

    def day(self, cell: str) -> str:
        """The date in another cell of the table, as YYYY-MM-DD. Raises `Refused`."""
        written = self._wall_times([cell])
        if not (written.valid[0] and EARLIEST <= written.wall[0] <= LATEST):
            raise _unreadable(cell)
        return iso(int(written.wall[0]))[:10]

    def _cells(self, block: Block) -> Sequence[str]:
        dates = block.columns[self.columns[0]]
        if self._zone_name:
            dates = [cell.strip().removesuffix(self._zone_name) for cell in dates]
        if len(self.columns) == 1:
            return dates
        clocks = [cell.strip() for cell in block.columns[self.columns[1]]]
        if self._clock_digits:
            clocks = [clock.zfill(self._clock_digits) if clock else "" for clock in clocks]
        # A row that lacks its time of day must not pass for the day's close.
        return [
            f"{date.strip().removesuffix(' 00:00:00')} {clock or '?'}"
            for date, clock in zip(dates, clocks, strict=True)
        ]

    def _wall_times(self, cells: Sequence[str]) -> WallTimes:
        return read_wall_times(cells, day_first=self._day_first, serials=self._serials)

    def _offsets(self, wall: Ints) -> tuple[Ints, Ints]:
        """`utc_offsets` of each local time. Clocks change on a quarter hour, so each is looked up once."""
        quarters, which = np.unique(wall // (15 * MINUTE), return_inverse=True)
        moments = (datetime(1970, 1, 1) + timedelta(minutes=15 * quarter) for quarter in quarters.tolist())
        offsets = np.array([utc_offsets(moment, self._zone) for moment in moments], np.int64).reshape(-1, 2)
        return offsets[which, 0], offsets[which, 1]

    def _is_second_pass(
        self, wall: int, series: int, shift: int, bar_length: Callable[[int, int], int]
    ) -> bool:
        """Whether a time in the hour that comes twice is the later one: the file has been through it once.

        It has if its times turn well back, or if the clocks' `shift` would put this row one bar on.
        """
        key = (wall // DAY, series)
        last, again = self._repeated_hours.get(key, (None, False))
        if last is not None and not again:
            back = wall - last if self._newest_first else last - wall
            again = back >= 30 * MINUTE or (back >= 0 and shift - back == bar_length(series, wall))
        self._repeated_hours[key] = (wall, again)
        return again != self._newest_first

    def _first_times_of_day(self) -> Ints | None:
        """The wall times of the first block that has any but midnights."""
        for block in self._table.blocks():
            times = self._wall_times(self._cells(block))
            wall = times.wall[times.valid]
            if (wall % DAY).any():
                return wall
        return None

    def _is_day_first(self) -> bool:
        """Reads on until some row settles the order, as 29/01/2021 does."""
        if self._table.reading.dates:
            return self._table.reading.dates == "dmy"
        doubtful: tuple[int, str] | None = None
        for block in self._table.blocks():
            cells = self._cells(block)
            pairs = list(self._days_and_months(cells))
            if not pairs and doubtful is None and any(map(looks_like_time, cells[:100])):
                return False  # The dates are spelled in a way that leaves no doubt.
            days = sum(_proofs(first, second) for _, first, second in pairs)
            months = sum(_proofs(second, first) for _, first, second in pairs)
            if min(days, months) > max(days, months) / 10:
                raise InputError(
                    f"{self._table.path} has dates both day first and month first; write them one way"
                )
            if days or months:
                return days > months
            for places, first, second in pairs:
                if doubtful is None and (first != second).any():
                    place = int(places[first != second][0])
                    doubtful = (block.lines[place], cells[place].strip())
        if doubtful is None:
            return False
        problem = f"day and month cannot be told apart in {doubtful[1]!r}"
        raise self._table.ambiguity(doubtful[0], problem, "dates", ("dmy", "mdy"))

    def _days_and_months(self, cells: Sequence[str]) -> Iterator[tuple[Ints, Ints, Ints]]:
        """The places and the first two numbers of the dates that are written like 01/02/2024."""
        for shape, places, some in by_shape(cells):
            spelling = spelling_of(shape)
            if spelling is None or "first" not in spelling.spans:
                continue
            digits = Digits(some)
            first, second, year = (digits.field(spelling.spans, name) for name in ("first", "second", "year"))
            changes = [np.count_nonzero(np.diff(field)) for field in (first, second, year)]
            if (
                year.max() < 32
                and changes[2] > 2 * max(changes[0], changes[1], 1)
                and len(some) > len(cells) / 2
            ):
                raise InputError(
                    f"{self._table.path}: {some[0].strip()!r} seems to start with a two-digit year; "
                    "write all four digits, or state --dates if the year is last"
                )
            yield places, first, second


def _bar_length(walls: Ints, repeated: Bools, owners: Ints, series: int, wall: int) -> int:
    """The usual step of one series' rows around a time in the hour that comes twice."""
    walls, repeated = walls[owners == series], repeated[owners == series]
    plain = ~(repeated[1:] & repeated[:-1])
    steps, distances = np.abs(np.diff(walls))[plain], np.abs(walls[1:] - wall)[plain]
    nearest = np.sort(steps[np.argsort(distances, kind="stable")[:_STEPS_AROUND]])
    if not len(nearest):
        return 0 if wall % (60 * MINUTE) else 60 * MINUTE
    return int(nearest[(len(nearest) - 1) // 2])


def _proofs(day: Ints, month: Ints) -> int:
    """How many dates make sense only this way round."""
    return int(((day > 12) & (day <= 31) & (month <= 12)).sum())


def _stated_columns(table: Table) -> tuple[int, ...]:
    names = table.reading.time or ()
    if len(names) > 2:
        raise InputError(f"{table.path}: `time` names one column, or a date's and a time of day's")
    return tuple(table.column_named(name, "time") for name in names)


def _time_columns(table: Table, likely: Sequence[int]) -> tuple[int, ...]:
    named = [*find(table.header, "time"), *likely]
    others = [column for column in range(table.width) if meaning_of(table.header[column]) is None]
    candidates = [
        *(at for at in named if table.mostly(at, looks_like_time) or table.mostly(at, _SERIAL.fullmatch)),
        *(at for at in range(table.width) if table.mostly(at, looks_like_date)),
        *(at for at in others if table.mostly(at, looks_like_time)),
        *(at for at in named if any(map(looks_like_time, table.sample(at))) or not table.sample(at)),
    ]
    if not candidates:
        example = f" {shown(table.sample(named[0])[0])} is not a time, and" if named else ""
        holdings = not named and (find(table.header, "quantity") or find(table.header, "holding"))
        hint = "; opening positions go under `positions` in the desk file, where `check` reads them"
        raise InputError(
            f"{table.path}:{example} no column holds dates or times such as 2024-03-01 or 2024-03-01T14:30:00"
            f"{hint if holdings else ''}"
        )
    date = candidates[0]
    if any(":" in cell.removesuffix(" 00:00:00") for cell in table.sample(date)):
        return (date,)
    clocks = [
        *(at for at in (*named, date + 1) if at < table.width and table.mostly(at, looks_like_time_of_day)),
        *(at for at in named if at != date and table.mostly(at, _PACKED_CLOCK.fullmatch)),
    ]
    is_epoch = table.mostly(date, lambda cell: cell.strip().isdigit() and len(cell.strip()) > 8)
    return (date, clocks[0]) if clocks and not is_epoch else (date,)


def _own_zone(table: Table, columns: tuple[int, ...]) -> tuple[tzinfo, str] | None:
    """The zone that the cells or their heading name, and the name if it ends each cell."""
    named = [found[0] for cell in table.sample(columns[0]) if (found := ZONE_NAME.search(cell))]
    if named:
        try:
            return zone_named(named[0].strip()), named[0]
        except InputError as error:
            raise InputError(f"{table.path}: {error}") from None
    says_utc = any(_UTC.search(table.header[column]) for column in columns)
    return (UTC, "") if says_utc and table.reading.timezone is None else None


def _clock_digits(table: Table, columns: tuple[int, ...]) -> int:
    """4 or 6 where the time of day is a number such as 930 or 93000; else 0."""
    if len(columns) < 2 or not table.mostly(columns[1], _PACKED_CLOCK.fullmatch):
        return 0
    clocks = next(table.blocks()).columns[columns[1]]
    return 6 if 100 * sum(len(clock.strip()) > 4 for clock in clocks) > len(clocks) else 4


def _unreadable(cell: str) -> Refused:
    return Refused("bad-time", f"{shown(cell.strip())} is not a time" if cell.strip() else "there is no time")
