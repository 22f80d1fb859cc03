"""A price in 32nds of a point, as US Treasuries are quoted: 109'315 is 109 + 31.5/32."""

import re
import unicodedata
from collections.abc import Collection, Mapping

SPELLING = re.compile(
    r"(?P<minus>[-−])?(?P<points>0|[1-9]\d{0,2})['’-](?P<ticks>[0-2]\d|3[01])"
    r"(?:['’]?(?P<digit>[0-8])|[.,](?P<decimals>\d+)| ?(?P<sign>[+¼½¾⅛⅜⅝⅞])"
    r"| (?P<over>[1-7])/(?P<under>[248]))?"
)

FUTURES = {str(eighths * 10 // 8): eighths / 8 for eighths in range(8)}
"""A third digit is the first decimal of the part of a 32nd: 2 is a quarter, 5 a half and 7 three quarters."""
CASH = {str(eighths): eighths / 8 for eighths in range(8)}
"""A third digit counts eighths of a 32nd: 2 is a quarter, 4 or + a half and 6 three quarters."""


def in_32nds(cell: str, digits: Mapping[str, float] = CASH | FUTURES) -> float | None:
    """The price, if the cell is one. `digits` gives the part of a 32nd that each third digit stands for."""
    found = SPELLING.fullmatch(cell.strip())
    if found is None:
        return None
    if found["digit"]:
        part = digits.get(found["digit"], 1.0)
    elif found["sign"]:
        part = unicodedata.numeric(found["sign"].replace("+", "½"))
    elif found["over"]:
        part = int(found["over"]) / int(found["under"])
    else:
        part = float(f"0.{found['decimals'] or 0}")
    price = int(found["points"]) + (int(found["ticks"]) + part) / 32
    return None if part >= 1 else -price if found["minus"] else price


def digits_shown_by(endings: Collection[str]) -> Mapping[str, float]:
    """The convention that one symbol's third digits and plus signs belong to."""
    seen = set(endings)
    counts_eighths = "4" in seen or ("+" in seen and seen & {*"136"}) or ("6" in seen and not seen & {*"57"})
    return CASH if counts_eighths and "8" not in seen else FUTURES
