"""The engine. It has no I/O, wall clock or threads.

The names in `__all__` are public; they load on first use, so that a command needs only what it imports.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .desk import Desk
    from .engine import Engine
    from .events import Ack, Close, Dividend, Fill, LimitChange, Position, Prices, Roll, Split, Ticks
    from .outputs import Alert, Audit, DailyRow, Notice, Rejection
    from .snapshot import Snapshot, Trade

__all__ = [
    "Ack", "Alert", "Audit", "Close", "DailyRow", "Desk", "Dividend", "Engine", "Fill", "LimitChange",
    "Notice", "Position", "Prices", "Rejection", "Roll", "Snapshot", "Split", "Ticks", "Trade",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for home in ("desk", "events", "outputs", "snapshot", "engine") if name in __all__ else ():
        if found := getattr(importlib.import_module(f".{home}", __name__), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
