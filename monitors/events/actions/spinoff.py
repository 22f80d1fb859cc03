"""A spin-off."""

from typing import Annotated

from ..fields import Between, Name
from .action import CorporateAction


class Spinoff(CorporateAction, frozen=True, kw_only=True, tag="spinoff"):
    to: Name
    ratio: Annotated[float, Between(1e-9, 1e9, "must be above zero: 0.5 for one new share for two held")]
    price: float | None = None
