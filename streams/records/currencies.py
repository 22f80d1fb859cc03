"""A table's word on the currency of an instrument, against the desk's."""

from msgspec.structs import replace

from ...monitors.desk.symbols import as_declared, currency_of, declared, kind_of
from ...monitors.desk.tables import Desk


def agrees(desk: Desk, symbol: str, currency: str) -> bool:
    """Whether the desk values the symbol in that currency. Either side of a pair will do."""
    keys = declared(desk, symbol)
    own = keys.currency or currency_of(desk, symbol)
    if currency == "GBX":
        return own in ("GBX", "GBp") or (own == "GBP" and keys.price_scale == 0.01)
    pair = kind_of(desk, symbol).pair(*as_declared(desk, symbol)) or ()
    return currency in (own.upper(), getattr(keys, "base", None), *pair) or is_the_asset(symbol, currency)


def is_the_asset(symbol: str, currency: str) -> bool:
    """Some tables give the currency that is bought, as BTC is in BTC-USD, and not that of the price."""
    return symbol.upper().startswith(currency) and len(symbol) >= len(currency) + 3


def in_currencies(desk: Desk, currencies: dict[str, str]) -> Desk:
    """The desk with each symbol in its currency, unless it states one, or pence leave the scale open."""
    instruments = dict(desk.instruments)
    for symbol, currency in currencies.items():
        keys, kind = declared(desk, symbol), kind_of(desk, symbol)
        if keys.currency is None and currency != "GBX" and kind.is_factor and "currency" in kind.shares:
            instruments[symbol] = replace(keys, currency=currency)
    return replace(desk, instruments=instruments)


def disagreement(desk: Desk, symbol: str, currency: str) -> str:
    keys = 'currency = "GBP" and price_scale = 0.01' if currency == "GBX" else f'currency = "{currency}"'
    return (
        f"it gives {symbol} in {currency}, which the desk values in {currency_of(desk, symbol)}; "
        f'put {keys} under [instruments."{symbol}"]. If the column means something else'
    )
