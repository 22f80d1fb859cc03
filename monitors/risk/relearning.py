"""One model follows amendments to the history: its state, its fit, its calibration and its capital."""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.model import Portfolios
from ..books.holdings import Holdings
from ..market.amendments import Amendment
from ..market.history import History
from .calibration import BASEL_LEVEL, FRTB_LEVEL
from .forecaster import Forecaster
from .stressed_var import stressed_var


class Change(NamedTuple):
    before: History
    after: History
    factors: Ints
    amendments: list[Amendment]
    time: int


class _Figures(NamedTuple):
    latest: dict[str, Floats]
    """(books,) each figure that capital is charged on."""
    path: Floats
    """(closes, books) the σ forecast at each of the latest closes, over that of the last."""


def relearn(forecaster: Forecaster, change: Change, now: Holdings, opening: Holdings, books: Ints) -> None:
    """`books` are those that hold something whose past has changed.

    Past positions are not kept. So each figure that capital averages is changed as the overnight positions'
    would have been on its day, and one that was made on a false mark gives way to its neighbours.
    """
    history, factors, held = change.after, change.factors, opening.select(books)
    closes = history.periods - min(one.first for one in change.amendments)
    old = _figures(forecaster, change.before, factors, held, closes)
    if modelled := [one for one in change.amendments if one.place in factors]:
        first, large = min(one.first for one in modelled), any(one.is_large for one in modelled)
        forecaster.relearn(change.time, history, factors, now, first, large)
        forecaster.calibrate_again(history, factors, now.select(books), history.periods - first)
    new = _figures(forecaster, history, factors, held, closes)
    periods = range(history.periods - closes, history.periods)
    false = np.array([any(period in one.mismarked for one in change.amendments) for period in periods])
    with np.errstate(divide="ignore", invalid="ignore"):
        drift = new.path / old.path
        for figure, latest in new.latest.items():
            follows_sigma = figure != "stressed" and forecaster.spec.method != "historical"
            times = latest / old.latest[figure] * np.where(follows_sigma & np.isfinite(drift), drift, 1.0)
            for at, name in enumerate(held.names):
                own = np.where(np.isfinite(times[:, at]), times[:, at], 1.0)
                forecaster.records[name].charge_again(figure, own, false, float(latest[at]))


def _figures(
    forecaster: Forecaster, history: History, factors: Ints, held: Holdings, closes: int
) -> _Figures:
    if not held.names:
        return _Figures({}, np.zeros((closes, 0)))
    assert forecaster.model is not None
    forecast = forecaster.forecast(
        history, factors, forecaster.model.forecast(), None, np.zeros(len(factors))
    )
    risk = forecast.risk(held)
    found = stressed_var(held, forecast, {}, np.ones(len(held.names), dtype=np.bool_))
    stressed = np.array([found[name].var if name in found else np.nan for name in held.names])
    path = np.ones((closes, len(held.names)))
    if closes > 1 and len(factors):
        with np.errstate(divide="ignore", invalid="ignore"):
            path[:-1] = (
                forecast.past.sigmas(Portfolios(held.names, held.exposures), closes - 1) / risk.modelled_sigma
            )
    return _Figures(
        {"var": risk.tails[0, BASEL_LEVEL], "es": risk.tails[1, FRTB_LEVEL], "stressed": stressed}, path
    )
