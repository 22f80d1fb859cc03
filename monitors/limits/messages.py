"""The words of a limit's alerts."""

import math

from ..base.wording import amount
from ..desk.tables import Limit
from ..measures.registry import MEASURES
from ..outputs.snapshot import LimitState

_VERDICTS = {"breach": "breaks", "warning": "is close to", "ok": "is back within"}
_CAUSES = {"model": "recalibration"}


def limit_message(
    limit: Limit, state: LimitState, value: float, most: float, causes: dict[str, float]
) -> str:
    measure = MEASURES[limit.measure].label
    message = f"{limit.book}: {measure} of {amount(value)} {_VERDICTS[state]} its limit of {amount(most)}"
    if most and math.isfinite(100 * value / most):
        # Only a value at the limit reads as 100%.
        used = round(100 * value / most)
        message += f" ({max(used, 101) if value > most else min(used, 99) if value < most else used}% used)"
    material = [(name, by) for name, by in causes.items() if abs(by) > value / 1000]
    material.sort(key=lambda cause: -abs(cause[1]))
    if parts := [f"{_CAUSES.get(name, name)} {'+' * (by > 0)}{amount(by)}" for name, by in material]:
        message += f"; moved by {', '.join(parts)}"
    return message
