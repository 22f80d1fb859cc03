"""The alert board: which alerts are open, and the outputs waiting to leave the engine."""

import hashlib
import zlib
from collections import Counter
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from ...models.arrays import State
from ..base.errors import Refused
from ..base.packing import as_builtins
from ..base.times import iso
from ..base.wording import known
from .archived import Archived
from .names import ENDED_BY_ACKNOWLEDGING, is_built_in
from .records import Alert, AlertKind, AlertState, Audit, AuditAction, Notice, Output, Rejection
from .snapshot import OpenAlert, Use


class Key(NamedTuple):
    """What an alert is about. An empty book means the whole firm."""

    book: str
    rule: str
    subject: str = ""


def book_hash(book: str) -> int:
    """What puts a book in a shard. That of the whole firm is zero."""
    return zlib.crc32(book.encode())


class AlertBoard:
    """Turns states into alerts, once per change, and lets out only what its shard is to report."""

    def __init__(self, shard: tuple[int, int]) -> None:
        self._shard = shard
        self._outputs: list[Output] = []
        self._archived: list[Archived] = []
        self._changes: Counter[Key] = Counter()
        self.open: dict[Key, OpenAlert] = {}
        self.rejected: Counter[str] = Counter()

    def reports(self, book: str) -> bool:
        return self.owns(book_hash(book))

    def owns(self, hashed_book: int) -> bool:
        number, count = self._shard
        return hashed_book % count == number

    def emit(self, output: Output, book: str = "") -> None:
        if self.reports(book):
            self._outputs.append(output)

    def drain(self) -> list[Output]:
        outputs, self._outputs = self._outputs, []
        return outputs

    def archive(self, record: Archived, book: str | None = None) -> None:
        if book is None or self.reports(book):
            self._archived.append(record)

    def drain_archived(self) -> list[Archived]:
        archived, self._archived = self._archived, []
        return archived

    def keys_of(self, rule: str) -> list[Key]:
        """Of the open alerts of a rule."""
        return [key for key in self.open if key.rule == rule]

    def state_of(self, key: Key) -> AlertState:
        return self.open[key].alert.state if key in self.open else "resolved"

    def set(
        self,
        time: int,
        key: Key,
        kind: AlertKind,
        state: AlertState,
        message: str,
        *,
        value: float | None = None,
        threshold: float | None = None,
        causes: dict[str, float] | None = None,
        restates: bool = False,
        **details: Any,
    ) -> None:
        """Raises, changes or resolves an alert. One in that state already goes out again only if it
        `restates` its message. `details` are further fields of the `Alert`."""
        assert kind == "limit" or is_built_in(key.rule), f"{key.rule} is missing from RULES"
        if state == self.state_of(key) and not (restates and message != self.open[key].alert.message):
            return
        before = self.open.pop(key, None)
        alert = Alert(
            id=self.next_id(key, time),
            time=iso(time),
            book=key.book,
            rule=key.rule,
            subject=key.subject,
            kind=kind,
            state=state,
            value=known(value),
            threshold=known(threshold),
            message=message,
            causes=causes or {},
            supersedes=_repeats(before),
            **details,
        )
        if state == "warning" and before:
            # An acknowledgement outlives an easing, but a worsening needs a new one.
            self.open[key] = replace(before, alert=alert, first=_use_in(alert))
        elif state != "resolved":
            self.open[key] = OpenAlert(alert=alert, first=_use_in(alert))
        self.emit(alert, key.book)

    def repeat(
        self,
        time: int,
        key: Key,
        message: str,
        value: float,
        threshold: float,
        anew: bool = False,
        **details: Any,
    ) -> None:
        """Sends an open alert again, to be acknowledged again. `anew` forgets its past figures."""
        before = self.open[key]
        alert = replace(
            before.alert,
            id=self.next_id(key, time),
            time=iso(time),
            value=known(value),
            threshold=known(threshold),
            message=message,
            repeat=before.alert.repeat + 1,
            supersedes=_repeats(before),
            resolution=None,
            **details,
        )
        first, acknowledged = (_use_in(alert), None) if anew else (before.first, before.acknowledged_at)
        self.open[key] = OpenAlert(alert=alert, first=first, acknowledged_at=acknowledged)
        self.emit(alert, key.book)

    def resolve(self, time: int, key: Key, message: str, **details: Any) -> None:
        if key in self.open:
            self.set(time, key, self.open[key].alert.kind, "resolved", message, **details)

    def acknowledge(
        self,
        time: int,
        key: Key,
        by: str,
        reason: str,
        seen: tuple[Use, str] | None = None,
        incident: str = "",
    ) -> None:
        """For a limit, `seen` has the figures that it covers, and the same in words."""
        before = self.open[key]
        use, message = seen or (None, before.alert.message)
        self.open[key] = replace(before, acknowledged_by=by, acknowledged_reason=reason, acknowledged_at=use)
        covered = {"value": use.value, "max": use.max} if use else {}
        self.audit(
            time, key, "acknowledged", f"{by} acknowledged: {message}", by, reason, incident=incident,
            old={"acknowledged_by": before.acknowledged_by}, new={"acknowledged_by": by, **covered},
        )  # fmt: skip
        if key.rule in ENDED_BY_ACKNOWLEDGING:
            self.resolve(time, key, f"{key.book or 'Every book'}: {by} has dealt with {key.rule}")

    def adopt(self, key: Key, acknowledged: float) -> None:
        """Gives a limit's alert of format 1 the figures that it lacks."""
        entry = self.open[key]
        covered = (
            use_of(entry.alert.time, acknowledged, entry.alert.threshold) if entry.acknowledged_by else None
        )
        self.open[key] = replace(entry, first=_use_in(entry.alert), acknowledged_at=covered)

    def audit(
        self,
        time: int,
        key: Key,
        action: AuditAction,
        message: str,
        by: str = "",
        reason: str = "",
        **details: Any,
    ) -> str:
        """Returns the entry's id. `details` are further fields of the `Audit`."""
        entry = Audit(
            id=self.next_id(key._replace(subject=f"{key.subject} {action}"), time),
            time=iso(time),
            action=action,
            book=key.book,
            rule=key.rule,
            by=by,
            reason=reason,
            message=message,
            **details,
        )
        self.emit(entry, key.book)
        return entry.id

    def reject(self, refusal: Refused, event: Any, doubts: str | None = None) -> None:
        reported = refusal.book is None or self.reports(refusal.book)
        if reported:
            self._outputs.append(
                Rejection(reason=refusal.reason, message=str(refusal), event=event, doubts=doubts)
            )
        # Another shard's alert is not open here, though the event that names it may be sound.
        if reported or not refusal.book:
            self.rejected[refusal.reason] += 1

    def notice(self, message: str) -> None:
        self.emit(Notice(message))

    def next_id(self, key: Key, time: int) -> str:
        self._changes[key] += 1
        identity = msgspec.json.encode([*key, int(time), self._changes[key]])
        return hashlib.sha256(identity).hexdigest()[:16]

    def state(self) -> State:
        return {
            "open": as_builtins(list(self.open.values())),
            "changes": [[*key, count] for key, count in self._changes.items()],
            "rejected": dict(self.rejected),
        }

    def restore(self, state: State) -> None:
        alerts = msgspec.convert(state["open"], list[OpenAlert])
        self.open = {Key(one.alert.book, one.alert.rule, one.alert.subject): one for one in alerts}
        self._changes = Counter({Key(*row[:3]): row[3] for row in state["changes"]})
        self.rejected = Counter(state["rejected"])


def use_of(time: str, value: float | None, most: float | None) -> Use:
    share = known(value / most) if value is not None and most else None
    return Use(time=time, value=known(value), max=known(most), utilization=share)


def _repeats(entry: OpenAlert | None) -> list[str]:
    return [*entry.alert.supersedes, entry.alert.id] if entry and entry.alert.repeat else []


def _use_in(alert: Alert) -> Use | None:
    return use_of(alert.time, alert.value, alert.threshold) if alert.kind == "limit" else None
