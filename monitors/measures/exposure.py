"""The size of a book: its exposures added with and without their signs, and its weighted notional."""

from ..instruments.columns import GROSS, NET, NOTIONAL
from .measure import Measure, Shape, Tested

MEASURES = (
    Measure("gross", "gross exposure", Tested.EACH_TICK, Shape.GROSS, GROSS),
    Measure("net", "net exposure", Tested.EACH_TICK, Shape.LINEAR, NET),
    Measure("notional", "notional", Tested.EACH_TICK, Shape.GROSS, NOTIONAL),
)
