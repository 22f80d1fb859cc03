"""How each book's period went, its entry in the backtest, and its row of `daily.csv`."""

import math
from dataclasses import dataclass

import numpy as np

from ...models import basel
from ...models.arrays import Bools, Floats
from ..backtest.track_record import Forecast
from ..base.wording import known
from ..books.data_quality import Flags
from ..instruments.valuation import GROSS, NO_QUOTE, PNL
from ..outputs.records import DailyRow
from .firm import Firm

_NOISE = 1e-12
"""The rounding error in a P&L, as a share of the gross exposure."""
_DRIVERS = 5

Verdicts = dict[str, tuple[Forecast, bool]]
"""By book: the desk's own forecast for the period, and whether it was exceeded."""


@dataclass(frozen=True)
class Result:
    """Each array is (books,)."""

    hypothetical: Floats
    actual: Floats
    silent: Bools
    """Nothing that it holds had a price."""
    counted: Bools
    """The period enters its backtest."""
    noise: Floats
    position_pnl: Floats
    """(instruments, books) hypothetical."""

    def reported(self, book: int) -> tuple[float, float]:
        """The two P&Ls. A silent book's are unknown, not zero, unless it traded."""
        hypothetical, actual = float(self.hypothetical[book]), float(self.actual[book])
        return (math.nan, actual or math.nan) if self.silent[book] else (hypothetical, actual)


def period_result(firm: Firm) -> Result:
    """At the marks as they stand."""
    ledger, instruments, quotes = firm.ledger, firm.instruments, firm.market.quotes
    priced = ~np.isnan(instruments.terms["value"])
    quoted = (instruments.needs != NO_QUOTE).any(axis=1)
    holds = (ledger.opening != 0) | (ledger.held != 0)
    silent = np.asarray(
        holds[quoted].any(axis=0) & ~holds[priced & instruments.needing(quotes["seen"])].any(axis=0)
    )
    counted = ~silent
    if firm.clock.counts_sessions and silent.any():
        # The desk's market was open, so a silent book counts, unless all it holds was on holiday elsewhere.
        counted |= holds[instruments.needing(quotes["stale"]) | ~priced].any(axis=0)
    unit_pnl = instruments.unit[:, PNL]
    return Result(
        hypothetical=unit_pnl @ ledger.opening + firm.locked_hypothetical,
        actual=unit_pnl @ ledger.held + ledger.carry,
        silent=silent,
        counted=counted,
        noise=_NOISE * (instruments.unit[:, GROSS] @ np.abs(ledger.opening)),
        position_pnl=unit_pnl[:, None] * ledger.opening,
    )


def judge(firm: Firm, result: Result) -> Verdicts:
    """Adds the period to the backtest of every model that forecast it."""
    verdicts = {}
    for challenger, forecaster in firm.forecasters.items():
        for book, (name, record) in enumerate(forecaster.records.items()):
            if record.forecast is None:
                continue
            exception = False
            if result.counted[book] and (firm.clock.counts_sessions or not math.isnan(record.forecast.var)):
                exception = record.judge(record.forecast, *result.reported(book), float(result.noise[book]))
                record.test(firm.desk.backtest.significance)
            if not challenger:
                verdicts[name] = record.forecast, exception
    return verdicts


def write_rows(firm: Firm, result: Result, verdicts: Verdicts, flags: Flags, partial: bool) -> None:
    """After the next period has been forecast."""
    for name, (forecast, exception) in verdicts.items():
        book, record = firm.tree.index[name], firm.forecaster.records[name]
        following, stressed = record.forecast or forecast, firm.stressed.get(name)
        (hypothetical, actual), capital = result.reported(book), record.capital()
        row = DailyRow(
            date=firm.timeline.period.label,
            book=name,
            var=known(forecast.var),
            es=known(forecast.es),
            pnl_hypothetical=known(hypothetical),
            pnl_actual=known(actual),
            exception=int(exception),
            exceptions_250=record.exceptions_250,
            window_days=record.window_days,
            zone=basel.zone(record.exceptions_250),
            multiplier=basel.multiplier(record.exceptions_250),
            capital=known(capital),
            var_next=known(following.var),
            es_next=known(following.es),
            partial=int(partial),
            var_99=known(forecast.var_99),
            stressed_var=stressed.var if stressed else None,
            capital_basel25=known(capital + record.capital("stressed")),
            capital_frtb=known(record.capital("es")),
            flags=" ".join(flags[name]),
            drivers=_drivers(firm, result.position_pnl[:, book]) if exception else {},
        )
        firm.board.emit(row, name)


def _drivers(firm: Firm, pnl: Floats) -> dict[str, float]:
    worst = np.argsort(pnl, kind="stable")[:_DRIVERS]
    return {firm.instruments.symbols[place]: float(pnl[place]) for place in worst if pnl[place] < 0}
