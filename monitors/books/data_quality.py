"""Reasons to doubt a book's figures: stale, held, suspect or missing prices, and too little history."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np

from ...models.arrays import Bools, Floats
from ..base.times import MINUTE
from ..base.wording import listed
from ..desk.calendars import calendar
from ..market.event_time import EventTime
from ..market.market import Market
from ..outputs.alert_board import AlertBoard, Key
from .ledger import Ledger
from .securities import Securities


class Doubt(NamedTuple):
    quotes: Bools
    """(symbols,) those in doubt."""
    sentence: str
    """With a {} for their names."""


_STALE = "No fresh price for {}; the figures rest on old prices"
_UNPRICED = "No price for {}; positions that need one are left out of the figures"
_PROXY = "Too little history for {}; a proxy or the cautious default volatility stands in"
_HELD = "A jump in {} is held back until the next tick confirms or contradicts it"
_SUSPECT = "The price of {} looks like a unit error or an unannounced split"
_IMPOSSIBLE = "No volatility gives the quoted price of {}; it is booked as given, and its Greeks mean little"
_OFF_MARKET = "The P&L holds a fill whose price is far from the mark"
_CLEARED = {
    "stale-price": "no position rests on a stale price now",
    "option-quote": "every option's price is one that a volatility gives now",
    "unpriced": "every position has a price now",
    "proxy": "every position has a history of its own now",
}
_ARBITRAGE = 0.01
"""Quotes a little below intrinsic value are common, so this share of the strike is let pass."""

Flags = dict[str, dict[str, Callable[[], str]]]
"""By book and flag, a function that gives the sentence; a daily row needs only the flags."""


class DataQuality:
    """Reads the market and the ledger; its only state is the flags on the quotes."""

    def __init__(
        self, market: Market, instruments: Securities, ledger: Ledger, timeline: EventTime, board: AlertBoard
    ) -> None:
        self._market, self._instruments, self._ledger = market, instruments, ledger
        self._timeline, self._board = timeline, board
        self._calendars: dict[str, list[str]] = {}
        for symbol, one in instruments.desk.instruments.items():
            if one.calendar:
                self._calendars.setdefault(one.calendar, []).append(symbol)

    def overdue(self, time: int | None = None) -> Bools:
        """(symbols,) stale already, or silent for longer than allowed while its market is open."""
        quotes, now = self._market.quotes, self._timeline.now if time is None else time
        since = self._timeline.prices_due_since()
        if since is None:
            return quotes["stale"].copy()
        last = np.maximum(quotes["time"], since)
        for name, symbols in self._calendars.items():
            opened, places = calendar(name).open_since(now - now % MINUTE), self._market.places(symbols)
            last[places] = now if opened is None else np.maximum(last[places], opened)
        return quotes["stale"] | ((now - last > quotes["stale_after"]) & ~np.isnan(quotes["price"]))

    def flag_overdue(self) -> None:
        self._flag(self.overdue())

    def flag_outage(self, time: int) -> None:
        """Flags what heartbeats would have in the open period, had a live service been up until a time."""
        timeline = self._timeline
        if timeline.listening_since is None or time - timeline.now <= MINUTE:
            return
        start, end = max(timeline.now, timeline.period.start), min(time, timeline.period.end)
        # A symbol with a calendar of its own is overdue only until its market shuts.
        for moment in (*(range(start, end, MINUTE) if self._calendars else ()), end):
            self._flag(self.overdue(moment))

    def flag_unclosed(self, day: date) -> None:
        """Flags what had no price all day, unless its own market was shut."""
        quotes = self._market.quotes
        silent = ~quotes["seen"] & ~np.isnan(quotes["price"])
        for name, symbols in self._calendars.items():
            if calendar(name).session(day) is None:
                silent[self._market.places(symbols)] = False
        self._flag(silent)

    def blocks(self, book: int) -> bool:
        """Whether the book rests on a price that is not to be trusted; if so, its next tick is awaited."""
        quotes = self._market.quotes
        needed = self._instruments.needed_by(self._ledger.held[:, book] != 0)
        doubtful = self.overdue() | np.isnan(quotes["price"]) | ~np.isnan(quotes["held"]) | self._suspect()
        quotes["awaited"] |= needed & doubtful
        return bool((needed & doubtful).any()) or self._ledger.tree.names[book] in self._off_market()

    def suspect_books(self) -> Bools:
        """(books,) those that hold something whose last close is suspect."""
        return np.asarray(self._ledger.held[self._instruments.needing(self._suspect())].any(axis=0))

    def blind(self, quantities: Floats) -> Bools:
        """(books,) those that hold something, and have a price for none of it."""
        unpriced = np.isnan(self._instruments.terms["value"])
        if not unpriced.any():
            return np.zeros(quantities.shape[1], dtype=np.bool_)
        return np.asarray(quantities[unpriced].any(axis=0) & ~quantities[~unpriced].any(axis=0))

    def alert(self, time: int, modelled: bool, settled: bool) -> None:
        """One alert for each rule and each book that itself holds something in doubt.

        Until the feed has `settled`, a missing price is taken to be on its way.
        """
        rules = {
            "stale-price": Doubt(self._market.quotes["stale"], _STALE),
            "option-quote": self._impossible(),
        }
        if settled or any(key.rule == "unpriced" for key in self._board.open):
            rules["unpriced"] = self._unpriced()
        if modelled:
            rules["proxy"] = self._young()
        for rule, doubt in rules.items():
            found = self._by_book(doubt, self._ledger.own, self._ledger.tree.names)
            for key in [key for key in self._board.open if key.rule == rule and key.book not in found]:
                self._board.resolve(time, key, f"{key.book}: {_CLEARED[rule]}")
            for book, sentence in found.items():
                if Key(book, rule) not in self._board.open:
                    kind = "model" if rule == "proxy" else "data"
                    self._board.set(time, Key(book, rule), kind, "warning", f"{book}: {sentence()}")

    def flags(self, quantities: Floats, names: tuple[str, ...], modelled: bool) -> Flags:
        doubts = {
            "unpriced": self._unpriced(),
            "stale": Doubt(self.overdue(), _STALE),
            "held": Doubt(~np.isnan(self._market.quotes["held"]), _HELD),
            "suspect": Doubt(self._suspect(), _SUSPECT),
            "option-quote": self._impossible(),
        }
        if modelled:
            doubts["proxy"] = self._young()
        flags: Flags = {name: {} for name in names}
        for flag, doubt in doubts.items():
            for book, sentence in self._by_book(doubt, quantities, names).items():
                flags[book][flag] = sentence
        for book in self._off_market() & flags.keys():
            flags[book]["off-market-fill"] = lambda: _OFF_MARKET
        return flags

    def _off_market(self) -> set[str]:
        """The books whose P&L holds a fill far from the mark."""
        tree = self._ledger.tree
        books = [tree.index[key.book] for key in self._board.open if key.rule == "off-market-fill"]
        return {tree.names[above] for book in books for above in tree.lineage(book)}

    def _flag(self, stale: Bools) -> None:
        quotes = self._market.quotes
        stale &= quotes["used"]
        quotes["stale"] |= stale
        quotes["awaited"] |= stale

    def _unpriced(self) -> Doubt:
        return Doubt(np.isnan(self._market.quotes["price"]), _UNPRICED)

    def _impossible(self) -> Doubt:
        """Options whose price lies well outside what any volatility gives."""
        terms, quotes = self._instruments.terms, self._market.quotes
        impossible = np.zeros(len(quotes), dtype=np.bool_)
        if terms["implied"].any():
            options = terms[terms["implied"] & (terms["years"] > 0)]
            impossible[options["own"]] = np.abs(options["basis"]) > _ARBITRAGE * options["strike"]
        return Doubt(impossible, _IMPOSSIBLE)

    def _young(self) -> Doubt:
        quotes = self._market.quotes
        return Doubt(
            quotes["used"] & ~(quotes["modelled"] | quotes["derived"] | np.isnan(quotes["price"])), _PROXY
        )

    def _suspect(self) -> Bools:
        suspect = self._market.quotes["suspect"].copy()
        symbols = [key.subject for key in self._board.open if key.rule == "suspect-close"]
        suspect[self._market.places(symbols)] = True
        return suspect

    def _by_book(
        self, doubt: Doubt, quantities: Floats, names: tuple[str, ...]
    ) -> dict[str, Callable[[], str]]:
        if not doubt.quotes.any():
            return {}

        def sentence(book: int) -> str:
            needed = self._instruments.needed_by(quantities[:, book] != 0) & doubt.quotes
            return doubt.sentence.format(listed(self._market.names(np.flatnonzero(needed))))

        holders = np.flatnonzero(quantities[self._instruments.needing(doubt.quotes)].any(axis=0)).tolist()
        return {names[book]: lambda book=book: sentence(book) for book in holders}
