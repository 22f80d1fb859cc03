"""Refusing one row or event, and the wording that all readers share."""

import difflib
from collections.abc import Iterable
from typing import Any

from ...monitors.outputs.records import Rejection

MAX_EXCERPT = 2000
"""Characters of a refused row or event that are kept with its rejection."""


class Refused(Exception):
    """One row or event cannot be used. The stream goes on without it."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason

    def rejection(self, text: str, source: str) -> Rejection:
        """The record of this refusal, for the row or event that was written as `text`."""
        return Rejection(reason=self.reason, message=str(self), event=text[:MAX_EXCERPT], source=source)


def shown(value: Any) -> str:
    """A value as a message quotes it: short, and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The nearest valid name as a question, or else the valid names."""
    by_lower = {name.lower(): name for name in valid}
    if nearest := difflib.get_close_matches(word[:100].lower(), by_lower, n=1):
        return f"did you mean {by_lower[nearest[0]]!r}?"
    names = list(by_lower.values())
    return f"use one of {', '.join(names[:25])}{', ...' if len(names) > 25 else ''}"
