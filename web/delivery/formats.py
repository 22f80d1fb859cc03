"""What a destination is sent, and the two formats that need no memory: plain JSON and Slack."""

import html
from collections.abc import Sequence
from typing import Any

from ...monitors.outputs.records import Alert
from ...monitors.outputs.snapshot import Snapshot


class Format:
    """Turns alerts into the JSON body of one request."""

    batch = 1
    """The most alerts that one request carries."""
    path = ""
    """What the destination's URL must end in."""
    repeats = False
    """Open alerts are sent again from time to time."""

    def body(self, alerts: Sequence[Alert], snapshot: Snapshot | None, now: float) -> Any:
        """`snapshot` is given, and `alerts` may be empty, when it is time to repeat. `now` is Unix time."""
        raise NotImplementedError

    def accepted(self) -> None:
        """The destination took the last body."""


class Webhook(Format):
    """One alert a request, as it stands in `alerts.jsonl`."""

    def body(self, alerts: Sequence[Alert], snapshot: Snapshot | None, now: float) -> Any:
        return alerts[0]


class Slack(Format):
    """A message for an incoming webhook, one line an alert."""

    # Ten lines of 600 characters stay under Slack's 40,000 even if every character needs escaping.
    batch = 10
    _LINE = 600

    def body(self, alerts: Sequence[Alert], snapshot: Snapshot | None, now: float) -> Any:
        lines = (f"{headline(alert)} at {alert.time}: {alert.message}" for alert in alerts)
        text = "\n".join(" ".join(line.split())[: self._LINE] for line in lines)
        # Names stay text: unescaped, a book called <!channel> would page everyone.
        return {"text": html.escape(text, quote=False), "mrkdwn": False}


def headline(alert: Alert) -> str:
    """For example "BREACH equities-var (equities)"."""
    about = ", ".join(name for name in (alert.book, alert.subject) if name)
    return f"{alert.state.upper()} {alert.rule}" + (f" ({about})" if about else "")
