"""Each book's largest positions, for the snapshot."""

from collections.abc import Sequence

import numpy as np

from ..base.wording import known
from ..books.holdings import Holdings
from ..instruments.columns import GROSS, NET, PNL
from ..outputs.snapshot import PositionView
from ..risk.forecast import Risk, RiskForecast


def position_views(
    symbols: Sequence[str], holdings: Holdings, forecast: RiskForecast | None, risk: Risk, count: int
) -> list[list[PositionView]]:
    """Those that add or remove most VaR, or before a forecast the largest; the unpriced before any."""
    instruments, books = holdings.positions
    quantity, unit = holdings.quantities[instruments, books], holdings.marks.unit
    shares = forecast.all_components(holdings, risk) if forecast else np.full((2, len(books)), np.nan)
    size = np.abs(shares[0] if forecast else quantity * unit[instruments, GROSS])
    unpriced = holdings.marks.unpriced[instruments]
    ranks = np.full((len(holdings.names), len(symbols)), np.inf)
    ranks[books, instruments] = np.where(unpriced, -np.inf, -size)
    if count < len(symbols):
        ranks[np.arange(len(ranks))[:, None], np.argpartition(ranks, count, axis=1)[:, count:]] = np.inf
    chosen = np.flatnonzero(ranks[books, instruments] < np.inf)
    chosen = chosen[np.argsort(-(shares[0] if forecast else size)[chosen], kind="stable")]
    shown = instruments[chosen]
    unit_pnl = unit[shown, PNL] + holdings.marks.securities["closed_pnl"][shown]
    figures = np.vstack([unit[shown, NET] * quantity[chosen], unit_pnl * quantity[chosen], shares[:, chosen]])
    figures[:, unpriced[chosen]] = np.nan
    views: list[list[PositionView]] = [[] for _ in holdings.names]
    for book, instrument, amount, row in zip(
        books[chosen].tolist(), shown.tolist(), quantity[chosen].tolist(), figures.T.tolist(), strict=True
    ):
        exposure, pnl, var, es = map(known, row)
        views[book].append(
            PositionView(
                symbol=symbols[int(instrument)], quantity=amount, exposure=exposure, pnl=pnl, var=var, es=es
            )
        )
    return views
