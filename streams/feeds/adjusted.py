"""Stops a feed that has both adjusted closes and the corporate actions that they already allow for."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...models.errors import InputError
from ...monitors.base.times import LATEST, NEVER, iso
from ...monitors.events.actions.dividend import Dividend
from ...monitors.events.actions.spinoff import Spinoff
from ...monitors.events.actions.split import Split
from .batches import PriceBatch, Written


class Adjustments:
    def __init__(self) -> None:
        self._spans: dict[str, dict[Path, tuple[int, int]]] = {}
        """By symbol and file, when a price first differs from its close, and when the last one is."""
        self._actions: list[tuple[Dividend | Split | Spinoff, Path]] = []

    def note(self, path: Path, items: Iterable[object]) -> None:
        for item in items:
            if isinstance(item, Written) and isinstance(item.record, Dividend | Split | Spinoff):
                self._actions.append((item.record, path))
            elif isinstance(item, PriceBatch) and item.restated is not None:
                firsts, lasts = np.full(len(item.symbols), LATEST), np.full(len(item.symbols), NEVER)
                np.minimum.at(firsts, item.index[item.restated], item.time[item.restated])
                np.maximum.at(lasts, item.index, item.time)
                for symbol, first, last in zip(item.symbols, firsts.tolist(), lasts.tolist(), strict=True):
                    spans = self._spans.setdefault(symbol, {})
                    known = spans.get(path, (first, last))
                    spans[path] = min(first, known[0]), max(last, known[1])

    def check(self) -> None:
        """Raises `InputError` if an action falls among its symbol's adjusted closes."""
        for action, source in self._actions:
            for path, (first, last) in self._spans.get(action.symbol, {}).items():
                if first < action.time <= last:
                    raise InputError(
                        f"{path} has adjusted closes of {action.symbol}, so its {action.tag()} of "
                        f"{iso(action.time)[:10]} in {source.name} would count twice; leave that out, "
                        "or name the unadjusted prices with --column, "
                        f'or with `column` under [files."{path.name}"] in the desk file'
                    )
