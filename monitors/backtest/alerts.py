"""Alerts about the backtest: the Basel zone, and each test whose failure is worth one."""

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
        window = f"the last {record.window_days} periods"
        window += f" ({record.simulated_days} simulated)" if record.simulated_days else ""
        key, (state, most) = Key(book, "basel-zone", challenger), _ZONES[zone]
        if state != board.state_of(key):
            message = (
                f"{whose}: {count} exceptions in {window} put it in the {zone} zone, "
                f"with a multiplier of {basel.multiplier(count):.2f}"
            )
            board.set(time, key, "backtest", state, message, value=count, threshold=most)
        for name in _TITLES:
            key, test = Key(book, rule_of(name), challenger), record.tests.get(name, TestResult())
            if (alerts := name in record.alerting) != (key in board.open):
                value, threshold = (test.statistic, 1.0) if name == "frtb" else (test.p_value, significance)
                message = f"{whose}: {_verdict(name, test)} over {window}"
                if test.failed and not alerts:
                    message += ", but among six tests that may be chance"
                state = "warning" if alerts else "resolved"
                board.set(time, key, "backtest", state, message, value=value, threshold=threshold)


def rule_of(test: str) -> str:
    return BACKTEST + test.replace("_", "-")


def _verdict(name: str, test: TestResult) -> str:
    title = _TITLES[name]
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
