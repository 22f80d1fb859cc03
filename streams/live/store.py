"""What the runner needs from SQLite or Redis."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ...monitors.outputs.records import Alert, Audit, DailyRow, Rejection
from ..archive.storage import Archive, Writes
from .decisions import Decision

Result = Alert | DailyRow | Audit | Rejection


class Published(NamedTuple):
    position: int
    """The results of every journal entry before this one are stored."""
    decisions: int = 0
    """How many were known when they were worked out."""


class Store(Protocol):
    """Keeps checkpoints, results, the archive and decisions. Each write happens whole or not at all."""

    @property
    def archive(self) -> Archive: ...

    async def file(self, writes: Writes) -> None:
        """Writes to the archive alone."""
        ...

    async def names(self) -> list[str]:
        """The parts of checkpoints that are stored."""
        ...

    async def get(self, name: str) -> bytes | None: ...

    async def replace(self, put: dict[str, bytes], drop: Sequence[str]) -> None: ...

    async def names_of_others(self) -> list[list[str]]:
        """The same for each of the other shards."""
        ...

    async def published(self) -> Published: ...

    async def publish(
        self, results: Sequence[Result], published: Published, filed: Writes | None = None
    ) -> None: ...

    async def decisions(self, known: int = 0) -> list[Decision]:
        """Those of every shard in the order that they were made, less the first so many."""
        ...

    async def decide(self, decision: Decision) -> None:
        """Returns when it is durable. Of two about one event, the first stands."""
        ...
