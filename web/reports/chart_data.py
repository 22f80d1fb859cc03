"""One book's daily rows as the columns that `assets/charts.js` draws, on the page and in the report."""

from collections.abc import Sequence
from typing import Any

from ...monitors.outputs.records import DailyRow

_AMOUNTS = ("var_99", "pnl_hypothetical", "pnl_actual", "capital")


def daily_columns(rows: Sequence[DailyRow]) -> dict[str, list[Any]]:
    """Amounts keep six figures, which is finer than a pixel and a third of the size."""
    return {
        "date": [row.date for row in rows],
        "exception": [row.exception for row in rows],
        "exceptions_250": [row.exceptions_250 for row in rows],
        **{name: [_shortened(getattr(row, name)) for row in rows] for name in _AMOUNTS},
    }


def _shortened(amount: float | None) -> float | None:
    if amount is None:
        return None
    return round(amount) if 1e5 <= abs(amount) < 1e15 else float(f"{amount:.6g}")
