"""The types of an event's fields. Each says how a reader is to take that field from JSON or a table.

Beside these, a field may be a `float`, a `dict[str, float]` of prices, a table such as `Desk`, or `Any`.
One that has a default may be left out.
"""

import math
import re
from enum import Enum
from functools import cache
from typing import Annotated, Any, NamedTuple

import msgspec

MAX_TEXT = 2000
"""Characters of a reason, a person's name or a fill's id."""

_NO_ID = re.compile(
    r"[\W_0]*|#?n[./]?a\.?|nan|null|nil|none|\(?(?:blank|empty)\)?|unknown|undefined|tb[acd]|pending|\\n|-1"
    r"|\d(?:[.,]\d+)?e\+\d+",  # A long number that a spreadsheet has rounded, so that many ids become one.
    re.IGNORECASE,
)


class ReadAs(Enum):
    NAME = "a symbol, book or rule"
    NAME_OR_EMPTY = "a book, or no book"
    TEXT = "a person's name, a reason or an id"
    SIDED = "a number whose sign may be given by `side`"
    TIME = "a time or a bare date, which the field NAME_dated tells apart"
    DAY = "a date, kept as YYYY-MM-DD"
    HOLDINGS = "a quantity by symbol, of which there may be none"


class Between(NamedTuple):
    least: float
    most: float
    advice: str
    """Ends the sentence "the ratio -1 …"."""


Name = Annotated[str, ReadAs.NAME]
NameOrEmpty = Annotated[str, ReadAs.NAME_OR_EMPTY]
Text = Annotated[str, ReadAs.TEXT]
Quantity = Annotated[float, ReadAs.SIDED]
Instant = Annotated[int, ReadAs.TIME]
Day = Annotated[str, ReadAs.DAY]
Holdings = Annotated[dict[str, float], ReadAs.HOLDINGS]
NotNegative = Annotated[float, Between(0.0, math.inf, "must not be negative")]


def is_placeholder(value: Any) -> bool:
    """Whether an id only says that there is none. Trades that share it are not repeats of each other."""
    return type(value) in (str, int) and _NO_ID.fullmatch(str(value).strip()) is not None


@cache
def time_fields(event: type[msgspec.Struct]) -> dict[str, str]:
    """Each field that holds a time, with the one that says whether that is a bare date."""
    others = [field.name for field in msgspec.structs.fields(event) if field.type == Instant]
    return {"time": "dated"} | {name: f"{name}_dated" for name in others}
