"""Each book's largest positions, for the snapshot, or all of one book's."""

from collections.abc import Sequence

import numpy as np

from ...models.arrays import Floats
from ..base.wording import known
from ..books.holdings import Holdings
from ..firm.firm import Firm
from ..instruments.columns import GROSS, NET
from ..outputs.snapshot import PositionView
from ..risk.forecast import Risk, RiskForecast, unknown_risk


def every_position(firm: Firm, book: str) -> list[PositionView]:
    holdings, forecast = firm.models.holdings(np.array([firm.tree.index[book]])), firm.models.forecast()
    risk = forecast.risk(holdings) if forecast else unknown_risk(1, holdings.marks.factors)
    symbols, pnl = firm.books.securities.symbols, firm.books.position_pnl(holdings.places)
    return position_views(symbols, holdings, pnl, forecast, risk, len(symbols))[0]


def position_views(
    symbols: Sequence[str],
    holdings: Holdings,
    pnl: Floats,
    forecast: RiskForecast | None,
    risk: Risk,
    count: int,
) -> list[list[PositionView]]:
    """Those that add or remove most VaR, or before a forecast the largest; the unpriced before any.

    After them come as many of those closed in the period. `pnl` is (instruments, books).
    """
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
    figures = np.vstack([unit[shown, NET] * quantity[chosen], pnl[shown, books[chosen]], shares[:, chosen]])
    figures[:, unpriced[chosen]] = np.nan
    views: list[list[PositionView]] = [[] for _ in holdings.names]
    for book, instrument, amount, row in zip(
        books[chosen].tolist(), shown.tolist(), quantity[chosen].tolist(), figures.T.tolist(), strict=True
    ):
        exposure, made, var, es = map(known, row)
        views[book].append(
            PositionView(
                symbol=symbols[int(instrument)], quantity=amount, exposure=exposure, pnl=made, var=var, es=es
            )
        )
    closed, share = np.where(holdings.quantities == 0, pnl, 0.0), 0.0 if forecast else None
    for book in np.flatnonzero(closed.any(axis=0)).tolist():
        places = np.flatnonzero(closed[:, book])
        for at in places[np.argsort(-np.abs(closed[places, book]), kind="stable")[:count]].tolist():
            made = known(closed[at, book])
            views[book].append(
                PositionView(
                    symbol=symbols[int(at)], quantity=0.0, exposure=0.0, pnl=made, var=share, es=share
                )
            )
    return views
