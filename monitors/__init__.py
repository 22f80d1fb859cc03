"""The engine. It has no I/O, wall clock or threads.

The names in `__all__` are public; they load on first use, so that a command needs only what it imports.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .desk.tables import Desk
    from .engine.engine import Engine
    from .events.base import Ack, Close, Dividend, Fill, LimitChange, Position, Prices, Roll, Split, Ticks
    from .outputs.records import Alert, Audit, DailyRow, Notice, Rejection
    from .outputs.snapshot import Snapshot, Trade

__all__ = [
    "Ack", "Alert", "Audit", "Close", "DailyRow", "Desk", "Dividend", "Engine", "Fill", "LimitChange",
    "Notice", "Position", "Prices", "Rejection", "Roll", "Snapshot", "Split", "Ticks", "Trade",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for home in (
        ("outputs.records", "outputs.snapshot", "desk.tables", "events.base", "engine.engine")
        if name in __all__
        else ()
    ):
        if found := getattr(importlib.import_module(f".{home}", __name__), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
