"""The record of a refused row or event, and the wording that all readers share."""

import difflib
from collections.abc import Iterable
from typing import Any

from ...monitors.base.errors import Refused
from ...monitors.outputs.records import Rejection

MAX_EXCERPT = 2000
"""Characters of a refused row or event that are kept with its rejection."""


def rejection_of(refusal: Refused, text: str, source: str) -> Rejection:
    """The record of a refusal, for the row or event that was written as `text`."""
    return Rejection(reason=refusal.reason, message=str(refusal), event=text[:MAX_EXCERPT], source=source)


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
