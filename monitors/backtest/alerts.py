"""Alerts about the backtest: the Basel zone, and each test that fails."""

from collections.abc import Mapping

from ...models import basel
from ...models.backtests import TestResult
from ..outputs.alert_board import AlertBoard, Key
from ..outputs.names import BACKTEST
from ..outputs.records import AlertState
from .track_record import TrackRecord

_ZONES: dict[str, tuple[AlertState, int]] = {
    "green": ("resolved", 4),
    "amber": ("warning", 4),
    "red": ("breach", 9),
}
"""The alert's state in each zone, and the count that was passed, or is kept to."""


def report_backtest(
    board: AlertBoard, time: int, challenger: str, records: Mapping[str, TrackRecord], significance: float
) -> None:
    for book, record in records.items():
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
            key = Key(book, rule_of(name), challenger)
            if test.failed != (key in board.open):
                value, threshold = (test.statistic, 1.0) if name == "frtb" else (test.p_value, significance)
                message = f"{whose}: {_verdict(name, test)} over the last {record.window_days} periods"
                state = "warning" if test.failed else "resolved"
                board.set(time, key, "backtest", state, message, value=value, threshold=threshold)


def rule_of(test: str) -> str:
    return BACKTEST + test.replace("_", "-")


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
