"""The keys of `[instruments.SYMBOL]` that mean the same for every kind that takes them."""

from datetime import date
from typing import Annotated, Literal

import msgspec

from ..base.keys import Amount, Duration, Positive, Table

EVERY_KIND = ("kind", "multiplier", "class")
RISK_FACTOR = ("calendar", "stale_after", "may_rest", "proxy", "proxy_beta", "own_volatility")
"""For a kind whose own price is modelled."""
LISTED = ("currency", "price_scale", "shocks", *RISK_FACTOR)
DERIVATIVE = ("currency", "price_scale", "stale_after", "may_rest")
"""For a kind that is valued from other prices, and may have one of its own."""


class Keys(Table, frozen=True, kw_only=True):
    """A kind with keys of its own adds them in a subclass, with no default for one that it needs."""

    multiplier: Positive = 1.0
    asset_class: str | None = msgspec.field(default=None, name="class")
    currency: str | None = None
    price_scale: Positive = 1.0
    shocks: Literal["relative", "absolute"] = "relative"
    calendar: str | None = None
    stale_after: Duration | None = None
    may_rest: bool = False
    """Its price may stay unchanged for any time."""
    proxy: str | None = None
    proxy_beta: Amount = 1.0
    own_volatility: Annotated[float, msgspec.Meta(ge=0, le=10)] | None = None
    """The σ for one period that it has beside its proxy's; by default the desk's `default_volatility`."""
    expiry: date | None = None
    """At that day's close it is settled in cash, and leaves the books."""
