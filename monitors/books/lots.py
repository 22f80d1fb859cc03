"""Which of a day's trades in one instrument still stand in its position."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .tree import RESIDUE


class Lot(NamedTuple):
    quantity: float
    id: str


def standing_lots(trades: Sequence[Lot], held: float) -> list[Lot]:
    """The part of each trade, oldest first, that later ones have not undone. They have led to `held`.

    A trade against the position closes the latest lots first. What is now missing of the position before
    them all is put down to the latest trades against that.
    """
    before = held - sum(trade.quantity for trade in trades)
    noise = RESIDUE * (abs(held) + sum(abs(trade.quantity) for trade in trades))
    lots = [Lot(before, "")] if abs(before) > noise else []
    for left, name in trades:
        while lots and abs(left) > noise and lots[-1].quantity * left < 0:
            last = lots.pop()
            left += last.quantity
            if left * last.quantity > 0:
                if abs(left) > noise:
                    lots.append(last._replace(quantity=left))
                left = 0.0
        if abs(left) > noise:
            lots.append(Lot(left, name))
    side = math.copysign(1.0, before)
    missing = abs(before) - max(side * held, 0.0)
    for quantity, name in reversed(trades):
        if missing > noise and quantity * side < 0:
            lots.append(Lot(-side * min(abs(quantity), missing), name))
            missing -= abs(quantity)
    return [lot for lot in lots if lot.id]
