"""A table of trades, positions or corporate actions as a feed."""

from collections.abc import Iterator
from datetime import tzinfo

from ...monitors.outputs.records import Rejection
from ..records.entries import Unread
from ..records.kinds import Records
from ..records.reader import RecordReader
from .batches import Batch, PriceBatch, Summary, Written, doubted


class RecordTable:
    """A refused row that could have changed a position puts its book in doubt."""

    def __init__(self, records: Records, zone: tzinfo) -> None:
        self._records = records
        self._table = records.columns.table
        self._reader = RecordReader(records, zone)
        self.notices = self._table.notices

    @property
    def description(self) -> str:
        table, columns = self._table, self._records.columns
        sources = [
            f"{name} from {' and '.join(map(table.name_of, found))}"
            for name, found in self._reader.fields().items()
        ]
        whose = f" of {columns.fixed_book}" if columns.fixed_book and "quantity" in columns else ""
        what = "" if "symbol" in columns or self._records.kind == "events" else f" in {table.symbol}"
        return f"{table.description}; {self._records.kind}{whose}{what}, with {', '.join(sources)}"

    def summary(self) -> Summary:
        used = {column for found in self._reader.fields().values() for column in found}
        return Summary(self._records.kind, self._table.unused(used), self._reader.passed_over.total())

    def batches(self) -> Iterator[Batch]:
        for outcomes, done in self._reader.stretches():
            items: list[PriceBatch | Written | Rejection] = []
            for outcome in outcomes:
                items += self._refused(outcome) if isinstance(outcome, Unread) else [Written(*outcome)]
            yield Batch(items, done)

    def _refused(self, unread: Unread) -> Iterator[Written | Rejection]:
        for rejection in self._table.rejections(unread.row, unread.refusal):
            if unread.doubts is None:
                yield rejection
            else:
                yield from doubted(rejection, unread.doubts, unread.when, unread.row.line, unread.holders_of)
