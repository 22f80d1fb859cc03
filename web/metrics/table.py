"""Metric families as rows of a table: a name, its help and how to read it from an item."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Generic, NamedTuple, TypeVar

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

T = TypeVar("T")

PREFIX = "tailwatch_"


class Series(NamedTuple, Generic[T]):
    """A counter if `name` ends in `_total`, else a gauge. `read` gives None for an unknown figure."""

    name: str
    help: str
    read: Callable[[T], float | None]


def families(
    table: Sequence[Series[T]], labels: Sequence[str], items: Iterable[tuple[Sequence[str], T]]
) -> Iterator[Metric]:
    """Each series of the table, with a sample for every (label values, item) whose figure is known."""
    rows = list(items)
    for series in table:
        kind = CounterMetricFamily if series.name.endswith("_total") else GaugeMetricFamily
        family = kind(PREFIX + series.name, series.help, labels=labels)
        for values, item in rows:
            figure = series.read(item)
            if figure is not None and math.isfinite(figure):
                family.add_metric(values, float(figure))
        if family.samples:
            yield family


def family(
    name: str, help: str, labels: Sequence[str], figures: Iterable[tuple[Sequence[str], float | None]]
) -> Iterator[Metric]:
    """One series whose figures are already at hand."""
    return families([Series[float | None](name, help, lambda figure: figure)], labels, figures)


def unix_seconds(time: str | None) -> float | None:
    """An ISO 8601 time as Prometheus wants it."""
    return None if time is None else datetime.fromisoformat(time).timestamp()
