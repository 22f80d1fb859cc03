"""Alerts about the models: the Basel zone, failed tests of the backtest, and failed fits."""

import numpy as np

from ...models import basel
from ...models.backtests import TestResult
from ..base.wording import listed
from ..firm.firm import Firm
from ..outputs.alert_board import AlertBoard, Key
from ..outputs.records import AlertState
from ..risk.forecaster import Forecaster

_ZONES: dict[str, tuple[AlertState, int]] = {
    "green": ("resolved", 4),
    "amber": ("warning", 4),
    "red": ("breach", 9),
}
"""The alert's state in each zone, and the count that was passed, or is kept to."""


def report_backtest(
    board: AlertBoard, time: int, challenger: str, forecaster: Forecaster, significance: float
) -> None:
    for book, record in forecaster.records.items():
        whose = f"{book} under the challenger {challenger}" if challenger else book
        count, zone = record.exceptions_250, basel.zone(record.exceptions_250)
        key, (state, most) = Key(book, "basel-zone", challenger), _ZONES[zone]
        if state != board.state_of(key):
            message = (
                f"{whose}: {count} exceptions in the last {record.window_days} periods put it in the {zone} "
                f"zone, with a multiplier of {basel.multiplier(count):.2f}"
            )
            board.set(time, key, "backtest", state, message, value=count, threshold=most)
        for name, test in record.tests.items():
            key = Key(book, f"backtest-{name.replace('_', '-')}", challenger)
            if test.failed != (key in board.open):
                value, threshold = (test.statistic, 1.0) if name == "frtb" else (test.p_value, significance)
                message = f"{whose}: {_verdict(name, test)} over the last {record.window_days} periods"
                state = "warning" if test.failed else "resolved"
                board.set(time, key, "backtest", state, message, value=value, threshold=threshold)


def _verdict(name: str, test: TestResult) -> str:
    title = _TITLES.get(name, name)
    if test.statistic is None:
        return f"there are too few exceptions for {title}"
    evidence = "" if test.p_value is None else f" (p = {test.p_value:.2g})"
    return f"{title} {'fails' if test.failed else 'passes'}{evidence}"


_TITLES = {
    "kupiec": "Kupiec's test of the exception rate",
    "independence": "Christoffersen's test that exceptions do not cluster",
    "conditional_coverage": "the conditional coverage test",
    "duration": "the test of the time between exceptions",
    "es_residuals": "the McNeil-Frey test of ES",
    "es_z2": "the Acerbi-Székely test of ES",
    "frtb": "the FRTB desk test",
}


def failed_fits(firm: Firm, forecaster: Forecaster) -> dict[int, str]:
    """Reasons by quote, for the failures that touch a position; −1 for one that touches them all."""
    if forecaster.fit is None or not forecaster.fit.failures:
        return {}
    held = firm.instruments.needed_by(firm.ledger.in_use)
    in_use = np.isin(np.arange(len(firm.factors)), firm.market.quotes["factor"][held])
    return {
        int(firm.factors[column]) if column >= 0 else -1: reason
        for column, reason in forecaster.fit.failures.items()
        if column < 0 or in_use[column]
    }


def fit_sentence(firm: Firm, failures: dict[int, str]) -> str:
    reasons = (
        f"{firm.market.symbols[place]}: {why}" if place >= 0 else why for place, why in failures.items()
    )
    return f"A fit failed ({listed(reasons, 3)}); the last good parameters, or else EWMA, stand in"


def report_fits(firm: Firm) -> None:
    for name, forecaster in firm.forecasters.items():
        key, failures = Key("", "fit-failed", name), failed_fits(firm, forecaster)
        whose = f"Challenger {name}: " if name else ""
        if failures:
            message = whose + fit_sentence(firm, failures)
            firm.board.set(firm.timeline.now, key, "model", "warning", message, value=len(failures))
        else:
            firm.board.resolve(firm.timeline.now, key, f"{whose}No position rests on a failed fit now")
