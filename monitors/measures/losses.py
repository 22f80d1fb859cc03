"""The period's loss, max(−P&L, 0), and the drawdown, max(highest P&L since the start − P&L, 0)."""

from typing import Any

from ...models.arrays import Floats
from ..base.compiled import inlined
from ..instruments.columns import PNL
from .measure import Measure, Shape, Tested


@inlined
def _loss(limit: Any, book: Any, sums: Floats, quantities: Floats, unit: Floats) -> float:
    return max(-sums[limit.book, PNL], 0.0)


@inlined
def _drawdown(limit: Any, book: Any, sums: Floats, quantities: Floats, unit: Floats) -> float:
    return max(book.peak - sums[limit.book, PNL], 0.0)


MEASURES = (
    Measure("loss", "loss", Tested.EACH_TICK, Shape.SUNK, _loss, starts_afresh=True),
    Measure("drawdown", "drawdown", Tested.EACH_TICK, Shape.SUNK, _drawdown),
)
