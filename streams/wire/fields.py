"""The rules for each type of event, from a JSON object's fields or a table's row."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from datetime import tzinfo
from typing import Any, NamedTuple

import msgspec

from ...monitors.base.capacity import MAX_AMOUNT, MAX_NAME, MAX_SYMBOLS
from ...monitors.desk.tables import Desk
from ...monitors.events import base as events
from .refusal import Refused, shown, suggestion
from .stamps import read_time

MAX_TEXT = 2000
"""Characters of a reason, a person's name or a fill's id."""

_BUYS = re.compile(r"b|bot|bought|long|cover|kauf|achat|1|buy(?: to)?(?: open| close| cover)?")
_SELLS = re.compile(r"s|ss|sld|sold|short|verkauf|vente|2|-1|sell(?: to)?(?: open| close| short)?")
"""1 and 2 are the FIX protocol's sides."""


class Tick(NamedTuple):
    """One timed price, on its way into a run of `Ticks`."""

    time: int
    symbol: str
    price: float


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


def crossed(bid: float, ask: float) -> Refused:
    """The refusal of a quote whose bid is above its ask."""
    return Refused("crossed-quote", f"the quote is crossed: the bid {bid} is above the ask {ask}")


def one_sided(bid: float, ask: float) -> Refused:
    """The refusal of a quote whose empty side is written as zero, which would halve its mid."""
    return Refused("bad-number", f"the quote has only one side: the bid is {bid} and the ask {ask}")


def signed(quantity: float, side: Any) -> float:
    """The quantity with the sign that a side such as "sell" gives it."""
    if side is None:
        return quantity
    word = str(side).strip().lower().replace("_", " ")
    if _SELLS.fullmatch(word):
        return -abs(quantity)
    if not _BUYS.fullmatch(word):
        raise Refused("malformed", f"the side {shown(side)} is neither buy nor sell")
    if quantity < 0:
        raise Refused("malformed", f"the side {shown(side)} contradicts the quantity {quantity:g}")
    return quantity


class _Fields:
    """An object's fields, each read by its rule."""

    def __init__(self, values: Mapping[str, Any], zone: tzinfo, when: tuple[int, bool]) -> None:
        self.get = values.get
        self.zone = zone
        self.when: dict[str, Any] = {"time": when[0], "dated": when[1]}

    def name(self, key: str) -> str:
        return read_name(self.get(key), key)

    def number(self, key: str) -> float:
        return read_number(self.get(key), key)

    def text(self, key: str) -> str:
        value = self.get(key)
        text = str(value) if type(value) is int else value
        if not (isinstance(text, str) and 0 < len(text.strip()) <= MAX_TEXT):
            raise Refused("malformed", f"`{key}` must be text of 1 to {MAX_TEXT:,} characters")
        return text.strip()

    def has(self, key: str) -> bool:
        return self.get(key) not in (None, "")

    def holding(self) -> dict[str, Any]:
        quantity = signed(self.number("quantity"), self.get("side"))
        return {"book": self.name("book"), "symbol": self.name("symbol"), "quantity": quantity}


def _tick(fields: _Fields) -> Tick | events.Prices:
    if fields.get("book") is not None and fields.get("quantity") is not None:
        raise Refused("malformed", 'a tick has no book and quantity; for a trade, add "type": "fill"')
    symbol, price = fields.name("symbol"), _price_or_mid(fields)
    if fields.when["dated"]:
        return events.Prices(**fields.when, prices={symbol: price})
    return Tick(fields.when["time"], symbol, price)


def _price_or_mid(fields: _Fields) -> float:
    if fields.get("bid") is None or fields.get("ask") is None:
        return fields.number("price")
    bid, ask = fields.number("bid"), fields.number("ask")
    if bid > ask and bid != 0 != ask:
        raise crossed(bid, ask)
    if fields.get("price") is not None:
        return fields.number("price")
    if (bid == 0) != (ask == 0):
        raise one_sided(bid, ask)
    return (bid + ask) / 2


def _prices(fields: _Fields) -> events.Prices:
    given = fields.get("prices")
    if not isinstance(given, dict) or len(given) > MAX_SYMBOLS:
        raise Refused("malformed", f"`prices` must be an object of at most {MAX_SYMBOLS:,} symbols")
    prices = {
        read_name(symbol, "symbol"): read_number(price, f"price of {symbol[:MAX_NAME]}")
        for symbol, price in given.items()
        if price is not None
    }
    if not prices:
        raise Refused("malformed", "`prices` holds no price")
    return events.Prices(**fields.when, prices=prices)


def _fill(fields: _Fields) -> events.Fill:
    fill_id = fields.text("id") if fields.has("id") else None
    return events.Fill(**fields.when, **fields.holding(), price=fields.number("price"), id=fill_id)


def _position(fields: _Fields) -> events.Position:
    return events.Position(**fields.when, **fields.holding())


def _split(fields: _Fields) -> events.Split:
    ratio = fields.number("ratio")
    if not 1e-9 <= ratio <= 1e9:
        raise Refused("bad-number", f"the ratio {ratio:g} must be above zero: 4 for 4:1, 0.05 for 1:20")
    return events.Split(**fields.when, symbol=fields.name("symbol"), ratio=ratio)


def _dividend(fields: _Fields) -> events.Dividend:
    amount = fields.number("amount")
    if amount < 0:
        raise Refused("bad-number", f"the dividend {amount:g} must not be negative")
    return events.Dividend(**fields.when, symbol=fields.name("symbol"), amount=amount)


def _roll(fields: _Fields) -> events.Roll:
    symbol, price = fields.name("symbol"), fields.number("price")
    old_price = fields.number("old_price") if fields.has("old_price") else None
    return events.Roll(**fields.when, symbol=symbol, price=price, old_price=old_price)


def _limit(fields: _Fields) -> events.LimitChange:
    if not fields.has("until"):
        raise Refused("bad-time", "a change of limit needs `until`, the time at which it ends")
    until, until_dated = read_time(fields.get("until"), fields.zone)
    maximum = fields.number("max")
    if maximum < 0:
        raise Refused("bad-number", f"the max {maximum:g} must not be negative")
    return events.LimitChange(
        **fields.when,
        name=fields.name("name"),
        max=maximum,
        until=until,
        until_dated=until_dated,
        by=fields.text("by"),
        reason=fields.text("reason"),
    )


def _ack(fields: _Fields) -> events.Ack:
    book = fields.name("book") if fields.has("book") else fields.get("book")
    rule, by, reason = fields.name("rule"), fields.text("by"), fields.text("reason")
    return events.Ack(**fields.when, rule=rule, by=by, reason=reason, book=book)


def _reconfigure(fields: _Fields) -> events.Reconfigure:
    try:
        return events.Reconfigure(**fields.when, desk=msgspec.convert(fields.get("desk"), Desk))
    except msgspec.ValidationError as error:
        raise Refused("malformed", f"the desk cannot be read: {error}") from None


_Builder = Callable[[_Fields], Tick | events.Record]

TYPES: dict[str, _Builder] = {
    "tick": _tick,
    "prices": _prices,
    "fill": _fill,
    "position": _position,
    "split": _split,
    "dividend": _dividend,
    "roll": _roll,
    "close": lambda fields: events.Close(**fields.when),
    "limit": _limit,
    "ack": _ack,
}
_JOURNAL_TYPES: dict[str, _Builder] = {
    **TYPES,
    "heartbeat": lambda fields: events.Heartbeat(**fields.when),
    "reconfigure": _reconfigure,
}


def read_event(
    values: Mapping[str, Any], zone: tzinfo, *, trusted: bool = False, when: tuple[int, bool] | None = None
) -> Tick | events.Record:
    """The event that the fields state. Raises `Refused`.

    `when` is its time and whether that is a bare date, if already read. Only a `trusted` source may move
    the clock or change the desk.
    """
    kind = values.get("type")
    kind = "tick" if kind is None else kind
    build = (_JOURNAL_TYPES if trusted else TYPES).get(kind.lower()) if isinstance(kind, str) else None
    if build is None:
        raise Refused("unknown-type", f"there is no event type {shown(kind)}; {suggestion(str(kind), TYPES)}")
    return build(_Fields(values, zone, when or read_time(values.get("time"), zone)))
