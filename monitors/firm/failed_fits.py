"""Which failed fits the positions rest on, and their alert."""

import numpy as np

from ..base.wording import listed
from ..market.market import Market
from ..outputs.alert_board import Key
from ..risk.forecaster import Forecaster
from .firm import Firm


def failed_fits(firm: Firm, forecaster: Forecaster) -> dict[int, str]:
    """Reasons by quote, for the failures that touch a position; −1 for one that touches them all."""
    if forecaster.fit is None or not forecaster.fit.failures:
        return {}
    needed, factors = firm.books.securities.needed_by(firm.books.ledger.in_use), firm.models.factors
    in_use = np.isin(np.arange(len(factors)), firm.market.quotes["factor"][needed])
    return {
        int(factors[column]) if column >= 0 else -1: reason
        for column, reason in forecaster.fit.failures.items()
        if column < 0 or in_use[column]
    }


def fit_sentence(market: Market, failures: dict[int, str]) -> str:
    reasons = (f"{market.symbols[place]}: {why}" if place >= 0 else why for place, why in failures.items())
    return f"A fit failed ({listed(reasons, 3)}); the last good parameters, or else EWMA, stand in"


def report_fits(firm: Firm) -> None:
    for name, forecaster in firm.models.forecasters.items():
        key, failures = Key("", "fit-failed", name), failed_fits(firm, forecaster)
        whose = f"Challenger {name}: " if name else ""
        if failures:
            message = whose + fit_sentence(firm.market, failures)
            firm.board.set(firm.event_time.now, key, "model", "warning", message, value=len(failures))
        else:
            firm.board.resolve(firm.event_time.now, key, f"{whose}No position rests on a failed fit now")
