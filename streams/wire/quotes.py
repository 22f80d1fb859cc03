"""Which quotes are refused, and which only the engine can judge. Each test takes numbers or arrays."""

from typing import Any

from ...monitors.base.errors import Refused

_LEAST_GAP = 0.001
"""A share of the price. Where the spread is next to nothing, a trade just outside it is ordinary."""


def is_crossed(bid: Any, ask: Any) -> Any:
    """A side of zero is an empty one, and crosses nothing."""
    return (bid > ask) & (bid != 0) & (ask != 0)


def has_no_mid(bid: Any, ask: Any) -> Any:
    """Whether a side is not above zero. That is an empty side for a share, but a price for a spread."""
    return (bid <= 0) | (ask <= 0)


def lies_outside(price: Any, bid: Any, ask: Any) -> Any:
    """Whether a last price is further from a two-sided quote than both its spread and `_LEAST_GAP`."""
    gap = (price > ask) * (price - ask) + (price < bid) * (bid - price)
    return (bid > 0) & (bid <= ask) & (gap > ask - bid) & (gap > _LEAST_GAP * abs(price))


def crossed(bid: float, ask: float) -> Refused:
    """The refusal of a quote whose bid is above its ask."""
    return Refused("crossed-quote", f"the quote is crossed: the bid {bid} is above the ask {ask}")
