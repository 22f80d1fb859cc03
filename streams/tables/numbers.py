"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Sequence

import numpy as np

from ...models.arrays import Floats
from ...monitors.base.capacity import MAX_AMOUNT
from .thirty_seconds import in_32nds

MISSING = frozenset(
    ["", ".", "-", "--", "—", "–", "na", "n/a", "#n/a", "#n/a n/a", "nd", "null", "none", "\\n"]
)
"""How vendors say that there was no price."""

_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺]|USD|EUR|GBP|JPY|CHF|CAD|AUD|SEK|NOK|DKK|PLN|zł|kr)"
# A currency may stand on either side of the sign or bracket, and mainframes put the minus last.
_DRESSED = re.compile(
    rf"""(?:="|')?(?P<open>\()?(?P<sign>[-+−–])?\s*{_CURRENCY}?\s*(?P<inner>[-−–(])?"""
    r"(?P<digits>[.,]?\d(?:[\d.,'’\s]*\d)?\.?)(?P<power>[eE][-+]?\d{1,3})?"
    rf"""\s*(?:{_CURRENCY}|%)?(?P<close>\))?(?P<after>-)?"?"""
)
# Thousands come in threes, or in twos above the first three in India.
_GROUPED = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?:[{group}'’\s]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}](?P<part>\d*))?"
    )
    for mark, group in ((".", ","), (",", "."))
}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def looks_like_number(cell: str) -> bool:
    return len(cell) < 64 and (
        any(read_cell(cell, mark) is not None for mark in ".,") or in_32nds(cell) is not None
    )


def read_cell(cell: str, mark: str) -> float | None:
    """The number, where `mark` is the decimal mark. It may have a currency sign, grouping or brackets."""
    cell = cell.strip().translate(_FULL_WIDTH)
    dressed = _DRESSED.fullmatch(cell) if len(cell) < 64 else None
    number = dressed and _GROUPED[mark].fullmatch(dressed["digits"])
    if not (dressed and number):
        return None
    bracketed = bool(dressed["open"]) or dressed["inner"] == "("
    signs = (dressed["sign"], dressed["open"], dressed["inner"], dressed["after"])
    minuses = sum(sign not in (None, "+") for sign in signs)
    if bracketed != bool(dressed["close"]) or minuses > 1:
        return None
    whole = "".join(filter(str.isdigit, number["whole"]))
    value = float(f"{whole or 0}.{number['part'] or 0}{dressed['power'] or ''}")
    return -value if minuses else value


def either_number(cell: str) -> float:
    """A rough reading for telling columns apart before the decimal mark is known; NaN if there is none."""
    number = read_cell(cell, "," if cell.rfind(",") > cell.rfind(".") else ".")
    number = in_32nds(cell) if number is None else number
    return number if number is not None and abs(number) <= MAX_AMOUNT else np.nan


def read_numbers(cells: Sequence[str], mark: str) -> Floats:
    """A column's numbers; NaN where a cell holds none, or one too large to be meant."""
    values = _plain_numbers(cells, mark)
    if values is None:
        values = np.array([_number_or_none(cell, mark) for cell in cells], np.float64)
    values[~(np.abs(values) <= MAX_AMOUNT)] = np.nan
    return values


def _plain_numbers(cells: Sequence[str], mark: str) -> Floats | None:
    """The fast path, for a column that `float` can read."""
    joined = "\n".join(cells)
    if "_" in joined or (mark == "," and "." in joined):
        return None
    plain = joined.replace(",", ".").split("\n") if mark == "," else cells
    try:
        filled = [cell or "nan" for cell in plain] if "" in plain else plain
        return np.fromiter(map(float, filled), np.float64, len(cells))
    except ValueError:
        return None


def _number_or_none(cell: str, mark: str) -> float | None:
    if mark == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    return read_cell(cell, mark)
