"""The fields of an event that a Python program has made, held to their types as the wire holds JSON."""

import math
import numbers
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import msgspec
import numpy as np

from ..base.capacity import MAX_AMOUNT
from ..base.errors import Reason, Refused
from ..base.times import iso
from ..events.base import Timed
from ..events.fields import MAX_TEXT, Between, ReadAs, is_placeholder, time_fields
from .given_times import GivenTimes

_REASONS: dict[str, Reason] = {
    "price": "bad-price", "old_price": "bad-price", "quantity": "bad-quantity", "positions": "bad-quantity",
    "ratio": "bad-action", "amount": "bad-action", "max": "bad-limit",
}  # fmt: skip
"""By field, as the events' own checks give them. Any other is a bad number."""
_NAMES = (ReadAs.NAME, ReadAs.NAME_OR_EMPTY)


def read_fields(event: Timed, times: GivenTimes) -> tuple[Timed, Refused | None]:
    """The event in plain types, and the first reason to refuse it. A field at fault is left as its text."""
    found: dict[str, Any] = {}
    refusals: list[Refused] = []

    def take(name: str, read: Callable[..., None], *arguments: Any) -> None:
        try:
            read(name, *arguments)
        except Refused as refusal:
            found[name] = f"{getattr(event, name)!s:.200}"
            refusals.append(refusal)

    def read_time(name: str, dated: str) -> None:
        value = getattr(event, name)
        if event.moves_clock or type(value) is not int or value != 0:  # Zero serves where no time is needed.
            found[name], found[dated] = times.read(value, bool(getattr(event, dated)))

    def read_other(name: str, shape: Any, optional: bool) -> None:
        value = getattr(event, name)
        # A frame has NaN for an id or a currency that a row lacks. A number that is NaN is refused.
        absent = value is None or (shape is not float and _is_missing(value))
        absent |= name == "id" and is_placeholder(value)
        found[name] = None if optional and absent else _read(value, name, shape, times)

    for name, dated in time_fields(type(event)).items():
        take(name, read_time, dated)
    for name, shape, optional in _fields_of(type(event)):
        take(name, read_other, shape, optional)
    return msgspec.structs.replace(event, **found), refusals[0] if refusals else None


@cache
def _fields_of(event: type[Timed]) -> list[tuple[str, Any, bool]]:
    """Each that is no time: its name, its type less None, and whether it may be None."""
    fields, times = [], time_fields(event)
    for field in msgspec.structs.fields(event):
        if field.name not in (*times, *times.values()):
            options = get_args(field.type) if get_origin(field.type) in (Union, UnionType) else [field.type]
            shape = next(option for option in options if option is not NoneType)
            rule = get_args(shape)[1] if get_origin(shape) is Annotated else shape
            fields.append((field.name, rule, NoneType in options))
    return fields


def _read(value: Any, name: str, rule: Any, times: GivenTimes) -> Any:
    if rule in _NAMES:
        return read_name(value, name)
    if rule is ReadAs.TEXT:
        if _is_missing(value) or len(str(value)) > MAX_TEXT:
            raise Refused("malformed", f"`{name}` must be text of 1 to {MAX_TEXT:,} characters")
        return str(value)
    if rule is ReadAs.DAY:
        return iso(times.read(value, dated=True)[0])[:10]
    if rule is ReadAs.HOLDINGS:
        held: dict[str, float] = {}
        for written, number in _items(value, name):
            symbol = read_name(written, "symbol")
            held[symbol] = held.get(symbol, 0.0) + read_number(number, name, f"quantity of {symbol}")
        return held
    if isinstance(rule, Between):
        if not rule.least <= (number := read_number(value, name)) <= rule.most:
            raise Refused(_REASONS.get(name, "bad-number"), f"the {name} {number:g} {rule.advice}")
        return number
    if rule is float or rule is ReadAs.SIDED:
        return read_number(value, name)
    if rule == dict[str, float]:
        # Each price stands or falls alone, so one that is no number is left for its event to refuse.
        prices = ((symbol, price) for symbol, price in _items(value, name) if price is not None)
        return {read_name(symbol, "symbol"): as_float(price) for symbol, price in prices}
    return bool(value) if rule is bool else value


def _items(value: Any, name: str) -> Any:
    if not hasattr(value, "keys") or hasattr(value, "columns"):
        raise Refused(
            "malformed", f"`{name}` must be a dict or a Series by symbol, not {type(value).__name__}"
        )
    return value.items()


def as_float(value: Any) -> float:
    """NaN for what is no number. Text may hold one, as on the wire."""
    if type(value) is float:
        return value
    try:
        is_number = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
        return float(value) if is_number or (isinstance(value, str) and "_" not in value) else math.nan
    except (ValueError, OverflowError):
        return math.nan


def read_number(value: Any, field: str, what: str | None = None) -> float:
    if not abs(number := as_float(value)) <= MAX_AMOUNT:
        problem = f"the {what or field} {value!s:.60} is not a number between -1e18 and 1e18"
        raise Refused(_REASONS.get(field, "bad-number"), problem)
    return number


def read_name(value: Any, what: str) -> str:
    """A symbol, book or rule. Whole numbers count, since some exchanges number their symbols."""
    if type(value) is str and value.isascii() and value.isalnum():
        return value
    if not isinstance(value, str | int | np.integer) or isinstance(value, bool):
        raise Refused("malformed", f"the {what} {value!r:.60} must be text")
    name = unicodedata.normalize("NFC", str.strip(value) if isinstance(value, str) else str(value))
    if not name.isprintable():
        raise Refused("malformed", f"the {what} {name!r:.60} must be printable")
    return name


def _is_missing(value: Any) -> bool:
    """None, NaN, or pandas's NA or NaT."""
    is_nan = isinstance(value, float) and math.isnan(value)
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")
