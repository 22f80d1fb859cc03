"""Alerts in the form of Alertmanager's v2 API, which holds states where the engine gives changes of state."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from ..monitors.outputs import Alert
from ..monitors.snapshot import Snapshot
from .delivery_formats import Format, headline

LEASE = 24 * 3600.0
"""Seconds that an alert fires unless renewed. Long, so that a dead monitor does not resolve a breach."""
BRIEF = 60.0
"""A breach that ends this soon after it was sent may still be in Alertmanager's `group_wait`, where it
would vanish unannounced, so it is followed by an alert of its own."""
BRIEF_LEASE = 300.0

_Key = tuple[str, str, str]


class _Firing(NamedTuple):
    alert: Alert
    since: float
    """Wall time. Event time may be years ago, or ahead of Alertmanager's clock."""
    adopted: bool = False
    """Found in a snapshot: it opened before this process began to deliver."""


class Alertmanager(Format):
    """Remembers what is firing, to renew it and to end it under the labels it was sent with."""

    batch = 500
    path = "/api/v2/alerts"
    repeats = True

    def __init__(self) -> None:
        self._firing: dict[_Key, _Firing | None] = {}
        """None for an alert that the stream has resolved, which a lagging snapshot must not reopen."""
        self._proposed = self._firing
        self._caught_up = False
        self._proposed_caught_up = False

    def body(self, alerts: Sequence[Alert], snapshot: Snapshot | None, now: float) -> Any:
        draft = _Draft(dict(self._firing), now)
        for alert in alerts:
            draft.follow(alert, sure=self._caught_up)
        # A snapshot is ahead of a backlog, and says nothing about what was firing at this point of it.
        current = snapshot is not None and len(alerts) < self.batch
        if snapshot is not None and current:
            draft.adopt(snapshot)
        if snapshot is not None or not alerts:
            draft.renew()
        self._proposed, self._proposed_caught_up = draft.firing, self._caught_up or current
        # Even an empty list is worth sending: it proves the way is open before an alert depends on it.
        return list(draft.posts.values())

    def accepted(self) -> None:
        self._firing, self._caught_up = self._proposed, self._proposed_caught_up


class _Draft:
    """One request, and what will be firing once it is accepted."""

    def __init__(self, firing: dict[_Key, _Firing | None], now: float) -> None:
        self.firing = firing
        self.posts: dict[tuple[_Key, str], dict[str, Any]] = {}
        """Only the last word on each of Alertmanager's alerts."""
        self._now = now

    def follow(self, alert: Alert, *, sure: bool) -> None:
        """Applies a change of state. Unless `sure`, an earlier process may have left any state firing."""
        key = _key(alert)
        before = self.firing.get(key)
        if before is not None and before.alert.state != alert.state:
            self._post(alert, before.alert.state, before.since, self._now)
            if before.alert.state == "breach" and not before.adopted and self._now - before.since < BRIEF:
                self._post(before.alert, "breach-brief", self._now, self._now + BRIEF_LEASE)
        elif key not in self.firing and (not sure or alert.state == "resolved"):
            for state in ("warning", "breach"):
                self._post(alert, state, self._now, self._now)

        if alert.state == "resolved":
            self.firing[key] = None
        else:
            since = before.since if before is not None and before.alert.state == alert.state else self._now
            self.firing[key] = _Firing(alert, since)
            self._post(alert, alert.state, since, self._now + LEASE)

    def adopt(self, snapshot: Snapshot) -> None:
        """Takes the snapshot's word on the alerts that the stream has not mentioned."""
        open_now = {_key(entry.alert): entry.alert for entry in snapshot.alerts}
        for key, held in list(self.firing.items()):
            # A book may be missing only because its worker is; that ends nothing.
            if (
                held is None
                or not held.adopted
                or (held.alert.book and held.alert.book not in snapshot.books)
            ):
                continue
            if key not in open_now or open_now[key].state != held.alert.state:
                self._post(held.alert, held.alert.state, held.since, self._now)
                del self.firing[key]
        for key, alert in open_now.items():
            self.firing.setdefault(key, _Firing(alert, self._now, adopted=True))

    def renew(self) -> None:
        """Sends everything that is firing again, since Alertmanager forgets its alerts when it restarts."""
        for held in self.firing.values():
            if held is not None:
                self._post(held.alert, held.alert.state, held.since, self._now + LEASE)

    def _post(self, alert: Alert, state: str, start: float, end: float) -> None:
        labels = {
            "alertname": "Tailwatch" + f"{alert.kind}-{state}".title().replace("-", ""),
            "severity": "warning" if state == "warning" else "critical",
            "source": "tailwatch",
            "kind": alert.kind,
            "rule": alert.rule,
            "limit": alert.rule if alert.kind == "limit" else "",
            "book": alert.book,
            "subject": alert.subject,
        }
        annotations = {
            "summary": headline(alert) + (", since ended" if state == "breach-brief" else ""),
            "description": alert.message,
            "id": alert.id,
            "time": alert.time,
            "value": alert.value,
            "threshold": alert.threshold,
        }
        self.posts[_key(alert), state] = {
            "labels": {name: value for name, value in labels.items() if value},
            "annotations": {name: str(value) for name, value in annotations.items() if value is not None},
            # The wall clock can step back, and Alertmanager refuses an alert that ends before it starts.
            "startsAt": datetime.fromtimestamp(min(start, end), UTC),
            "endsAt": datetime.fromtimestamp(end, UTC),
        }


def _key(alert: Alert) -> _Key:
    return alert.book, alert.rule, alert.subject
