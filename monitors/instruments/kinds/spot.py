"""A share, or anything else that is bought outright: V = S. An undeclared symbol is one."""

from ....models.arrays import Floats
from ...base.compiled import inlined
from ..keys import LISTED, Keys
from ..kind import Kind, Priced, own_price


@inlined
def outright(terms: Floats, years: float, levels: Floats, slopes: Floats) -> Priced:
    slopes[0] = 1.0
    return levels[0], 0.0, 0.0


KIND = Kind(
    name="spot",
    code=0,
    keys=Keys,
    shares=LISTED,
    examples=({}, {"currency": "EUR", "price_scale": 0.01}),
    inputs=own_price,
    price=outright,
    is_factor=True,
    is_linear=True,
)
