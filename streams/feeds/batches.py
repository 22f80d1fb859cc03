"""What the reader of one file gives, in the file's own order."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from msgspec.structs import replace

from ...models.arrays import Bools, Floats, Ints
from ...monitors.base.times import EARLIEST
from ...monitors.events.registry import Record
from ...monitors.events.trades.doubt import Doubt
from ...monitors.outputs.records import Rejection


class Quotes(NamedTuple):
    """The elements of a batch that are to become `BidAsk` events."""

    places: Ints
    terms: Floats
    """(k, 3): the bid, the ask, and the last price or NaN."""


@dataclass(frozen=True)
class PriceBatch:
    """Prices, one to each element of the arrays."""

    symbols: tuple[str, ...]
    index: Ints
    time: Ints
    dated: Bools
    price: Floats
    line: Ints
    atomic: bool = False
    """The prices of one line move together."""
    adjusted: Bools | None = None
    """Which are said to be adjusted closes."""
    restated: Bools | None = None
    """Which differ from the price at the time, where adjusted closes were read without being asked for."""
    quotes: Quotes | None = None


class Written(NamedTuple):
    """An event that is not a plain price, and its line."""

    record: Record
    line: int


class Batch(NamedTuple):
    """A stretch of a file."""

    items: list[PriceBatch | Written | Rejection]
    done: float
    """The share of the file that has been read."""


class Summary(NamedTuple):
    """What a file was taken for."""

    kind: str
    unused: list[str]
    """The headings of the columns that were not read."""
    passed_over: int = 0
    """Rows that change no position."""


class Reader(Protocol):
    notices: list[str]

    @property
    def description(self) -> str:
        """How the file was read, for a person to check."""
        ...

    def batches(self) -> Iterator[Batch]: ...


def doubted(
    rejection: Rejection, book: str, when: tuple[int, bool] | None, line: int, holders_of: str = ""
) -> list[Written | Rejection]:
    """For a refused row that could have changed a position: its record, and the event that flags the book.

    `book` is empty and `when` is None if they could not be read. A corporate action concerns only the
    `holders_of` its symbol.
    """
    time, dated = when or (EARLIEST, False)
    rejection = replace(rejection, doubts=book, doubts_holders_of=holders_of)
    return [rejection, Written(Doubt.of(rejection, time, dated), line)]
