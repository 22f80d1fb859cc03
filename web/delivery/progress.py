"""How delivery is going, shared between the tasks that deliver and `/metrics`."""

from dataclasses import dataclass


@dataclass(slots=True)
class Progress:
    """One destination, since this process started."""

    up: bool | None = None
    """None before the first attempt, and while delivering is another worker's job."""
    pending: int | None = None
    delivered: int = 0
    failures: int = 0


PROGRESS: dict[str, Progress] = {}
"""By destination name, for as long as `delivery.deliver` runs."""
