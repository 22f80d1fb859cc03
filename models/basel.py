"""The Basel traffic light and the capital formula, for exceptions of a 99% VaR over 250 days."""

import math
from collections.abc import Sequence
from typing import Literal

WINDOW = 250
"""Days over which exceptions are counted."""

_FIRST_AMBER = 5
_FIRST_RED = 10
_MULTIPLIERS = (3.0, 3.0, 3.0, 3.0, 3.0, 3.4, 3.5, 3.65, 3.75, 3.85, 4.0)
_FRTB_MULTIPLIERS = (1.5, 1.5, 1.5, 1.5, 1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2.0)


def zone(exceptions: int) -> Literal["green", "amber", "red"]:
    """Green up to 4 exceptions, red from 10."""
    if exceptions < _FIRST_AMBER:
        return "green"
    return "amber" if exceptions < _FIRST_RED else "red"


def multiplier(exceptions: int) -> float:
    """What the average VaR is multiplied by: 3 to 4."""
    return _MULTIPLIERS[min(exceptions, _FIRST_RED)]


def frtb_multiplier(exceptions: int) -> float:
    """What the average ES is multiplied by: 1.5 to 2."""
    return _FRTB_MULTIPLIERS[min(exceptions, _FIRST_RED)]


def capital(recent: Sequence[float], multiplier: float) -> float:
    """max(latest, multiplier × mean) of ten-day figures, oldest first. There must be at least one."""
    return float(max(recent[-1], multiplier * math.fsum(recent) / len(recent)))
