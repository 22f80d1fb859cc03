"""Which column says whether a row buys or sells. A sale read as a purchase doubles the error."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import combinations

from ...monitors.base.wording import listed
from ..tables.numbers import either_number, looks_like_number
from ..tables.spellings import looks_like_time, looks_like_time_of_day
from ..wire.refusal import shown
from ..wire.sides import is_stance, sign_of, words_of
from .columns import Columns
from .headings import meaning_of
from .words import CLOSING, OPENING, TRUTHS, is_no_type, side_in, type_of

_FLAGS = {"buyer": 1, "bought": 1, "seller": -1, "sold": -1}
"""The sign that `true` means under each such heading."""
_INITIALS = [{"k": 1, "v": -1}, {"c": 1, "v": -1}, {"a": 1, "v": -1}, {"l": 1, "s": -1}, {"p": 1, "s": -1}]
_HINT = re.compile(r"buy|sell|side$|short|long")
_MOST_SIDES = 6
_OF_IDS = ("order", "execution id", "id", "reference")
_MAY_HIDE_SIDES = (None, "label", "holding", "status", "other", "tape", "effect", "to", *_OF_IDS)
_ALSO_NAMES = ("BTC", "STO", "STC", "BTO", "SS")
"""Of a coin or an exchange, say."""


@dataclass(frozen=True)
class Sides:
    column: int
    own_words: dict[str, int]
    """In lower case: those that the user gave, or that mean a side only under this heading."""
    codes: bool
    """Numbers are the FIX protocol's sides."""

    def sign(self, cell: str) -> int | None:
        word = cell.strip().lower()
        return self.own_words.get(word) or side_in(cell) or (sign_of(word) if self.codes else None)


def find_sides(columns: Columns) -> Sides | None:
    """The column that is stated, or else whose cells best read as sides."""
    table = columns.table
    if table.reading.side is not None:
        stated = columns.stated("side", [])
        return _sides_in(columns, stated[0], is_headed=True) if stated else None
    headed, typed = columns.headed("side", *_FLAGS), columns.headed("action", "type")
    ranked: list[tuple[tuple[bool, bool, int], Sides]] = []
    for column in columns.spare():
        is_announced = column in headed + typed
        meaning = meaning_of(table.header[column])
        if meaning == "opinion":
            continue
        if (
            column not in headed
            and not (table.reading.buy or table.reading.sell)
            and columns.is_numeric(column)
        ):
            continue
        sides, words = _sides_in(columns, column, column in headed), columns.words(column)
        known = [word for word in words if sides.sign(word)]
        if not known or (not is_announced and _is_beside_the_point(columns, sides, known)):
            continue
        if is_announced or _holds_sides(sides, words, known, meaning):
            # Long or Short beside Buy or Sell is the position that is traded, not the trade.
            trades = not all(map(is_stance, known)) and (is_announced or not headed)
            ranked.append(((trades, column in headed, sum(words[word] for word in known)), sides))
    return max(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _is_beside_the_point(columns: Columns, sides: Sides, known: list[str]) -> bool:
    """Signed quantities need no side, so a comment or the leg of a spread is not taken for one."""
    if "quantity" not in columns or not columns.has_negatives(columns.at["quantity"]):
        return False
    rows = zip(columns.cells(sides.column), columns.cells(columns.at["quantity"]), strict=True)
    agrees = all((sides.sign(side) or 0) * either_number(quantity) > 0 for side, quantity in rows)
    is_plain = any(sign_of(word) and not is_stance(word) for word in known)
    has_types = is_plain or any(type_of(word) not in (None, "fill") for word in columns.words(sides.column))
    return not (agrees or sides.own_words or has_types)


def _holds_sides(sides: Sides, words: Counter[str], known: list[str], meaning: str | None) -> bool:
    """For a column whose heading does not say so."""
    if len(known) == 1 and known[0].upper() in _ALSO_NAMES and not sides.own_words:
        return False
    is_most = 2 * sum(words[word] for word in known) > words.total()
    if meaning not in _MAY_HIDE_SIDES:
        # A class may be B, and a name Buy Now Inc.
        is_plain = any(len(word) > 2 and sign_of(word) for word in known)
        are_both = len({sign_of(word) if meaning == "symbol" else sides.sign(word) for word in known}) > 1
        return (is_plain and (is_most or meaning == "remark")) or (is_most and are_both)
    if is_most:
        return True
    if 2 * sum(words[word] for word in words if type_of(word)) > words.total():
        return True
    return len(words) <= _MOST_SIDES and any(len(word) > 2 and sign_of(word) for word in known)


def _sides_in(columns: Columns, column: int, is_headed: bool) -> Sides:
    reading, meaning = columns.table.reading, meaning_of(columns.table.header[column])
    words = {word.lower() for word in columns.words(column)}
    own: dict[str, int] = {}
    if meaning in _FLAGS:
        own = {word: _FLAGS[meaning] * (1 if truth else -1) for word, truth in TRUTHS.items()}
    elif is_headed or words == {"l", "s"}:
        own = next((dict(pair) for pair in _INITIALS if pair.keys() == words), {})
    own |= {word.strip().lower(): 1 for word in reading.buy or ()}
    own |= {word.strip().lower(): -1 for word in reading.sell or ()}
    # Where sides are numbered from 0, nothing says whether 1 buys or sells.
    return Sides(column, own, codes=is_headed and "0" not in words and meaning not in _FLAGS)


def effect_column(columns: Columns, sides: Sides) -> int | None:
    """The one that says whether a trade opens or closes, by its heading or else by its cells."""
    if "effect" in columns:
        return columns.at["effect"]
    for column in columns.spare():
        words = {word.lower() for word in columns.words(column)}
        if column != sides.column and words <= OPENING | CLOSING and words & CLOSING and words != {"c"}:
            return column
    return None


def says_trades(columns: Columns, sides: Sides | None) -> bool:
    """Whether rows buy and sell, as against being long and short."""
    words = columns.words(sides.column) if sides else ()
    return not all(map(is_stance, words)) and {word.lower() for word in words} != {"l", "s"}


def check_sides(columns: Columns, sides: Sides | None, *, trades: bool) -> None:
    """Raises `InputError` if no side can be read although a column looks like one."""
    table = columns.table
    if sides is not None:
        words = columns.words(sides.column)
        suspect = None if not words or any(map(sides.sign, words)) else sides.column
    elif table.reading.side is not None or "sold" in columns or columns.has_negatives(columns.at["quantity"]):
        suspect = None
    else:
        suspect = next((at for at in columns.spare() if _looks_like_side(columns, at, trades)), None)
        if suspect is None and trades and (cash := _cash_both_ways(columns)):
            names = listed(map(table.name_of, cash))
            problem = f"no quantity is negative, though the cash in {names} goes both ways"
            raise table.unsettled(problem, "side COLUMN", "side none")
    if suspect is not None:
        examples = listed(map(shown, columns.words(suspect)), 4) or "nothing"
        problem = f"{table.name_of(suspect)} may say which rows are sales, but holds {examples}"
        raise table.unsettled(problem, "buy WORD --sell WORD", "side COLUMN", "side none")


def _looks_like_side(columns: Columns, column: int, trades: bool) -> bool:
    heading, words = columns.table.header[column], columns.words(column)
    meaning = meaning_of(heading)
    if meaning in ("side", "buyer", "seller"):
        return bool(words) or trades
    if not words or any(looks_like_time(word) or looks_like_time_of_day(word) for word in words):
        return False
    are_codes = all(not looks_like_number(word) or word in ("0", "1", "2", "-1") for word in words)
    if meaning in (None, "tape") and any(map(_HINT.search, words_of(heading))):
        return are_codes and len(words) <= _MOST_SIDES
    if not trades:
        return meaning is None and len(words) == 2 and any(map(side_in, words))
    if meaning == "opinion":
        return any(side_in(word) == -1 for word in words)
    if meaning in ("action", "type"):
        return not any(map(type_of, words)) and not all(map(is_no_type, words))
    # A third word may be the short sale.
    are_few = len(words) == 2 or len(words) == 3 < words.total()
    is_like = meaning is None and are_few and are_codes and not all(map(is_no_type, words))
    return is_like and not _follows_the_symbol(columns, column)


def _follows_the_symbol(columns: Columns, column: int) -> bool:
    """Whether symbols recur, and always with the same word."""
    symbols = columns.cells(columns.at["symbol"]) if "symbol" in columns else []
    pairs = set(zip(symbols, columns.cells(column), strict=False))
    return len(pairs) == len(set(symbols)) < len(symbols)


def _cash_both_ways(columns: Columns) -> list[int]:
    """The column of cash if it has both signs, or two that share it, such as Debit and Credit."""
    if "sum" in columns and not columns.types:
        rows = zip(columns.cells(columns.at["quantity"]), columns.cells(columns.at["sum"]), strict=True)
        amounts = [either_number(cash) for quantity, cash in rows if either_number(quantity) > 0]
        if any(amount < 0 for amount in amounts) and any(amount > 0 for amount in amounts):
            return [columns.at["sum"]]
    money = [columns.at[field] for field in ("sum", "amount", "value") if field in columns]
    signs = {column: columns.as_worth(column) for column in (*money, *columns.spare())}
    for column, own in signs.items():
        if {1, -1} <= {*own}:
            return [column]
    for pair in combinations([column for column, own in signs.items() if any(own)], 2):
        if not any(first and second for first, second in zip(*map(signs.__getitem__, pair), strict=True)):
            return list(pair)
    return []
