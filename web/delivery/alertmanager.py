"""Alerts in the form of Alertmanager's v2 API, which holds states where the engine gives changes of state."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from ...monitors.outputs.records import Alert
from ...monitors.outputs.snapshot import Snapshot
from .formats import Format, headline

LEASE = 24 * 3600.0
"""Seconds that an alert fires unless renewed. Long, so that a dead monitor does not resolve a breach."""
BRIEF = 60.0
"""A breach that ends this soon after it was sent may still be in Alertmanager's `group_wait`, where it
would vanish unannounced, so it is followed by an alert of its own."""
BRIEF_LEASE = 300.0
ECHO = 300.0
"""Seconds for which an ending is sent again. Alertmanager ignores one that is still ahead of its own clock,
and would go on firing until the lease ran out."""

_Key = tuple[str, str, str]
"""Book, rule and subject."""


class _Firing(NamedTuple):
    alert: Alert
    since: float
    """Wall time. Event time may be years ago, or ahead of Alertmanager's clock."""
    adopted: bool = False
    """Found in a snapshot: it opened before this process began to deliver."""


class _Post(NamedTuple):
    """One of Alertmanager's alerts: `state` picks its labels, and `alert` is the latest news of it."""

    alert: Alert
    state: str
    start: float
    end: float


class Alertmanager(Format):
    """Remembers what is firing, to renew it and to end it under the labels it was sent with."""

    batch = 500
    path = "/api/v2/alerts"
    repeats = True

    def __init__(self) -> None:
        self._known = self._proposed = _Ledger()

    def body(self, alerts: Sequence[Alert], snapshot: Snapshot | None, now: float) -> Any:
        ledger = self._proposed = self._known.carried_to(now)
        for alert in alerts:
            ledger.follow(alert)
        # A snapshot is ahead of a backlog, and says nothing about what was firing at this point of it.
        if snapshot is not None and len(alerts) < self.batch:
            ledger.adopt(snapshot)
        if snapshot is not None or not alerts:
            ledger.renew()
        # Even an empty list is worth sending: it proves the way is open before an alert depends on it.
        return [_as_json(post) for post in ledger.posts.values()]

    def accepted(self) -> None:
        self._known = self._proposed


class _Ledger:
    """One request, and what Alertmanager will know once it has accepted it."""

    def __init__(self, now: float = 0.0) -> None:
        self.posts: dict[tuple[_Key, str], _Post] = {}
        """Only the last word on each of Alertmanager's alerts."""
        self._now = now
        self._firing: dict[_Key, _Firing | None] = {}
        """None for an alert that the stream has resolved, which a lagging snapshot must not reopen."""
        self._ended: dict[tuple[_Key, str], _Post] = {}
        self._caught_up = False
        """Until then, an earlier process may have left any state of any alert firing."""

    def carried_to(self, now: float) -> "_Ledger":
        """The start of the next request, which leaves this ledger as it is in case that one fails."""
        ledger = _Ledger(now)
        ledger._firing = dict(self._firing)
        ledger._ended = {name: post for name, post in self._ended.items() if now < post.end + ECHO}
        ledger._caught_up = self._caught_up
        return ledger

    def follow(self, alert: Alert) -> None:
        """Applies a change of state."""
        key, now = _key(alert), self._now
        before = self._firing.get(key)
        unchanged = before is not None and before.alert.state == alert.state
        if before is not None and not unchanged:
            self._end(_Post(alert, before.alert.state, before.since, now))
            if before.alert.state == "breach" and not before.adopted and now - before.since < BRIEF:
                self._end(_Post(before.alert, "breach-brief", now, now + BRIEF_LEASE))
        elif key not in self._firing and (not self._caught_up or alert.state == "resolved"):
            for state in ("warning", "breach"):
                self._end(_Post(alert, state, now, now))

        if alert.state == "resolved":
            self._firing[key] = None
        else:
            self._fire(_Firing(alert, before.since if before is not None and unchanged else now))

    def adopt(self, snapshot: Snapshot) -> None:
        """Takes the snapshot's word on the alerts that the stream has not mentioned."""
        open_now = {_key(entry.alert): entry.alert for entry in snapshot.alerts}
        # A book may be missing only because its worker is; that ends nothing.
        shown = {"", *snapshot.books}
        adopted = [firing for firing in self._firing.values() if firing and firing.adopted]
        for firing in adopted:
            key = _key(firing.alert)
            if firing.alert.book in shown and (
                key not in open_now or open_now[key].state != firing.alert.state
            ):
                self._end(_Post(firing.alert, firing.alert.state, firing.since, self._now))
                del self._firing[key]
        for key, alert in open_now.items():
            if key not in self._firing:
                self._fire(_Firing(alert, self._now, adopted=True))
        self._caught_up = True

    def renew(self) -> None:
        """Sends everything again, since Alertmanager forgets its alerts when it restarts."""
        self.posts.update(self._ended)
        for firing in list(self._firing.values()):
            if firing is not None:
                self._fire(firing)

    def _fire(self, firing: _Firing) -> None:
        key, state = _key(firing.alert), firing.alert.state
        self._firing[key] = firing
        self._ended.pop((key, state), None)
        self.posts[key, state] = _Post(firing.alert, state, firing.since, self._now + LEASE)

    def _end(self, post: _Post) -> None:
        """Sends an alert whose end is settled."""
        name = _key(post.alert), post.state
        self.posts[name] = self._ended[name] = post


def _key(alert: Alert) -> _Key:
    return alert.book, alert.rule, alert.subject


def _severity(post: _Post) -> str:
    # A challenger drives nothing, so even its red zone should wake nobody.
    if post.alert.subject and post.alert.kind in ("backtest", "model"):
        return "info"
    return "critical" if post.state == "breach" else "warning"


def _as_json(post: _Post) -> dict[str, Any]:
    alert = post.alert
    labels = {
        "alertname": "Tailwatch" + f"{alert.kind}-{post.state}".title().replace("-", ""),
        "severity": _severity(post),
        "source": "tailwatch",
        "kind": alert.kind,
        "rule": alert.rule,
        "limit": alert.rule if alert.kind == "limit" else "",
        "book": alert.book,
        "subject": alert.subject,
    }
    annotations = {
        "summary": headline(alert) + (", since ended" if post.state == "breach-brief" else ""),
        "description": alert.message,
        "id": alert.id,
        "time": alert.time,
        "value": alert.value,
        "threshold": alert.threshold,
    }
    return {
        "labels": {name: value for name, value in labels.items() if value},
        "annotations": {name: str(value) for name, value in annotations.items() if value is not None},
        # The wall clock can step back, and Alertmanager refuses an alert that ends before it starts.
        "startsAt": datetime.fromtimestamp(min(post.start, post.end), UTC),
        "endsAt": datetime.fromtimestamp(post.end, UTC),
    }
