"""What goes into the engine. Readers and the wire decoder build these; the engine trusts their types.

`time` is nanoseconds since 1970 in UTC. An event given a bare date has `dated` set and that date's UTC
midnight as its `time`; `Clock.instant` says when it takes effect on a desk.
"""

from dataclasses import dataclass

import msgspec

from ...models.arrays import Floats, Ints
from ..desk.tables import Desk


@dataclass(frozen=True, slots=True)
class Ticks:
    """A run of timed prices in feed order. Limits are tested after each one."""

    symbols: tuple[str, ...]
    """Names that `index` points into. Reusing one tuple object from batch to batch saves a look-up."""
    index: Ints
    """(k,) int32."""
    time: Ints
    """(k,) int64."""
    price: Floats
    """(k,)"""

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, part: slice) -> "Ticks":
        return Ticks(self.symbols, self.index[part], self.time[part], self.price[part])


class Timed(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag=str.lower):
    """What every event but `Ticks` has."""

    time: int
    dated: bool = False


class Prices(Timed, frozen=True, kw_only=True):
    """Prices that all move before any limit is tested. With a bare date they are that day's closes."""

    prices: dict[str, float]


class Fill(Timed, frozen=True, kw_only=True):
    """A trade. One whose `id` was seen before is not booked again."""

    book: str
    symbol: str
    quantity: float
    price: float
    id: str | None = None


class Position(Timed, frozen=True, kw_only=True):
    """The quantity that a book itself holds, as a start-of-day system states it."""

    book: str
    symbol: str
    quantity: float


class Split(Timed, frozen=True, kw_only=True):
    """`ratio` new shares for each old one: 4 for a 4:1 split, 0.05 for a 1:20 reverse split."""

    symbol: str
    ratio: float


class Dividend(Timed, frozen=True, kw_only=True):
    """The symbol goes ex-dividend by `amount` a share, in the units of its price."""

    symbol: str
    amount: float


class Roll(Timed, frozen=True, kw_only=True):
    """A future's symbol moves to the next contract, which trades at `price`."""

    symbol: str
    price: float
    old_price: float | None = None
    """The expiring contract's price at the same moment; its last mark if not given."""


class Close(Timed, frozen=True, kw_only=True):
    """Closes the period that holds `time`."""


class LimitChange(Timed, frozen=True, kw_only=True, tag="limit"):
    """Replaces a limit's maximum until a later time."""

    name: str
    max: float
    until: int
    until_dated: bool = False
    """`until` is a bare date, which means that day's close."""
    by: str
    reason: str


class Ack(Timed, frozen=True, kw_only=True):
    """Someone takes charge of an open alert. `book` may be left out where `rule` is a limit's name."""

    rule: str
    by: str
    reason: str
    book: str | None = None


class Heartbeat(Timed, frozen=True, kw_only=True):
    """Time has passed. The live runner journals these so that a silent feed still closes and goes stale."""


class Reconfigure(Timed, frozen=True, kw_only=True):
    """The desk file changed."""

    desk: Desk


Record = (
    Prices | Fill | Position | Split | Dividend | Roll | Close | LimitChange | Ack | Heartbeat | Reconfigure
)
Event = Ticks | Record
