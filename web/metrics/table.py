"""Metric families as rows of a table: a name, its help and how to read it from an item.

They are written as text here, since the client library escapes each label again for every sample, and that
is most of the cost of a large desk's scrape.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Generic, NamedTuple, TypeVar

from prometheus_client.utils import floatToGoString

T = TypeVar("T")

PREFIX = "tailwatch_"


class Series(NamedTuple, Generic[T]):
    """A counter if `name` ends in `_total`, else a gauge. `read` gives None for an unknown figure."""

    name: str
    help: str
    read: Callable[[T], float | None]


def families(
    table: Sequence[Series[T]], labels: Sequence[str], items: Iterable[tuple[Sequence[str], T]]
) -> Iterator[str]:
    """Each series of the table, with a sample for every (label values, item) whose figure is known."""
    rows = [(_selector(labels, values), item) for values, item in items]
    for series in table:
        name, kind = PREFIX + series.name, "counter" if series.name.endswith("_total") else "gauge"
        samples = [
            f"{name}{selector} {floatToGoString(figure)}\n"
            for selector, item in rows
            if (figure := series.read(item)) is not None and math.isfinite(figure)
        ]
        if samples:
            yield f"# HELP {name} {series.help}\n# TYPE {name} {kind}\n{''.join(samples)}"


def family(
    name: str, help: str, labels: Sequence[str], figures: Iterable[tuple[Sequence[str], float | None]]
) -> Iterator[str]:
    """One series whose figures are already at hand."""
    return families([Series[float | None](name, help, lambda figure: figure)], labels, figures)


def _selector(labels: Sequence[str], values: Sequence[str]) -> str:
    pairs = [f'{label}="{_escaped(value)}"' for label, value in sorted(zip(labels, values, strict=True))]
    return f"{{{','.join(pairs)}}}" if pairs else ""


def _escaped(value: str) -> str:
    return value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")


def unix_seconds(time: str | None) -> float | None:
    """An ISO 8601 time as Prometheus wants it."""
    return None if time is None else datetime.fromisoformat(time).timestamp()
