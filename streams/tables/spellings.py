"""The ways a date and time can be written, and where the fields lie in each.

A cell's *shape* is its text with each digit as 0. A column has few shapes, so each is worked out once and
its cells are then read as arrays of digits.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from ..wire.stamps import shape_of

_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro jän",
    "february februar février febrero febbraio fevereiro",
    "march märz mrz mars marzo março",
    "april avril abril aprile",
    "may mai mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cet": 1, "cest": 2, "jst": 9}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NAME = r"(?P<name>[^\W\d_]{3,10})"
_YEAR = r"(?P<year>0000|00)"
_DATES = (
    r"(?P<year>0000)[-/.年] ?(?P<month>00?)[-/.月] ?(?P<day>00?)[日.]?",
    rf"(?P<first>00?)[-/.] ?(?P<second>00?)[-/.] ?{_YEAR}",
    rf"(?P<day>00?)(?:st|nd|rd|th)?[-./ ]*{_NAME}[-.,/ ]*{_YEAR}",
    rf"{_NAME}[-./ ]*(?P<day>00?)(?:st|nd|rd|th)?[-,/ ]+{_YEAR}",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
)
_CLOCKS = (
    r"(?:[td_:;-]|,? +)(?P<hour>00?):(?P<minute>00)(?::(?P<seconds>00)(?:[.,:](?P<fraction>0+))?)?"
    r" ?(?P<half>[ap]\.?m\.?)?",
    r"(?:[t_;-]| +|(?<=0{8}))(?P<hour>00)(?P<minute>00)(?:(?P<seconds>00)(?:[., ]?(?P<fraction>0{3,9}))?)?",
)
_ZONE = (
    rf" ?(?:(?P<zone>{'|'.join(_ZONE_HOURS)})"
    r"|(?:utc|gmt)?(?P<sign>[-+])(?P<zone_hours>00?)(?::?(?P<zone_minutes>00))?)?"
)
_PATTERNS = [
    re.compile(rf"""\s*(?:="|')?{_WEEKDAY}{date}{clock}"?\s*""", re.IGNORECASE)
    for date in _DATES
    for clock in ("", *(clock + _ZONE for clock in _CLOCKS))
]
_NUMBER = re.compile(r"\s*(?P<whole>0{1,19})(?:[.,](?P<fraction>0+))?\s*")
_RECENT_NUMBER = re.compile(
    r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4,9})?|(?:[12]\d{9}|[6-9]\d{8})(?:\d{3}){0,3}(?:\.\d+)?"
)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)? ?(?:[ap]m)?(?:z|[-+][\d:]+)?", re.IGNORECASE)

ZONE_NAME = re.compile(r" [A-Z][A-Za-z]+(?:/[A-Z][A-Za-z_]+)+$")
"""As in 20240301 09:30:00 US/Eastern."""

Spans = dict[str, tuple[int, int]]


@dataclass(frozen=True)
class Spelling:
    """One shape of date, with or without a time."""

    spans: Spans
    """Where each field of digits lies. `first` and `second` are the day and month, in either order."""
    month: int | None
    """Where the month is a word."""
    afternoon: bool | None
    """None on a 24-hour clock."""
    zone_sign: int | None
    """None if no zone is named; else the sign of the offset in `spans`."""
    zone_hours: int


@lru_cache(maxsize=4096)
def spelling_of(shape: str) -> Spelling | None:
    """None if the shape is no date's."""
    shape = shape.replace("\xa0", " ").replace("\u202f", " ")
    match = next(filter(None, (pattern.fullmatch(shape) for pattern in _PATTERNS)), None)
    if match is None:
        return None
    words = {name: text.lower() for name, text in match.groupdict().items() if text}
    month = _month_named(words["name"]) if "name" in words else None
    if "name" in words and month is None:
        return None
    return Spelling(
        spans={name: match.span(name) for name, text in words.items() if text.isdigit()},
        month=month,
        afternoon=words["half"].startswith("p") if "half" in words else None,
        zone_sign=-1 if words.get("sign") == "-" else 1 if words.keys() & {"sign", "zone"} else None,
        zone_hours=_ZONE_HOURS.get(words.get("zone", ""), 0),
    )


def number_spans(shape: str) -> Spans | None:
    """Where the `whole` and `fraction` of a plain number lie."""
    match = _NUMBER.fullmatch(shape)
    return match and {name: match.span(name) for name, text in match.groupdict().items() if text}


def looks_like_date(cell: str) -> bool:
    """Whether the cell is a date that could not be taken for a number."""
    shape = shape_of(ZONE_NAME.sub("", cell[:100]))
    return len(shape) < 64 and number_spans(shape) is None and spelling_of(shape) is not None


def looks_like_time(cell: str) -> bool:
    """Whether the cell is a date, or a number that would be a recent epoch time."""
    return looks_like_date(cell) or _RECENT_NUMBER.fullmatch(cell.strip()) is not None


def looks_like_time_of_day(cell: str) -> bool:
    return _TIME_OF_DAY.fullmatch(cell.strip()) is not None


def _month_named(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, start=1)
        if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None
