"""What the runner needs from SQLite or Redis."""

from collections.abc import Sequence
from typing import Protocol

from ...monitors.outputs.records import Alert, Audit, DailyRow, Rejection

Result = Alert | DailyRow | Audit | Rejection


class Store(Protocol):
    """Keeps checkpoints and results. Each write happens whole or not at all."""

    async def names(self) -> list[str]:
        """The parts of checkpoints that are stored."""
        ...

    async def get(self, name: str) -> bytes | None: ...

    async def replace(self, put: dict[str, bytes], drop: Sequence[str]) -> None: ...

    async def published(self) -> int:
        """The results of every journal entry before this position are stored."""
        ...

    async def publish(self, results: Sequence[Result], position: int) -> None: ...
