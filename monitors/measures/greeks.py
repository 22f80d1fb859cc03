"""A book's sensitivities, without their signs. `instruments.columns` has the formulas."""

from ..instruments.columns import DELTA, DV01, GAMMA, VEGA
from .measure import Measure, Shape, Tested

MEASURES = (
    Measure("delta", "delta", Tested.EACH_TICK, Shape.LINEAR, DELTA),
    Measure("gamma", "gamma", Tested.EACH_TICK, Shape.LINEAR, GAMMA),
    Measure("vega", "vega", Tested.EACH_TICK, Shape.LINEAR, VEGA),
    Measure("dv01", "DV01", Tested.EACH_TICK, Shape.LINEAR, DV01),
)
