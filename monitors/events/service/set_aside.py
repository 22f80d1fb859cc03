"""The record of an event that made the engine raise, which stands in its place from then on."""

from typing import Any, Self

import numpy as np

from ...base.errors import Refused
from ...base.times import EARLIEST, LATEST, iso
from ...desk.tables import Desk
from ...outputs.alert_board import AlertBoard, Key
from ..base import Timed
from ..fields import NameOrEmpty, Text

_LONGEST_ERROR = 500


class SetAside(Timed, frozen=True, kw_only=True, tag="set-aside"):
    """It moves no clock and touches no figure, so that whatever failed cannot fail again in it."""

    error: Text
    event: Any
    """What was set aside, as its sender wrote it."""
    book: NameOrEmpty = ""
    """The book that it named, if any."""

    journal_only = True

    @classmethod
    def of(cls, event: Timed, error: str) -> Self:
        book, timely = (
            event.names().get("book", ""),
            isinstance(event.time, int | np.integer) and EARLIEST <= event.time < LATEST,
        )
        return cls(
            time=int(event.time) if timely else EARLIEST,
            error=error[:_LONGEST_ERROR].encode(errors="replace").decode().strip(),
            event={"type": event.tag()} if event.journal_only else event.as_json(),
            book=str(book) if isinstance(book, str) else "",
        )

    def report(self, board: AlertBoard, desk: Desk, now: int) -> None:
        """Keeps the event among the refusals, and opens the alert that flags its book, or every book."""
        book = self.book if self.book in desk.books else ""
        what = self.event.get("type", "unknown") if isinstance(self.event, dict) else "unknown"
        cause = (
            f"the {what} event of {iso(self.time)} met a fault in Tailwatch ({self.error}) and was set aside"
        )
        board.reject(Refused("set-aside", cause), self.event)
        message = (
            f"{book or 'Every book'}: {cause}. The figures lack it and any others refused as set-aside; "
            "put them right, then acknowledge this alert"
        )
        board.set(now, Key(book, "set-aside"), "data", "warning", message)
