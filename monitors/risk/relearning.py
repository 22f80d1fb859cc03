"""One model follows amendments to the history: its state, its fit, its calibration and its capital."""

from typing import NamedTuple

from ...models.arrays import Ints
from ..books.holdings import Holdings
from ..market.amendments import Amendment
from ..market.history import History
from .forecaster import Forecaster


class Change(NamedTuple):
    before: History
    after: History
    factors: Ints
    amendments: list[Amendment]
    time: int


def relearn(
    forecaster: Forecaster, change: Change, now: Holdings, opening: Holdings, books: Ints, stressed: bool
) -> None:
    """`books` are those that hold something whose past has changed."""
    history, factors = change.after, change.factors
    if modelled := [one for one in change.amendments if one.place in factors]:
        first, large = min(one.first for one in modelled), any(one.is_large for one in modelled)
        forecaster.relearn(change.time, history, factors, now, first, large)
        forecaster.calibrate_again(history, factors, now.select(books), history.periods - first)
