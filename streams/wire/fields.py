"""The rules for one field of an event: a name, a number, a text or a side."""

import unicodedata
from typing import Any

from ...monitors.base.capacity import MAX_AMOUNT, MAX_NAME
from ...monitors.base.errors import Refused
from ...monitors.events.fields import MAX_TEXT
from .refusal import shown
from .sides import sign_of


def is_name(text: str) -> bool:
    """Whether the text can name a symbol, a book or a rule as it stands."""
    return 0 < len(text) <= MAX_NAME and text.isprintable() and text == _tidy(text)


def read_name(value: Any, what: str) -> str:
    """A symbol, book or rule. Whole numbers count, since some exchanges number their symbols."""
    if value is None or value == "":
        raise Refused("malformed", f"there is no {what}")
    text = str(value) if type(value) is int else value
    if not (isinstance(text, str) and is_name(_tidy(text))):
        raise Refused("malformed", f"the {what} {shown(value)} must be 1 to {MAX_NAME} printable characters")
    return _tidy(text)


def _tidy(name: str) -> str:
    # macOS stores an accent apart from its letter, which would make one name two.
    return unicodedata.normalize("NFC", name.strip())


def read_number(value: Any, what: str) -> float:
    """A finite number, which may be in quotes as many exchanges send it."""
    if value is None:
        raise Refused("bad-number", f"there is no {what}")
    try:
        plain = type(value) in (int, float) or (type(value) is str and "_" not in value)
        if plain and abs(number := float(value)) <= MAX_AMOUNT:
            return number
    except (ValueError, OverflowError):
        pass
    raise not_a_number(value, what)


def not_a_number(value: Any, what: str) -> Refused:
    """The refusal of text, NaN, an infinity or a number too large to be meant."""
    return Refused("bad-number", f"the {what} {shown(value)} is not a number between -1e18 and 1e18")


def signed(quantity: float, side: Any) -> float:
    """The quantity with the sign that a side such as "sell" gives it."""
    if side is None:
        return quantity
    sign = sign_of(str(side))
    if sign is None:
        raise Refused("malformed", f"the side {shown(side)} is neither buy nor sell")
    if sign < 0:
        return -abs(quantity)
    if quantity < 0:
        raise Refused("malformed", f"the side {shown(side)} contradicts the quantity {quantity:g}")
    return quantity


def read_text(value: Any, what: str) -> str:
    text = str(value) if type(value) is int else value
    if not (isinstance(text, str) and 0 < len(text.strip()) <= MAX_TEXT):
        raise Refused("malformed", f"`{what}` must be text of 1 to {MAX_TEXT:,} characters")
    return text.strip()
