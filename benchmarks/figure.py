"""One measured line of the benchmark table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """A measurement, the baseline from the same run where it has one, and what it should reach."""

    what: str
    value: float
    unit: str
    baseline: float | None = None
    target: str = ""
    met: bool | None = None
