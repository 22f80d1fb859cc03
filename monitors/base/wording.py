"""Figures and names as outputs and sentences show them."""

import difflib
import math
import unicodedata
from collections.abc import Iterable


def known(value: float | None) -> float | None:
    """A figure as outputs carry it: None where the arrays have NaN."""
    return float(value) + 0.0 if value is not None and math.isfinite(value) else None


def listed(names: Iterable[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def amount(value: float) -> str:
    """A figure as a sentence shows it."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6):z.4g}"


def letters(name: str) -> str:
    """A typed name without its case, width, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Says that there is no such thing, and suggests the nearest name."""
    by_lower = {one.lower(): one for one in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.5)
    return f"there is no {what} {name!r}" + (f"; did you mean {by_lower[nearest[0]]!r}?" if nearest else "")
