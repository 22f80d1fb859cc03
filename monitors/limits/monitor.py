"""Watches the limits: warning, breach and resolution, breaches that must last, and temporary changes."""

import math
from collections.abc import Callable, Mapping

import msgspec
import numpy as np
from msgspec.structs import replace

from ...models.arrays import Floats, State
from ..base.times import LATEST, duration, iso
from ..base.wording import amount, listed
from ..books.ledger import Tree
from ..desk.tables import Desk, Limit
from ..outputs.alert_board import AlertBoard, Key
from ..outputs.snapshot import LimitState
from .messages import limit_message
from .readings import LARGEST, LIMIT, MEASURES
from .status import LimitStatuses, Status, band, next_state, stress_value

Doubted = Callable[[int], bool]
"""Whether a book rests on a price that is not to be trusted."""
Causes = Callable[[int, float], dict[str, float]]
"""What moved a limit's measure to a value."""

_RANK = {"ok": 0, "warning": 1, "breach": 2}


class LimitMonitor:
    """`limits`, `statuses` and `records` run in parallel, ordered by book."""

    def __init__(self, desk: Desk, tree: Tree, board: AlertBoard, statuses: dict[str, Status]) -> None:
        self._desk, self._board = desk, board
        self.limits = tuple(sorted(desk.limits, key=lambda limit: tree.index[limit.book]))
        self.index = {limit.name: number for number, limit in enumerate(self.limits)}
        self.statuses = [statuses.get(limit.name, Status()) for limit in self.limits]
        self.records = np.zeros(len(self.limits), LIMIT)
        self.records["book"] = [tree.index[limit.book] for limit in self.limits]
        self.records["measure"] = [_measure(limit) for limit in self.limits]
        self.records["given"] = math.nan
        self.starts = np.searchsorted(self.records["book"], np.arange(len(tree.names) + 1))
        self.measures = {limit.measure for limit in self.limits}
        self._watched = np.array([board.reports(limit.book) for limit in self.limits], dtype=np.bool_)
        self._held_up: set[int] = set()
        self.next_timer = LATEST
        """When a temporary change next ends, or a breach will have lasted long enough."""
        for number, status in enumerate(self.statuses):
            self._set(number, status)

    def set_allowances(self, banked: Floats, day: str) -> None:
        """For the period of that date, from each book's P&L in all earlier ones."""
        for number, limit in enumerate(self.limits):
            status, earned = self.statuses[number], float(banked[self.records["book"][number]])
            if limit.since and status.anchor is None and day >= limit.since.isoformat():
                status = self.statuses[number] = replace(status, anchor=earned)
            base, slope = limit.max or 0.0, 0.0
            if status.temporary_max is not None:
                base = status.temporary_max
            elif limit.share:
                base, slope = limit.share * ((self._desk.books[limit.book].equity or 0) + earned), limit.share
            elif limit.since and status.anchor is not None:
                base, slope = base + earned - status.anchor, 1.0
            self.records["base"][number], self.records["slope"][number] = base, slope

    def give(self, measure: str, by_book: Callable[[str], float]) -> None:
        """Sets the value of a measure that moves only at the close."""
        for number, limit in enumerate(self.limits if measure in self.measures else ()):
            if limit.measure == measure:
                self.records["given"][number] = by_book(limit.book)

    def give_stress(self, losses: dict[str, Floats]) -> None:
        for limit, record in zip(self.limits, self.records, strict=True):
            if limit.measure == "stress":
                record["given"] = stress_value(limit, losses, record["book"])

    def report_uncovered(self, time: int, outcomes: Mapping[str, tuple[Floats, Floats]]) -> None:
        """A stress limit that sees part of its book must not look safe. Outcomes are (loss, uncovered)."""
        for limit, book in zip(self.limits, self.records["book"].tolist(), strict=True):
            if limit.measure != "stress":
                continue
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
        for number in self._held_up:
            self.records["low"][number] = band(self.limits[number], self.statuses[number])[0]
        self._held_up = set()
        value, most = readings.T
        with np.errstate(invalid="ignore"):
            outside = (value > self.records["high"] * most) | (value <= self.records["low"] * most)
        if time >= self.next_timer:
            outside |= [self._has_lasted(number, time) for number in range(len(self.limits))]
        for number in np.flatnonzero(outside & self._watched).tolist():
            self._move(number, time, float(value[number]), float(most[number]), doubted, causes)

    def _move(
        self, number: int, time: int, value: float, most: float, doubted: Doubted, causes: Causes
    ) -> None:
        limit, status = self.limits[number], self.statuses[number]
        state, over_since = self._target(number, time, value, most)
        if _RANK[state] < _RANK[status.state] and doubted(int(self.records["book"][number])):
            self._set(number, replace(status, over_since=over_since))
            self._held_up.add(number)
            self.records["low"][number] = -math.inf
            return
        if state != status.state:
            moved_by = causes(number, value) if state == "breach" and limit.measure in ("var", "es") else {}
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

    def standings(self, carry: Floats, peak: Floats) -> LimitStatuses:
        return LimitStatuses(
            self.limits, tuple(self.statuses), self.records.copy(), carry.copy(), peak.copy()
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
        self.records["low"][number], self.records["high"][number] = band(self.limits[number], status)
        self.records["calm"][number] = status.state == "ok" and status.over_since is None
        if any(one.over_since is not None or one.temporary_until is not None for one in (before, status)):
            ends = [one.temporary_until for one in self.statuses if one.temporary_until is not None]
            self.next_timer = min(*ends, *map(self._lasted_at, range(len(self.limits))), LATEST)

    def by_name(self) -> dict[str, Status]:
        return {limit.name: status for limit, status in zip(self.limits, self.statuses, strict=True)}

    def state(self) -> State:
        return {
            "statuses": msgspec.to_builtins(self.by_name()),
            "given": self.records["given"].copy(),
            "held_up": sorted(self._held_up),
        }

    def restore(self, state: State) -> None:
        for name, status in msgspec.convert(state["statuses"], dict[str, Status]).items():
            self._set(self.index[name], status)
        self.records["given"] = state["given"]
        self._held_up = set(state["held_up"])
        self.records["low"][state["held_up"]] = -math.inf


def _measure(limit: Limit) -> int:
    """Concentration is a share of gross exposure, unless its bound can only be an amount."""
    is_amount = limit.share is not None or limit.since is not None or (limit.max or 0) > 1
    return LARGEST if limit.measure == "concentration" and is_amount else MEASURES[limit.measure]
