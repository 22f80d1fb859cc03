"""What is said when a limit's state changes or outgrows its acknowledgement: its alert and its incident."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

from ..base.times import duration, iso
from ..desk.tables import Limit, Workflow
from ..measures.measure import Measure
from ..outputs.alert_board import AlertBoard, Key, use_of
from ..outputs.records import Resolution
from ..outputs.snapshot import LimitState
from .incidents import Incidents
from .messages import figures, limit_message, moved_by, outgrown, why_eased
from .readings import standing_allowance
from .status import Status

Reading = tuple[float, float]
"""A value, and what its limit allows."""


class Witness(Protocol):
    """What the rest of the firm can tell of a limit, by its place, when its alert changes."""

    def doubts(self, book: int, measure: Measure) -> bool:
        """Whether that measure rests on a price that is not to be trusted."""
        ...

    def causes(self, number: int, value: float) -> dict[str, float]:
        """What brought it to that value."""
        ...

    def fills(self, number: int, value: float, most: float | None) -> list[str]:
        """The ids of those that drove it there. `most` is given only as a breach begins."""
        ...

    def pnl(self, book: int) -> float: ...

    def day_of(self, time: int) -> str: ...


def key_of(limit: Limit) -> Key:
    return Key(limit.book, limit.name)


@dataclass(frozen=True)
class News:
    """Of one limit at one time. `status` is as it was before, and `record` is its `LIMIT`."""

    board: AlertBoard
    incidents: Incidents
    rules: Workflow
    witness: Witness
    number: int
    limit: Limit
    status: Status
    record: Any
    time: int

    def change(self, state: LimitState, value: float, most: float, resolution: Resolution | None) -> None:
        """`resolution` is given if it eases."""
        causes = self.witness.causes(self.number, value) if state == "breach" else {}
        if state == "breach":
            self._begin_incident(value, most, causes, self.witness.fills(self.number, value, most))
        causes, before = causes if self._is_tail else {}, self.status.before_raise
        because = why_eased(resolution, before.most if before else most, most)
        message = limit_message(self.limit, state, value, most, self._standing, because) + moved_by(
            causes, value
        )
        self.board.set(
            self.time, key_of(self.limit), "limit", "resolved" if state == "ok" else state, message,
            value=value, threshold=most, causes=causes, resolution=resolution, standing_max=self._standing,
            incident=self._incident,
        )  # fmt: skip
        if resolution:
            self.end_incident(resolution)

    def repeat(self, value: float, most: float) -> None:
        seen = self.board.open[key_of(self.limit)].acknowledged_at
        assert seen is not None
        causes = self.witness.causes(self.number, value) if self._is_tail else {}
        self._send_again(value, most, outgrown(seen) + moved_by(causes, value), causes=causes)
        self.look_for_fills(value)

    def begin_anew(self, value: float, most: float) -> None:
        """A later period's loss breaks the limit, while doubt has kept an earlier one's alert open."""
        causes, fills = self.witness.causes(self.number, value), self.witness.fills(self.number, value, most)
        self._begin_incident(value, most, causes, fills)
        self._send_again(value, most, "; this is a new period's loss", anew=True)

    def look_for_fills(self, value: float) -> None:
        if self._incident:
            self.incidents.update(self.limit.name, self.record, self.witness.fills(self.number, value, None))

    def _send_again(self, value: float, most: float, why: str, **details: Any) -> None:
        self.board.repeat(
            self.time, key_of(self.limit), self._message(value, most) + why, value, most,
            standing_max=self._standing, incident=self._incident, **details,
        )  # fmt: skip

    def acknowledge(self, by: str, reason: str, now: Reading, seen: Reading) -> None:
        """It covers what was `seen`, but no more than there is."""
        key, (value, most) = key_of(self.limit), now
        if math.isnan(value):
            value = self.board.open[key].alert.value or 0.0
        covered = min(value, seen[0]), max(most, seen[1])
        message = self._message(value, most)
        if figures(*covered) != figures(value, most):
            message += f"; it covers {figures(*covered)}, which was seen"
        self.board.acknowledge(
            self.time, key, by, reason, (use_of(iso(self.time), *covered), message), self._incident
        )

    def adopt(self, value: float) -> None:
        """An alert of format 1. Its acknowledgement covers the lesser of its value and the present one."""
        key = key_of(self.limit)
        entry = self.board.open[key]
        said, most = entry.alert.value or 0.0, entry.alert.threshold or 0.0
        if entry.alert.state == "breach":
            self._begin_incident(said, most, entry.alert.causes, [])
        self.board.adopt(key, said if math.isnan(value) else min(said, value))
        if self._incident and entry.acknowledged_by:
            by, reason = entry.acknowledged_by, entry.acknowledged_reason or ""
            message = f"{by} acknowledged this breach before incidents were kept"
            self.board.audit(self.time, key, "noted", message, by, reason, incident=self._incident)

    def retire(self) -> None:
        message = f"{self.limit.name} no longer applies, as the desk file has changed"
        self.board.resolve(
            self.time, key_of(self.limit), message, resolution="limit-removed", incident=self._incident
        )
        self.end_incident("limit-removed")

    def _begin_incident(self, value: float, most: float, causes: dict[str, float], fills: list[str]) -> None:
        first, day = use_of(iso(self.time), value, most), self.witness.day_of(self.time)
        self.incidents.begin(self.time, day, self.limit, self.record, first, causes, fills)

    def end_incident(self, resolution: Resolution) -> None:
        if self._incident:
            day, allowed = self.witness.day_of(self.time), duration(self.rules.review_within)
            self.incidents.end(self.limit.name, self.record, self.time, day, resolution, allowed)

    def _message(self, value: float, most: float) -> str:
        return limit_message(self.limit, self.status.state, value, most, self._standing)

    @property
    def _incident(self) -> str:
        return self.incidents.id_of(self.limit.name)

    @property
    def _is_tail(self) -> bool:
        return bool(self.record["tail"] >= 0)

    @property
    def _standing(self) -> float | None:
        if self.status.temporary_max is None:
            return None
        return standing_allowance(self.record, self.witness.pnl(int(self.record["book"])))
