"""What the name of an undeclared symbol says about it. It is valued as one share in the desk's currency."""

import re
from collections.abc import Iterator

from .pairs import CURRENCIES
from .symbols import instruments_of
from .tables import Desk

_PAIR = re.compile(rf"({CURRENCIES})[/._-]?({CURRENCIES})(=X)?")
_CONTRACT_MONTH = re.compile(r"(.+?) ?[FGHJKMNQUVXZ]\d{1,2}(\W.*)?")
_OCC_OPTION = re.compile(r"(O:)?[A-Z.\d]{1,6} *\d{6}[CP]\d{8}")


def taken_as_spot(symbol: str) -> str:
    return (
        f"{symbol} is not declared, so it is taken as a spot asset in the desk's currency with multiplier 1; "
        f"if it is anything else, add [instruments.{symbol}]"
    )


def looks_like(desk: Desk, symbol: str) -> str | None:
    """What it plainly is, if that is no share."""
    if _OCC_OPTION.fullmatch(symbol):
        return "an option"
    if _PAIR.fullmatch(symbol):
        return "a currency pair"
    if contract := _CONTRACT_MONTH.fullmatch(symbol):
        for name, one in desk.instruments.items():
            other = _CONTRACT_MONTH.fullmatch(name)
            if one.multiplier != 1 and contract[1] == (other[1] if other else name):
                return f"another contract of {name}"
    return None


def undeclared_notices(desk: Desk) -> Iterator[str]:
    """Of the desk file's own positions."""
    for symbol in instruments_of(desk):
        if symbol not in desk.instruments and (what := looks_like(desk, symbol)):
            yield f"{symbol} is named like {what}. {taken_as_spot(symbol)}"
