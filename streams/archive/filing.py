"""What an engine gave, as writes to the archive."""

from collections.abc import Callable, Iterable

from ...monitors.base.times import iso
from ...monitors.outputs.archived import BookedFill
from ...monitors.outputs.incidents import Incident
from ...monitors.outputs.records import Audit, DailyRow, Output, Rejection
from . import exceptions, fills, incidents, refusals
from .storage import Writes

Fileable = Output | Incident | BookedFill


class Filing:
    """The records of one entry of the journal. The same entry always gives the same keys and values."""

    def __init__(self, position: int, shard: int = 0, stamps: int = 0) -> None:
        self.position = position
        self._shard = shard
        self._writes: Writes = {}
        self._of_incidents: list[Incident | Audit] = []
        self._stamps = stamps

    def __bool__(self) -> bool:
        return bool(self._writes or self._of_incidents)

    def add(self, records: Iterable[Fileable], now: int | None) -> None:
        """Passes over those that the archive does not file. `now` is the engine's time."""
        for record in records:
            if isinstance(record, BookedFill):
                self._writes |= fills.filed(record, self._stamp())
            elif isinstance(record, Rejection):
                self._writes |= refusals.filed(record, None if now is None else iso(now), self._stamp())
            elif isinstance(record, DailyRow):
                self._writes |= exceptions.filed(record)
            elif isinstance(record, Incident) or (isinstance(record, Audit) and record.incident):
                self._of_incidents.append(record)

    def add_writes(self, writes: Writes) -> None:
        self._writes |= writes

    def reads(self) -> list[str]:
        """The keys whose values `writes` asks for."""
        return [incidents.key_of(record) for record in self._of_incidents]

    def writes(self, stored: Callable[[str], bytes | None]) -> Writes:
        return self._writes | incidents.filed(self._of_incidents, stored)

    def _stamp(self) -> str:
        self._stamps += 1
        return f"{self.position:015}-{self._shard:02}-{self._stamps:09}"
