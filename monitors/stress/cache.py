"""Remembers what depends only on closed periods, since scenarios are asked for on every fill."""

import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from ..market.history import History

T = TypeVar("T")

_MAX_ENTRIES = 1024
_BY_HISTORY: dict[int, dict[Hashable, Any]] = {}


def remembered(history: History, key: Hashable, compute: Callable[[], T]) -> T:
    """`compute()`, once for each key while this record of history, which never changes, is alive."""
    entries = _BY_HISTORY.get(id(history))
    if entries is None:
        entries = _BY_HISTORY[id(history)] = {}
        weakref.finalize(history, _BY_HISTORY.pop, id(history), None)
    if key in entries:
        return entries[key]
    value = compute()
    if len(entries) < _MAX_ENTRIES:
        entries[key] = value
    return value
