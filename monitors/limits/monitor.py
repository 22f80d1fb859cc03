"""Watches the limits: warning, breach and resolution, breaches that must last, and temporary changes."""

import math
from collections.abc import Callable, Mapping

import msgspec
import numpy as np
from msgspec.structs import replace

from ...models.arrays import Floats, State
from ..backtest.track_record import TrackRecord
from ..base.ownership import Shown
from ..base.packing import as_builtins
from ..base.times import LATEST, duration, iso
from ..base.wording import amount, listed
from ..books.tree import Tree
from ..desk.tables import Desk
from ..measures.measure import Measure, Tested
from ..measures.registry import MEASURES
from ..outputs.alert_board import AlertBoard, Key
from ..outputs.snapshot import LimitState
from .messages import limit_message
from .readings import limit_records
from .status import LimitStatuses, Status, band, next_state, scenario_value, tested

Doubted = Callable[[int, Measure], bool]
"""Whether that measure of a book rests on a price that is not to be trusted."""
Causes = Callable[[int, float], dict[str, float]]
"""What moved a limit's measure to a value."""

_RANK = {"ok": 0, "warning": 1, "breach": 2}


class LimitMonitor:
    """`limits`, `statuses` and `records` run in parallel, ordered by book."""

    records = Shown()
    starts = Shown()
    """Book b has the limits `starts[b]` up to `starts[b + 1]`."""

    def __init__(self, desk: Desk, tree: Tree, board: AlertBoard) -> None:
        self._board = board
        self._configure(desk, tree, {})

    def _configure(self, desk: Desk, tree: Tree, statuses: dict[str, Status]) -> None:
        self._desk = desk
        self.limits = tuple(sorted(desk.limits, key=lambda limit: tree.index[limit.book]))
        self.index = {limit.name: number for number, limit in enumerate(self.limits)}
        self.statuses = [statuses.get(limit.name, Status()) for limit in self.limits]
        self._records = limit_records(self.limits, tree)
        self._starts = np.searchsorted(self._records["book"], np.arange(len(tree.names) + 1))
        self._each_second = tested(self.limits, Tested.EACH_SECOND)
        self._at_the_close = tested(self.limits, Tested.AT_THE_CLOSE)
        self.watches_scenarios = bool(self._each_second)
        self.watches_tails = bool((self._records["tail"] >= 0).any())
        self._watched = np.array([self._board.reports(limit.book) for limit in self.limits], dtype=np.bool_)
        self._kept_from_easing: set[int] = set()
        self.next_timer = LATEST
        """When a temporary change next ends, or a breach will have lasted long enough."""
        for number, status in enumerate(self.statuses):
            self._set(number, status)

    def kept_by(self, desk: Desk) -> dict[str, Status]:
        """The statuses that would outlive a change to that desk: a limit's name, book and measure make it."""
        before = {
            (old.name, old.book, old.measure): (old, status)
            for old, status in zip(self.limits, self.statuses, strict=True)
        }
        kept = {}
        for limit in desk.limits:
            if found := before.get((limit.name, limit.book, limit.measure)):
                old, status = found
                kept[limit.name] = status if old.since == limit.since else replace(status, anchor=None)
        return kept

    def reconfigured(self, desk: Desk, tree: Tree, first_day: str) -> None:
        """A limit that counts P&L from before the feed's first day counts all of it."""
        statuses = self.kept_by(desk)
        for limit in desk.limits:
            if limit.since and limit.since.isoformat() <= first_day:
                statuses[limit.name] = replace(statuses.get(limit.name, Status()), anchor=0.0)
        self._configure(desk, tree, statuses)

    def set_allowances(self, banked: Floats, day: str) -> None:
        """For the period of that date, from each book's P&L in all earlier ones."""
        for number, limit in enumerate(self.limits):
            status, earned = self.statuses[number], float(banked[self._records["book"][number]])
            if limit.since and status.anchor is None and day >= limit.since.isoformat():
                status = self.statuses[number] = replace(status, anchor=earned)
            base, slope = limit.max or 0.0, 0.0
            if status.temporary_max is not None:
                base = status.temporary_max
            elif limit.share:
                base, slope = limit.share * ((self._desk.books[limit.book].equity or 0) + earned), limit.share
            elif limit.since and status.anchor is not None:
                base, slope = base + earned - status.anchor, 1.0
            self._records["base"][number], self._records["slope"][number] = base, slope

    def measure_backtests(self, records: Mapping[str, TrackRecord]) -> None:
        """Sets the value of each limit that moves only at the close."""
        for number in self._at_the_close:
            limit = self.limits[number]
            self._records["given"][number] = MEASURES[limit.measure].read(records[limit.book])

    def measure_scenarios(self, losses: dict[str, Floats]) -> None:
        """Sets the value of each limit that rests on the scenarios' (books,) losses."""
        for number in self._each_second:
            book = self._records["book"][number]
            self._records["given"][number] = scenario_value(self.limits[number], losses, book)

    def report_uncovered(self, time: int, outcomes: Mapping[str, tuple[Floats, Floats]]) -> None:
        """A stress limit that sees part of its book must not look safe. Outcomes are (loss, uncovered)."""
        for number in self._each_second:
            limit, book = self.limits[number], self._records["book"][number]
            key = Key(limit.book, "stress-uncovered", limit.name)
            gaps = [
                name
                for name, (loss, uncovered) in outcomes.items()
                if limit.scenario in (None, name) and (math.isnan(loss[book]) or uncovered[book] > 0)
            ]
            if gaps:
                message = (
                    f"{limit.book}: {limit.name} leaves out positions that have no move in {listed(gaps)}"
                )
                self._board.set(time, key, "data", "warning", message)
            else:
                self._board.resolve(time, key, f"{limit.book}: {limit.name} covers every position now")

    def review(self, time: int, readings: Floats, doubted: Doubted, causes: Causes) -> None:
        """Moves each limit to the state that its (value, allowance) calls for.

        A limit does not ease while its book is `doubted`; it waits, outside the kernel's sight, for the
        next review.
        """
        for number in self._kept_from_easing:
            self._records["low"][number] = band(self.limits[number], self.statuses[number])[0]
        self._kept_from_easing = set()
        value, most = readings.T
        with np.errstate(invalid="ignore"):
            outside = (value > self._records["high"] * most) | (value <= self._records["low"] * most)
        if time >= self.next_timer:
            outside |= [self._has_lasted(number, time) for number in range(len(self.limits))]
        for number in np.flatnonzero(outside & self._watched).tolist():
            self._move(number, time, float(value[number]), float(most[number]), doubted, causes)

    def _move(
        self, number: int, time: int, value: float, most: float, doubted: Doubted, causes: Causes
    ) -> None:
        limit, status = self.limits[number], self.statuses[number]
        state, over_since = self._target(number, time, value, most)
        book = int(self._records["book"][number])
        if _RANK[state] < _RANK[status.state] and doubted(book, MEASURES[limit.measure]):
            self._set(number, replace(status, over_since=over_since))
            self._kept_from_easing.add(number)
            self._records["low"][number] = -math.inf
            return
        if state != status.state:
            is_tail = self._records["tail"][number] >= 0
            moved_by = causes(number, value) if state == "breach" and is_tail else {}
            message = limit_message(limit, state, value, most, moved_by)
            key, shown = Key(limit.book, limit.name), "resolved" if state == "ok" else state
            self._board.set(time, key, "limit", shown, message, value=value, threshold=most, causes=moved_by)
            warnings = status.warnings + (state == "warning" and status.state == "ok")
            status = replace(status, warnings=warnings, breaches=status.breaches + (state == "breach"))
        self._set(number, replace(status, state=state, over_since=over_since))

    def change(self, time: int, name: str, most: float, until: int, by: str, reason: str) -> None:
        number = self.index[name]
        self._set(number, replace(self.statuses[number], temporary_max=most, temporary_until=until))
        message = f"{by} set {name} to {amount(most)} until {iso(until)}"
        self._board.audit(time, Key(self.limits[number].book, name), "limit-changed", message, by, reason)

    def end_changes(self, time: int) -> None:
        for number, (limit, status) in enumerate(zip(self.limits, self.statuses, strict=True)):
            if status.temporary_until is not None and status.temporary_until <= time:
                self._set(number, replace(status, temporary_max=None, temporary_until=None))
                message = f"the temporary change to {limit.name} has ended"
                self._board.audit(time, Key(limit.book, limit.name), "limit-restored", message)

    def frozen(self, locked_pnl: Floats, peak: Floats) -> LimitStatuses:
        return LimitStatuses(
            self.limits, tuple(self.statuses), self._records.copy(), locked_pnl.copy(), peak.copy()
        )

    def _target(self, number: int, time: int, value: float, most: float) -> tuple[LimitState, int | None]:
        """The state called for, and since when a breach has been waiting to last."""
        limit, status = self.limits[number], self.statuses[number]
        state = next_state(limit, status.state, value, most)
        if state != "breach" or status.state == "breach" or not limit.lasts or self._has_lasted(number, time):
            return state, None
        return "warning" if limit.warn else "ok", time if status.over_since is None else status.over_since

    def _lasted_at(self, number: int) -> int:
        since, lasts = self.statuses[number].over_since, self.limits[number].lasts
        return LATEST if since is None else since + (duration(lasts) if lasts else 0)

    def _has_lasted(self, number: int, time: int) -> bool:
        return self._lasted_at(number) <= time

    def _set(self, number: int, status: Status) -> None:
        before, self.statuses[number] = self.statuses[number], status
        self._records["low"][number], self._records["high"][number] = band(self.limits[number], status)
        self._records["calm"][number] = status.state == "ok" and status.over_since is None
        if any(one.over_since is not None or one.temporary_until is not None for one in (before, status)):
            ends = [one.temporary_until for one in self.statuses if one.temporary_until is not None]
            self.next_timer = min(*ends, *map(self._lasted_at, range(len(self.limits))), LATEST)

    def intraday_state(self) -> State:
        statuses = as_builtins(dict(zip(self.index, self.statuses, strict=True)))
        given = self._records["given"].copy()
        return {"limits": {"statuses": statuses, "given": given, "held_up": sorted(self._kept_from_easing)}}

    def restore(self, period: State, intraday: State) -> None:
        state = intraday["limits"]
        for name, status in msgspec.convert(state["statuses"], dict[str, Status]).items():
            self._set(self.index[name], status)
        self._records["given"] = state["given"]
        self._kept_from_easing = set(state["held_up"])
        self._records["low"][state["held_up"]] = -math.inf
