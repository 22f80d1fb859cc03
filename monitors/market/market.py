"""The latest price of every symbol, and each period's moves."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...models.arrays import Floats, Ints, State
from ..base.capacity import MAX_AMOUNT, MAX_NAME, MAX_SYMBOLS
from ..base.errors import Refused
from ..base.packing import columns, records
from ..base.times import NEVER, duration
from ..desk.tables import Desk
from ..instruments.registry import QUOTED_KINDS, absolute_symbols, declared
from .price_checks import likely_cause

QUOTE = np.dtype(
    [
        ("price", np.float64),  # NaN until there is one
        ("previous", np.float64),  # at the last close, or the first price if that came later
        ("time", np.int64),  # NEVER while the price is only that of a fill
        ("version", np.int64),  # how many prices it has had
        ("held", np.float64),  # a price that jumped and awaits the next; else NaN
        ("held_time", np.int64),
        ("bound", np.float64),  # the largest move taken on trust: a return, or a change if absolute
        ("leap", np.float64),  # the largest single change in price this period that went beyond the kernel
        ("cap", np.float64),  # the largest move that the provisional step takes
        ("variance", np.float64),  # an EWMA of its own moves, for the bound
        ("moves", np.int64),  # how many moves that has seen
        ("idle", np.int64),  # closes since the last one at which it had a price
        ("stale_after", np.int64),
        ("default_volatility", np.float64),
        ("beta", np.float64),  # its move for each unit of its factor's
        ("factor", np.int32),  # the model's column for it or its proxy; −1 if neither is modelled
        ("modelled", np.bool_),  # that column is its own
        ("absolute", np.bool_),
        ("derived", np.bool_),  # an option's or a bond's own price, which is no risk factor
        ("unbounded", np.bool_),  # an option's, which may go anywhere down to zero
        ("used", np.bool_),  # an instrument or a scenario depends on it
        ("seen", np.bool_),  # it has had a price since the last close
        ("closed", np.bool_),  # it has had a close, so `previous` is one
        ("stale", np.bool_),
        ("suspect", np.bool_),  # its price would be a suspect close if the period ended now
        ("outdated", np.bool_),  # its price is from a history that ended long before the feed
        ("awaited", np.bool_),  # its next price may end an alert, so the kernel hands it back
    ],
    align=True,
)

LARGEST_RATIO = 3.5
"""Until a close is judged, the model sees a price as at most this many times the last close, or as few."""
_FEWEST_FOR_A_BOUND = 10
_DECAY = 0.94
_LONGEST_HOLIDAY = 10
_SUDDEN = 0.75
_GUARDED_KINDS = (*QUOTED_KINDS, "bond")


class Moves(NamedTuple):
    """One period's (symbols,) moves, NaN where a symbol had none."""

    raw: Floats
    learned: Floats
    """As the models see them: a suspect close is capped, and a move over a long silence scaled down."""
    suspects: dict[int, str]
    """The likely cause of each suspect close."""


class Market:
    """`quotes` has one `QUOTE` record for each of `symbols`, in the order they were first met."""

    def __init__(self, desk: Desk) -> None:
        self.symbols: list[str] = []
        self.index: dict[str, int] = {}
        self._room = np.zeros(16, QUOTE)
        self.quotes = self._room[:0]
        self.periods_a_day = 1.0
        self.configure(desk)

    def configure(self, desk: Desk) -> None:
        self._desk = desk
        self._absolute = absolute_symbols(desk)
        for place in range(len(self.symbols)):
            self._describe(place)
        self.set_bounds()

    def offered(self, symbol: str) -> int:
        """`place` for a symbol that only the feed names, and which must not crowd out one that is traded."""
        if len(self.symbols) >= MAX_SYMBOLS and symbol not in self.index:
            message = f"beyond {MAX_SYMBOLS:,} symbols, only those that are held or declared are taken on"
            raise Refused("too-many-symbols", message)
        return self.place(symbol)

    def place(self, symbol: str) -> int:
        """The symbol's place in `quotes`, which is made if the symbol is new."""
        if symbol in self.index:
            return self.index[symbol]
        place = len(self.symbols)
        if not 0 < len(symbol) <= MAX_NAME:
            raise Refused("too-many-symbols", f"only symbols of 1 to {MAX_NAME} characters are supported")
        if place == len(self._room):
            self._room = np.concatenate([self._room, np.zeros(place + 1, QUOTE)], dtype=QUOTE)
        self.symbols.append(symbol)
        self.index[symbol] = place
        self.quotes = self._room[: place + 1]
        quote = self.quotes[place]
        quote["price"] = quote["previous"] = quote["held"] = math.nan
        quote["time"] = quote["held_time"] = NEVER
        quote["factor"], quote["bound"], quote["cap"] = -1, math.inf, math.inf
        self._describe(place)
        return place

    def places(self, symbols: Iterable[str]) -> Ints:
        """Each symbol's place, or −1 if it is new."""
        return np.array([self.index.get(symbol, -1) for symbol in symbols], dtype=np.int64)

    def names(self, places: Iterable[Any]) -> list[str]:
        return [self.symbols[place] for place in places]

    def check_price(self, symbol: str, price: float) -> None:
        """Raises `Refused` for a price that the symbol cannot have."""
        if not abs(price) <= MAX_AMOUNT:
            raise Refused("bad-price", f"{price} is not a usable price for {symbol}")
        if price > 1 / MAX_AMOUNT or symbol in self._absolute:
            return
        if price < 0 or declared(self._desk, symbol).kind in _GUARDED_KINDS:
            advice = f'if it can be, set shocks = "absolute" in [instruments.{symbol}]'
            raise Refused(
                "bad-price", f"the price of {symbol} is {price:g}, which is not above zero; {advice}"
            )

    def set(self, places: Ints | list[int], prices: Floats | list[float], time: int) -> bool:
        """Takes prices that passed their checks. Returns whether any is a symbol's first."""
        quotes = self.quotes
        first = np.isnan(quotes["previous"][places]) | quotes["outdated"][places]
        quotes["leap"][places] = np.fmax(quotes["leap"][places], np.abs(prices - quotes["price"][places]))
        quotes["price"][places] = prices
        quotes["version"][places] += 1
        quotes["time"][places] = time
        quotes["seen"][places] = True
        quotes["stale"][places] = quotes["awaited"][places] = quotes["outdated"][places] = False
        if not first.any():
            return False
        quotes["previous"][np.asarray(places)[first]] = np.asarray(prices)[first]
        self.set_bounds()
        return True

    def outdate(self) -> None:
        """Each symbol's next price is a new start: the move to it is no jump and no return."""
        quotes = self.quotes
        quotes["outdated"] = quotes["awaited"] = ~np.isnan(quotes["price"])
        quotes["stale"], quotes["closed"] = quotes["outdated"] & quotes["used"], False

    def set_from_fill(self, place: int, price: float) -> None:
        """Marks a symbol that the feed has never priced at the price it traded at."""
        quote = self.quotes[place]
        quote["price"] = price
        quote["version"] += 1
        if math.isnan(quote["previous"]):
            quote["previous"] = price

    def latest_time(self) -> int:
        """Of any price, held or not."""
        return int(np.maximum(self.quotes["time"], self.quotes["held_time"]).max(initial=NEVER))

    def adjust(self, place: int, price: float) -> None:
        """Restates a symbol's price for a corporate action, leaving its move so far as it was."""
        quote = self.quotes[place]
        if quote["absolute"]:
            quote["previous"] += price - quote["price"]
        else:
            quote["previous"] *= price / quote["price"]
        quote["price"] = price

    def so_far(self, places: Ints) -> Floats:
        """The moves since the last close that the provisional step takes. The kernel has the same rule."""
        quotes = self.quotes
        price, previous = quotes["price"][places], quotes["previous"][places]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.minimum(np.maximum(price / previous, 1 / LARGEST_RATIO), LARGEST_RATIO)
        move, cap = np.where(quotes["absolute"][places], price - previous, ratio - 1), quotes["cap"][places]
        return np.minimum(np.maximum(move, -cap), cap)

    def cap_suspects(self) -> dict[int, str]:
        """Judges the latest prices as closes. Returns the likely cause of each that is suspect.

        A price that got there by many steps is believed: a split or a slip happens at once.
        """
        quotes, suspects = self.quotes, {}
        change = np.abs(quotes["price"] - quotes["previous"])
        sudden = (quotes["leap"] >= _SUDDEN * change) | ~quotes["used"]
        large = 2 * change > self.reach(quotes["previous"])
        quotes["cap"], quotes["suspect"] = math.inf, False
        for place in np.flatnonzero(large & sudden & quotes["closed"]).tolist():
            quote = quotes[place]
            if cause := likely_cause(quote["previous"], quote["price"], quote["bound"], quote["absolute"]):
                suspects[place], quote["suspect"] = cause, True
                quote["cap"] = quote["bound"] if quote["absolute"] else min(quote["bound"], 0.5)
        return suspects

    def close(self) -> Moves:
        """Makes the latest prices the previous closes, and returns the moves to them."""
        quotes, suspects = self.quotes, self.cap_suspects()
        price, previous, seen = quotes["price"], quotes["previous"], quotes["seen"]
        moved = seen & quotes["closed"] & ~quotes["unbounded"]
        with np.errstate(divide="ignore", invalid="ignore"):
            raw = np.where(quotes["absolute"], price - previous, price / previous - 1)
        raw[~moved] = np.nan
        learned = np.where(quotes["idle"] > _LONGEST_HOLIDAY, raw / np.sqrt(quotes["idle"] + 1), raw)
        learned = np.minimum(np.maximum(learned, -quotes["cap"]), quotes["cap"])
        quotes["cap"], quotes["leap"], quotes["suspect"] = math.inf, 0.0, False
        quotes["moves"] += moved
        weight = np.maximum(1 - _DECAY, 1 / np.maximum(quotes["moves"], 1))
        quotes["variance"] += np.where(moved, weight * (learned**2 - quotes["variance"]), 0.0)
        quotes["idle"] = np.where(seen, 0, quotes["idle"] + 1)
        quotes["closed"] |= seen
        quotes["previous"] = price
        quotes["seen"] = False
        self.set_bounds()
        return Moves(raw, learned, suspects)

    def reach(self, prices: Floats) -> Floats:
        """(symbols,) how far from those prices the next may lie and be taken on trust."""
        quotes = self.quotes
        return quotes["bound"] * np.where(quotes["absolute"] | quotes["unbounded"], 1.0, prices)

    def set_bounds(self) -> None:
        """The larger of `jump` and `jump_sigmas` daily σ; a young symbol's σ is at least the default."""
        quotes, data = self.quotes, self._desk.data
        level = np.where(quotes["absolute"], np.abs(quotes["previous"]), 1.0)
        sigma = np.sqrt(quotes["variance"] * self.periods_a_day)
        young = quotes["moves"] < _FEWEST_FOR_A_BOUND
        sigma = np.where(young, np.maximum(sigma, data.default_volatility * level), sigma)
        bound = np.maximum(data.jump * level, data.jump_sigmas * sigma)
        quotes["bound"] = np.where((bound > 0) & ~quotes["unbounded"], bound, np.inf)

    def _describe(self, place: int) -> None:
        symbol, quote, data = self.symbols[place], self.quotes[place], self._desk.data
        instrument = declared(self._desk, symbol)
        quote["derived"] = instrument.kind not in QUOTED_KINDS
        quote["unbounded"] = instrument.kind not in _GUARDED_KINDS
        quote["absolute"] = symbol in self._absolute
        quote["stale_after"] = duration(instrument.stale_after or data.stale_after)
        quote["default_volatility"] = data.default_volatility

    def state(self) -> State:
        return {
            "symbols": list(self.symbols),
            "quotes": columns(self.quotes),
            "periods_a_day": self.periods_a_day,
        }

    def restore(self, state: State) -> None:
        self.symbols = list(state["symbols"])
        self.index = {symbol: place for place, symbol in enumerate(self.symbols)}
        self.quotes = self._room = records(state["quotes"], QUOTE)
        self.periods_a_day = state["periods_a_day"]
