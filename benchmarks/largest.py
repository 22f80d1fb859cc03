"""The largest desks that Tailwatch accepts, on the default model and on the factor model."""

from .desks import largest, largest_dense
from .figure import Figure
from .scale import measured


def figures() -> list[Figure]:
    return [
        Figure(f"{name}: {what}", value, unit)
        for name, workload in (("2,000 instruments", largest_dense), ("10,000 instruments", largest))
        for (what, unit), value in measured(workload).items()
    ]
