"""How each book's period went."""

import math
from dataclasses import dataclass

import numpy as np

from ...models.arrays import Bools, Floats
from ..instruments.columns import GROSS, PNL
from .ledger import Ledger
from .securities import Securities

_NOISE = 1e-12
"""The rounding error in a P&L, as a share of the gross exposure."""


@dataclass(frozen=True)
class PeriodResult:
    """Each array is (books,), unless it says otherwise."""

    hypothetical: Floats
    actual: Floats
    """Before fees, as the backtest takes it."""
    fees: Floats
    silent: Bools
    """Nothing that it holds had a price."""
    counted: Bools
    """The period enters its backtest."""
    noise: Floats
    unit_pnl: Floats
    """(instruments,) of one unit held throughout."""
    position_pnl: Floats
    """(instruments, books) hypothetical."""

    def reported(self, book: int) -> tuple[float, float]:
        """The two P&Ls. A silent book's are unknown, not zero, unless it traded."""
        hypothetical, actual = float(self.hypothetical[book]), float(self.actual[book])
        return (math.nan, actual or math.nan) if self.silent[book] else (hypothetical, actual)


def period_result(
    quotes: np.ndarray, securities: Securities, ledger: Ledger, hypothetical: Floats, counts_sessions: bool
) -> PeriodResult:
    """At the marks as they stand."""
    priced, quoted = ~securities.unpriced, securities.needing(np.ones(len(quotes), dtype=np.bool_))
    holds = (ledger.opening != 0) | (ledger.quantities != 0)
    silent = np.asarray(
        holds[quoted].any(axis=0) & ~holds[priced & securities.needing(quotes["seen"])].any(axis=0)
    )
    counted = ~silent
    if counts_sessions and silent.any():
        # The desk's market was open, so a silent book counts, unless all it holds was on holiday elsewhere.
        counted |= holds[securities.needing(quotes["stale"]) | ~priced].any(axis=0)
    unit_pnl = securities.unit[:, PNL].copy()
    return PeriodResult(
        hypothetical=hypothetical,
        actual=unit_pnl @ ledger.quantities
        + ledger.locked_pnl
        + securities.conversions[: len(ledger.owed)] @ ledger.owed,
        fees=ledger.fees.copy(),
        silent=silent,
        counted=counted,
        noise=_NOISE * (securities.unit[:, GROSS] @ np.abs(ledger.opening)),
        unit_pnl=unit_pnl,
        position_pnl=unit_pnl[:, None] * ledger.opening,
    )
