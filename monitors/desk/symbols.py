"""What a desk says about each symbol: its kind, its currency, and how its price moves."""

import re

from ..instruments.registry import QUOTED_KINDS
from .tables import Desk, Instrument

_UNDECLARED = Instrument()
_PAIR_SPELLINGS = ("{}{}", "{}/{}", "{}{}=X")


def instruments_of(desk: Desk) -> list[str]:
    """The symbols that it declares or holds, each once and in the order of the file."""
    held = (symbol for book in desk.books.values() for symbol in book.positions)
    return list(dict.fromkeys([*desk.instruments, *held]))


def declared(desk: Desk, symbol: str) -> Instrument:
    """An undeclared symbol is a spot asset in the desk's currency."""
    return desk.instruments.get(symbol, _UNDECLARED)


def is_factor(desk: Desk, symbol: str) -> bool:
    """Whether the symbol's own price is a risk factor."""
    return declared(desk, symbol).kind in QUOTED_KINDS


def may_be_worthless(desk: Desk, symbol: str) -> bool:
    """Whether its price may go anywhere down to zero, as an option's may."""
    return declared(desk, symbol).kind not in (*QUOTED_KINDS, "bond")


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


def scenario_symbols(desk: Desk) -> list[str]:
    """The symbols that scenarios name, which must be modelled even if no book holds them."""
    return list(dict.fromkeys(symbol for scenario in desk.scenarios.values() for symbol in scenario.symbols))
