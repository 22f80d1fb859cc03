"""What the tables of a desk file are made of."""

from typing import Annotated

import msgspec
from msgspec import Meta

Positive = Annotated[float, Meta(gt=0, le=1e18)]
Amount = Annotated[float, Meta(ge=-1e18, le=1e18)]
InterestRate = Annotated[float, Meta(gt=-1, lt=1)]
"""A year's, continuously compounded."""
Duration = str
"""A whole number and a unit: "30s", "5m", "1h", "2d"."""


CURRENCY_KEYS = ("currency", "base", "quote")
"""In any table, these hold the code of a currency."""


class Table(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the desk file."""
