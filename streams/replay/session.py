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
from ...monitors.outputs.records import Alert, Audit, DailyRow, Notice, Output, Rejection
from ..feeds.files import FeedItem, read_history
from .folder import Folder

_EXAMPLES = 3


class Replay:
    """Rows and alerts are kept for the page and the report. Ticks are not, and rejections only counted."""

    def __init__(
        self,
        desk: Desk,
        folder: Folder | None = None,
        tell: Callable[[Output], None] | None = None,
        files: Iterable[Path] = (),
        shows_backtest: bool = True,
    ) -> None:
        """Reads the desk's history and warms the models. `tell` hears each output as it comes.

        History that is also among the feed's `files` would all be ignored, so it is not read twice.
        Unless it `shows_backtest`, the history is simulated only for a limit that rests on that.
        """
        self.daily: list[DailyRow] = []
        self.alerts: list[Alert] = []
        self.audit: list[Audit] = []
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
            self._keep([item])
        else:
            self._fed = True
            self._keep(self.engine.apply(item))

    def finish(self) -> None:
        """Ends the feed. Raises `InputError`, explaining why, if there is nothing to show."""
        try:
            if not self._fed:
                raise InputError("the feed has no usable row")
            self._keep(self.engine.finish())
        except InputError as error:
            if not self.examples:
                raise
            first = self.examples[0]
            where = f" at {first.source}" if first.source else ""
            refused = (
                f"{self.rejected.total():,} rows or events were refused, the first{where}: {first.message}"
            )
            raise InputError(f"{str(error).rstrip('.')} ({refused})") from None

    def _keep(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            match output:
                case DailyRow():
                    self.daily.append(output)
                case Alert():
                    self.alerts.append(output)
                case Audit():
                    self.audit.append(output)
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
