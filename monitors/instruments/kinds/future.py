"""A future: V = F − F at the last close. Its exposure is the whole price."""

from ..keys import LISTED, Keys
from ..kind import Kind, own_price
from .spot import outright

KIND = Kind(
    name="future",
    code=1,
    keys=Keys,
    shares=LISTED,
    examples=({"multiplier": 50}, {"shocks": "absolute", "currency": "JPY"}),
    inputs=own_price,
    price=outright,
    is_factor=True,
    is_linear=True,
    is_margined=True,
)
