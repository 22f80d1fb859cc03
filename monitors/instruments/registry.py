"""The kinds of instrument: which keys each takes, and which prices it depends on."""

import re
from typing import NamedTuple

from ..desk.tables import Desk, Instrument
from . import valuation


class Kind(NamedTuple):
    formula: int
    """Which branch of `valuation.local_value` prices it."""
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


COMMON_KEYS = ("kind", "multiplier", "class")
_QUOTED = ("calendar", "stale_after", "proxy", "proxy_beta")
_LISTED = ("currency", "price_scale", "shocks", *_QUOTED)

KINDS = {
    "spot": Kind(valuation.SPOT, optional=_LISTED),
    "future": Kind(valuation.FUTURE, optional=_LISTED),
    "fx": Kind(valuation.FUTURE, optional=("base", "quote", *_QUOTED)),
    "cash": Kind(valuation.CASH, required=("currency",)),
    "forward": Kind(
        valuation.FORWARD, required=("base", "quote", "strike", "expiry"), optional=("rate", "carry")
    ),
    "bond": Kind(
        valuation.BOND,
        required=("underlying", "duration"),
        optional=("convexity", "price", "yield", "yield_scale", "currency", "price_scale", "stale_after"),
    ),
    "option": Kind(
        valuation.OPTION,
        required=("underlying", "strike", "expiry", "right"),
        optional=("pricing", "volatility", "rate", "carry", "currency", "price_scale", "stale_after"),
    ),
}

QUOTED_KINDS = ("spot", "future", "fx")
"""Those whose own price is a risk factor."""

_UNDECLARED = Instrument()
_PAIR_SPELLINGS = ("{}{}", "{}/{}", "{}{}=X")


def declared(desk: Desk, symbol: str) -> Instrument:
    """An undeclared symbol is a spot asset in the desk's currency."""
    return desk.instruments.get(symbol, _UNDECLARED)


def currency_pair(symbol: str, instrument: Instrument) -> tuple[str, str] | None:
    """An exchange rate's (base, quote), from its keys or from a name such as EURUSD."""
    if instrument.base and instrument.quote:
        return instrument.base, instrument.quote
    match = re.fullmatch(r"([A-Z]{3})[/._-]?([A-Z]{3})(=X)?", symbol)
    return (match[1], match[2]) if match else None


def currency_of(desk: Desk, symbol: str) -> str:
    """The currency that an instrument's value is in."""
    instrument = declared(desk, symbol)
    if instrument.currency:
        return instrument.currency
    if instrument.kind in ("fx", "forward") and (pair := currency_pair(symbol, instrument)):
        return pair[1]
    if instrument.kind == "option" and instrument.underlying:
        return currency_of(desk, instrument.underlying)
    return desk.currency


def rate_symbols(desk: Desk, base: str, quote: str) -> list[tuple[str, bool]]:
    """The symbols that could give the price of `base` in `quote`, each with whether it is upside down."""
    found = [
        (symbol, pair != (base, quote))
        for symbol, instrument in desk.instruments.items()
        if instrument.kind == "fx"
        and (pair := currency_pair(symbol, instrument)) in ((base, quote), (quote, base))
    ]
    return found or [
        (spelling.format(*pair), pair != (base, quote))
        for spelling in _PAIR_SPELLINGS
        for pair in ((base, quote), (quote, base))
    ]


def absolute_symbols(desk: Desk) -> set[str]:
    """Symbols whose moves are differences and whose price may be zero or less. A bond's yield is one."""
    symbols = {name for name, one in desk.instruments.items() if one.shocks == "absolute"}
    return symbols | {
        one.underlying for one in desk.instruments.values() if one.kind == "bond" and one.underlying
    }
