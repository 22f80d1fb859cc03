"""One replay: an engine, and all that it has said."""

from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import msgspec

from ...models.errors import InputError
from ...monitors.base.wording import listed
from ...monitors.desk.tables import Desk
from ...monitors.engine.engine import Engine
from ...monitors.measures.measure import Tested
from ...monitors.measures.registry import MEASURES
from ...monitors.outputs.archived import Archived, ClosingFigures
from ...monitors.outputs.incidents import Incident
from ...monitors.outputs.records import Alert, Audit, DailyRow, Notice, Output, Rejection
from ...monitors.outputs.snapshot import Snapshot
from ..archive import closes
from ..archive.filing import Filing
from ..archive.incidents import FILES, every_incident
from ..archive.memory import MemoryArchive
from ..archive.storage import Keys
from ..feeds.files import Caveat, FeedItem, read_history
from .folder import Folder

_EXAMPLES = 3


class Replay:
    """Rows, alerts and incidents are kept for the page and the report. Ticks are not."""

    def __init__(
        self,
        desk: Desk,
        folder: Folder | None = None,
        tell: Callable[[Output], None] | None = None,
        files: Iterable[Path] = (),
        shows_backtest: bool = True,
        served: bool = False,
    ) -> None:
        """Reads the desk's history and warms the models. `tell` hears each output as it comes.

        History that is also among the feed's `files` would all be ignored, so it is not read twice.
        Unless it `shows_backtest`, the history is simulated only for a limit that rests on that.
        Fills, refusals and exceptions go into the archive only if it is `served`.
        """
        self.daily: list[DailyRow] = []
        self.archive = MemoryArchive()
        self.alerts, self.audit = self.archive.all_alerts, self.archive.all_audit
        self._served = served
        self.caveats: list[str] = []
        """The notices that put every figure in doubt."""
        self.notices: list[str] = []
        self.unread: Counter[str] = Counter()
        """Rows refused before the engine saw them, by reason."""
        self.rejected: Counter[str] = Counter()
        """Those, and the events that the engine refused."""
        self.examples: list[Rejection] = []
        """The first rejection for each of a few reasons."""
        self.folder = folder
        self._tell = tell
        self._fed = False
        self._filings = 0
        fed = {str(file.resolve()) for file in files}
        if both := [Path(name).name for name in desk.history if name in fed]:
            self.apply(Notice(f"{listed(both)} is replayed as the feed, and so is ignored as history"))
        earlier = msgspec.structs.replace(
            desk, history=tuple(name for name in desk.history if name not in fed)
        )
        if not shows_backtest and all(
            MEASURES[one.measure].tested != Tested.AT_THE_CLOSE for one in desk.limits
        ):
            desk = msgspec.structs.replace(desk, backtest=msgspec.structs.replace(desk.backtest, seed=None))
        self.engine = Engine(desk, read_history(earlier, self.apply), checked=True)

    def apply(self, item: FeedItem) -> None:
        if isinstance(item, Rejection | Notice):
            self.unread.update([item.reason] if isinstance(item, Rejection) else [])
            self.caveats += [item.message] if isinstance(item, Caveat) else []
            self._keep([item])
            self._file([item], None)
        else:
            self._fed = True
            self._take(self.engine.apply(item))

    def finish(self) -> None:
        """Ends the feed. Raises `InputError`, explaining why, if there is nothing to show."""
        try:
            if not self._fed:
                raise InputError("the feed has no usable row")
            self._take(self.engine.finish())
        except InputError as error:
            if not self.examples:
                raise
            first = self.examples[0]
            where = f" at {first.source}" if first.source else ""
            refused = (
                f"{self.rejected.total():,} rows or events were refused, the first{where}: {first.message}"
            )
            raise InputError(f"{str(error).rstrip('.')} ({refused})") from None

    def breaches(self) -> list[Alert]:
        """The alert that each breach of a limit began with."""
        return [one for one in self.alerts if (one.kind, one.state, one.repeat) == ("limit", "breach", 0)]

    def incidents(self, snapshot: Snapshot) -> list[Incident]:
        """All of them with their notes, oldest first. The snapshot has the peaks of those that are open."""
        return every_incident(self.archive.values(Keys.under(FILES)), snapshot)

    def _take(self, outputs: list[Output]) -> None:
        self._keep(outputs)
        if outputs or self.engine.archived:
            self._file([*outputs, *self.engine.archived], self.engine.now)

    def _file(self, records: Iterable[Output | Archived], now: int | None) -> None:
        self._filings += 1
        filing = Filing(self._filings)
        for record in records:
            if isinstance(record, ClosingFigures):
                filing.add_writes(closes.filed(record, self.engine.desk, dict(self.unread), (0, 1)))
            elif self._served or isinstance(record, Incident | Audit):
                filing.add([record], now)
        if filing:
            self.archive.write(filing.writes(self.archive.get))

    def _keep(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            self.archive.append(output)
            match output:
                case DailyRow():
                    self.daily.append(output)
                case Notice():
                    self.notices.append(output.message)
                case Rejection():
                    if output.reason not in self.rejected and len(self.examples) < _EXAMPLES:
                        self.examples.append(output)
                    self.rejected[output.reason] += 1
            if self.folder:
                self.folder.write(output)
            if self._tell:
                self._tell(output)
