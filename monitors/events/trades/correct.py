"""A trade whose terms were wrong."""

from ..fields import Quantity
from .amendment import Amendment


class Correct(Amendment, frozen=True, kw_only=True, tag="correct"):
    """Replaces a fill's terms."""

    quantity: Quantity
    price: float
    fee: float | None = None
