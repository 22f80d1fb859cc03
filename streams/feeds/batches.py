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


class Written(NamedTuple):
    """An event that is not a plain price, and its line."""

    record: Record
    line: int


class Batch(NamedTuple):
    """A stretch of a file."""

    items: list[PriceBatch | Written | Rejection]
    done: float
    """The share of the file that has been read."""


class Reader(Protocol):
    description: str
    """How the file is being read, for a person to check."""
    notices: list[str]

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
