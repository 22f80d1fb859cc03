"""The kinds of instrument: which keys each takes, and which prices it depends on."""

from typing import NamedTuple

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
