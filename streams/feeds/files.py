"""Files in, one time-ordered stream of events out."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from ...models.errors import InputError
from ...monitors.base.times import NEVER, duration
from ...monitors.desk.clock import Clock
from ...monitors.desk.tables import Desk, Reading
from ...monitors.events.base import Rank
from ...monitors.events.prices.row import Prices
from ...monitors.events.prices.ticks import Ticks
from ...monitors.events.registry import Event
from ...monitors.outputs.records import Notice, Rejection
from ..tables.reading import UNSTATED
from ..tables.source import check_file
from ..wire.grouping import positions_together
from .adjusted import Adjustments
from .batches import Reader, Summary
from .event_lines import EventLines
from .merge import Events, merged_rows
from .names import Spellings, symbols_of
from .order import FileOrder, Order
from .price_table import PriceTable
from .readers import Readers
from .record_table import RecordTable
from .spool import RowRange, Spool

FeedItem = Event | Rejection | Notice
Progress = Callable[[str, float], None]
"""Is told the stage, "reading" or "playing", and the share of it that is done."""


class Caveat(Notice, frozen=True):
    """A notice that puts every figure of a replay in doubt."""


def read_feeds(
    paths: Sequence[str | Path], desk: Desk, reading: Reading = UNSTATED, progress: Progress | None = None
) -> Iterator[FeedItem]:
    """The files' events in time order, with their refused rows.

    Every file is read through before the first event is given, so one that cannot be used raises its
    `InputError` before anything has been applied.
    """
    return iter(Feeds(paths, desk, reading, progress))


def read_history(desk: Desk, report: Callable[[Rejection | Notice], None] | None = None) -> Iterator[Event]:
    """The events of the desk's history, wholly sorted. `report` is told of refused rows."""
    for item in Feeds(desk.history, desk, sort_all=True):
        if not isinstance(item, Rejection | Notice):
            yield item
        elif report is not None:
            report(item)


def count_of(item: FeedItem) -> int:
    """How many prices it holds; one for anything else."""
    return len(item) if isinstance(item, Ticks) else len(item.prices) if isinstance(item, Prices) else 1


class Feeds:
    """Some files as one feed. With `sort_all`, no row counts as late."""

    def __init__(
        self,
        paths: Sequence[str | Path],
        desk: Desk,
        reading: Reading = UNSTATED,
        progress: Progress | None = None,
        *,
        sort_all: bool = False,
    ) -> None:
        self._paths = [Path(path) for path in paths]
        self._desk = desk
        self._progress = progress or (lambda stage, done: None)
        self._sort_all = sort_all
        self._clock = Clock(desk.clock)
        self._max_gap = duration(desk.data.max_gap)
        self._spellings = Spellings(symbols_of(desk))
        self._readers = Readers(self._paths, desk, reading, self._spellings)
        self._adjustments = Adjustments()
        self.descriptions: dict[Path, str] = {}
        """How each file was read, once it has been."""
        self.summaries: dict[Path, Summary] = {}
        self.symbols: set[str] = set()
        """Those that have a price, once the files have been read."""
        for path in self._paths:
            check_file(path)
        resolved = [path.resolve() for path in self._paths]
        if len(set(resolved)) < len(resolved):
            twice = next(path for path in resolved if resolved.count(path) > 1)
            raise InputError(f"{twice} is named twice; its events would count twice")

    def __iter__(self) -> Iterator[FeedItem]:
        with closing(Spool(self._clock)) as spool:
            spans: list[RowRange] = []
            orders: list[Order] = []
            for number in range(len(self._paths)):
                runs, order = yield from self._park(number, spool)
                spans += runs
                orders.append(order)
            self.symbols.update(spool.symbols)
            names = [path.name for path in self._paths]
            events = Events(spool, self._paths, [order is Order.TABLE for order in orders])
            yield from map(Notice, self._spellings.notices())
            total, played = sum(stop - start for start, stop in spans), 0
            for rows in merged_rows(spool, [span for span in spans if span.stop > span.start], names):
                # A list of corporate actions often runs on for years after the prices that are replayed.
                unneeded = (rows["rank"] <= Rank.ACTION) & (rows["key"] > spool.last_price + self._max_gap)
                if spool.last_price > NEVER and not self._sort_all and unneeded.any():
                    yield Notice(
                        f"corporate actions left out as long after the last price: {unneeded.sum():,}"
                    )
                    rows = rows[~unneeded]
                # A journal says itself which positions came together.
                for event in (
                    events.of(rows) if Order.JOURNAL in orders else positions_together(events.of(rows))
                ):
                    yield event
                    played += count_of(event)
                    self._progress("playing", min(played / total, 1.0))

    def _park(
        self, number: int, spool: Spool
    ) -> Generator[Rejection | Notice, None, tuple[list[RowRange], Order]]:
        """Reads one file into the spool, and returns its ordered runs."""
        path = self._paths[number]
        reader, order = self._reader(path)
        if isinstance(reader, EventLines) and reader.is_pruned:
            yield Caveat(
                f"{path.name} is a pruned journal: its earliest prices, fills and sign-offs were past their "
                "retention when it was exported. So these positions, figures and alerts may differ from the "
                "live service's."
            )
        start = spool.length
        for items, done in reader.batches():
            yield from (item for item in items if isinstance(item, Rejection))
            spool.add((item for item in items if not isinstance(item, Rejection)), number)
            self._adjustments.note(path, items)
            self._progress("reading", (number + done) / len(self._paths))
        self._adjustments.check()
        self.descriptions[path] = reader.description
        is_table = isinstance(reader, PriceTable | RecordTable)
        self.summaries[path] = reader.summary() if is_table else Summary("events", [])
        ordered = FileOrder(spool, RowRange(start, spool.length), order, self._max_gap)
        notices = list(reader.notices)
        if ordered.unsorted:
            notices.append("its rows are not in time order, and were sorted")
        elif ordered.out_of_order and self._sort_all:
            notices.append(
                f"{ordered.out_of_order:,} of its rows are out of order; in a feed they count as late"
            )
        yield from (Notice(f"{path.name}: {notice}") for notice in notices)
        return ordered.runs(), order

    def _reader(self, path: Path) -> tuple[Reader, Order]:
        reader = self._readers.of(path)
        if isinstance(reader, EventLines):
            return reader, Order.JOURNAL if reader.is_journal else self._unless_sorting(Order.RECORDING)
        return reader, self._unless_sorting(Order.TABLE) if isinstance(reader, PriceTable) else Order.SORTED

    def _unless_sorting(self, order: Order) -> Order:
        return Order.SORTED if self._sort_all else order
