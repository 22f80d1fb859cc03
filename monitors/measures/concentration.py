"""The largest position, max |qᵢ|·grossᵢ: as a share of gross exposure, unless its limit is an amount."""

from typing import Any

from ...models.arrays import Floats
from ..base.compiled import inlined
from ..instruments.columns import GROSS
from .measure import Measure, Shape, Tested


@inlined
def _concentration(limit: Any, book: Any, sums: Floats, quantities: Floats, unit: Floats) -> float:
    largest = gross = 0.0
    for instrument in range(len(unit)):
        size = abs(quantities[instrument, limit.book]) * unit[instrument, GROSS]
        largest, gross = max(largest, size), gross + size
    return largest / gross if gross > 0 and not limit.is_amount else largest


MEASURES = (Measure("concentration", "concentration", Tested.EACH_TICK, Shape.LARGEST, _concentration),)
