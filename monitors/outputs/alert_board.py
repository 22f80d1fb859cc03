"""The alert board: which alerts are open, and the outputs waiting to leave the engine."""

import hashlib
import zlib
from collections import Counter
from typing import Any, NamedTuple

import msgspec

from ...models.arrays import State
from ..base.errors import Refused
from ..base.packing import as_builtins
from ..base.times import iso
from ..base.wording import known
from .names import ENDED_BY_ACKNOWLEDGING, is_built_in
from .records import Alert, AlertKind, AlertState, Audit, Notice, Output, Rejection
from .snapshot import OpenAlert


class Key(NamedTuple):
    """What an alert is about. An empty book means the whole firm."""

    book: str
    rule: str
    subject: str = ""


class AlertBoard:
    """Turns states into alerts, once per change, and lets out only what its shard is to report."""

    def __init__(self, shard: tuple[int, int]) -> None:
        self._shard = shard
        self._outputs: list[Output] = []
        self._changes: Counter[Key] = Counter()
        self.open: dict[Key, OpenAlert] = {}
        self.rejected: Counter[str] = Counter()

    def reports(self, book: str) -> bool:
        number, count = self._shard
        return (zlib.crc32(book.encode()) % count if book else 0) == number

    def emit(self, output: Output, book: str = "") -> None:
        if self.reports(book):
            self._outputs.append(output)

    def drain(self) -> list[Output]:
        outputs, self._outputs = self._outputs, []
        return outputs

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
    ) -> None:
        """Raises, changes or resolves an alert. One in that state already goes out again only if it
        `restates` its message."""
        assert kind == "limit" or is_built_in(key.rule), f"{key.rule} is missing from RULES"
        if state == self.state_of(key) and not (restates and message != self.open[key].alert.message):
            return
        alert = Alert(
            id=self._next_id(key, time),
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
        )
        before = self.open.pop(key, None)
        if state == "warning" and before:
            # An acknowledgement outlives an easing, but a worsening needs a new one.
            self.open[key] = msgspec.structs.replace(before, alert=alert)
        elif state != "resolved":
            self.open[key] = OpenAlert(alert=alert)
        self.emit(alert, key.book)

    def resolve(self, time: int, key: Key, message: str) -> None:
        if key in self.open:
            self.set(time, key, self.open[key].alert.kind, "resolved", message)

    def acknowledge(self, time: int, key: Key, by: str, reason: str) -> None:
        alert = self.open[key].alert
        self.open[key] = OpenAlert(alert=alert, acknowledged_by=by, acknowledged_reason=reason)
        self.audit(time, key, "acknowledged", f"{by} acknowledged: {alert.message}", by, reason)
        if key.rule in ENDED_BY_ACKNOWLEDGING:
            self.resolve(time, key, f"{key.book or 'Every book'}: {by} has dealt with {key.rule}")

    def audit(self, time: int, key: Key, action: Any, message: str, by: str = "", reason: str = "") -> None:
        entry = Audit(
            id=self._next_id(key._replace(subject=f"{key.subject} {action}"), time),
            time=iso(time),
            action=action,
            book=key.book,
            rule=key.rule,
            by=by,
            reason=reason,
            message=message,
        )
        self.emit(entry, key.book)

    def reject(self, refusal: Refused, event: Any, doubts: str | None = None) -> None:
        self.rejected[refusal.reason] += 1
        self.emit(
            Rejection(reason=refusal.reason, message=str(refusal), event=event, doubts=doubts), refusal.book
        )

    def notice(self, message: str) -> None:
        self.emit(Notice(message))

    def _next_id(self, key: Key, time: int) -> str:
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
