"""Risk mathematics on arrays. The names in `__all__` are public; the modules behind them may change."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .api import Risk, RiskModel, fit

__all__ = ["InputError", "Risk", "RiskModel", "fit"]


def __getattr__(name: str) -> Any:
    # Every command imports this package, and most should start without waiting for numba.
    if name in __all__:
        return getattr(importlib.import_module(".api", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
