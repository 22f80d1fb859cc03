"""The loss in a limit's scenario, or the worst that is known of them all."""

import math

from .measure import Measure, Shape, Tested


def _worst(losses: list[float]) -> float:
    measured = [loss for loss in losses if not math.isnan(loss)]
    return max(0.0, *measured) if measured else math.nan


MEASURES = (Measure("stress", "stress loss", Tested.EACH_SECOND, Shape.SCENARIO, _worst),)
