"""The numbers and currencies in a row's cells."""

import re

from ..tables.numbers import is_missing, read_cell
from ..wire.fields import not_a_number, read_number

_RATIO = re.compile(r"(\d+(?:[.,]\d+)?)\s*(?::|/|-?\s*for\s*-?)\s*(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_UNIT = re.compile(r"(.*[\d.])\s*([A-Za-z]{3,10})|([A-Z]{3})\s*([-\d].*)")
_SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR", "US$": "USD"}
"""A bare $ or ¥ could be one of several currencies."""


def number_in(cell: str, mark: str, what: str) -> float:
    """Raises `Refused`."""
    if what == "ratio" and (ratio := _RATIO.fullmatch(cell)):
        new, old = (float(part.replace(",", ".")) for part in ratio.groups())
        number = new / old if old else None
    else:
        number = None if "%" in cell else read_cell(cell, mark)
    if number is None:
        raise not_a_number(cell, what)
    return read_number(number, what)


def apart(cell: str) -> tuple[str, str | None]:
    """The number and the currency or coin of a cell such as `0.25BTC`, `EUR 1.50` or `£2`."""
    if found := _UNIT.fullmatch(cell):
        return found[1] or found[4], (found[2] or found[3]).upper()
    return cell, next((code for sign, code in _SIGNS.items() if sign in cell), None)


def currency_in(cell: str) -> str | None:
    """The code in a cell of currencies. Pence are GBX."""
    cell = cell.strip()
    if is_missing(cell) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9]{2,11}", cell):
        return _SIGNS.get(cell)
    return "GBX" if cell == "GBp" else cell.upper()
