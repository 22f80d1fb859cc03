"""The instruments that the desk holds or declares, tied to the quotes that value them."""

import math
from typing import Any, NamedTuple

import msgspec
import numpy as np

from ...models.arrays import Bools, Floats, Ints, State
from ..base.capacity import MAX_AMOUNT, MAX_INSTRUMENTS
from ..base.errors import Refused
from ..base.ownership import Shown
from ..base.packing import columns, records
from ..base.times import LATEST
from ..desk.clock import Clock
from ..desk.symbols import currency_of, declared, rate_symbols
from ..desk.tables import Desk, Instrument
from ..instruments.registry import KINDS, QUOTED_KINDS
from ..instruments.valuation import (
    BOND,
    CASH,
    COLUMNS,
    FORWARD,
    FUTURE,
    NO_QUOTE,
    OPTION,
    PNL,
    TERMS,
    mark_all,
)
from ..market.market import Market, check_symbol
from .holdings import Marks

_SOFT_KEYS = ("asset_class", "calendar", "stale_after", "proxy", "proxy_beta")
"""The keys of an instrument that do not enter its value."""


class Strikes(NamedTuple):
    ratio: float
    shift: float


class Securities:
    """`terms` has one `TERMS` record, and `unit` one row of figures, for each of `symbols`."""

    records = Shown()
    unit = Shown()

    def __init__(self, desk: Desk, market: Market, clock: Clock) -> None:
        self._desk, self._clock = desk, clock
        self._market = market
        self.symbols: list[str] = []
        self.index: dict[str, int] = {}
        self._records = np.zeros(0, TERMS)
        self._unit = np.zeros((0, COLUMNS))
        self._link()

    def add(self, symbols: list[str]) -> None:
        """Adds those that are new, and finds any exchange rate that has come since."""
        new = [symbol for symbol in dict.fromkeys(symbols) if symbol not in self.index]
        terms = np.zeros(len(new), TERMS)
        for term, symbol in zip(terms, new, strict=True):
            self._describe(term, symbol)
        self.index.update({symbol: len(self.symbols) + number for number, symbol in enumerate(new)})
        self.symbols += new
        self._records = np.concatenate([self._records, terms], dtype=TERMS)
        self._unit = np.vstack([self._unit, np.zeros((len(new), COLUMNS))])
        self._link()

    def _describe(self, term: np.void, symbol: str) -> None:
        """Fills in a record from the desk file."""
        one, place = declared(self._desk, symbol), self._market.place
        term["formula"] = KINDS[one.kind].formula
        term["driver"] = term["rate"] = term["own"] = NO_QUOTE
        if one.kind in QUOTED_KINDS:
            term["driver"] = place(symbol)
        elif one.underlying:
            term["driver"], term["own"] = place(one.underlying), place(symbol)
        term["own_version"], term["driver_version"], term["basis"], term["expired"] = 0, 0, 0.0, False
        term["driver_inverse"] = term["rate_inverse"] = False
        term["size"] = one.multiplier * one.price_scale
        term["weight"] = self._weight(one)
        term["expiry"] = self._clock.day_close(one.expiry) if one.expiry else LATEST
        term["strike"], term["call"] = one.strike or 0.0, one.right == "call"
        term["interest"], term["carry"] = one.rate, one.rate if self._is_black_76(one) else one.carry
        term["volatility"], term["anchor_price"] = one.volatility or math.nan, one.price or math.nan
        term["implied"] = bool(one.underlying) and one.volatility is None and one.price is None
        term["anchor_yield"] = math.nan if one.reference_yield is None else one.reference_yield
        term["yield_scale"], term["duration"] = one.yield_scale, one.duration or 0.0
        term["convexity"] = one.convexity
        term["value"] = term["base"] = math.nan

    def _weight(self, instrument: Instrument) -> float:
        return self._desk.class_weights.get(instrument.asset_class or instrument.kind, 1.0)

    def _link(self) -> None:
        """Finds each exchange rate that is still unknown, and indexes the instruments by their quotes."""
        for symbol, one in self._desk.instruments.items():
            if symbol not in self.index:
                continue
            term = self._records[self.index[symbol]]
            currency = currency_of(self._desk, symbol)
            if currency != self._desk.currency and not self._has_price(term["rate"]):
                term["rate"], term["rate_inverse"] = self._rate(currency, self._desk.currency)
            if one.kind == "forward" and one.base and one.quote and not self._has_price(term["driver"]):
                term["driver"], term["driver_inverse"] = self._rate(one.base, one.quote)
        self._index_quotes()

    def mark(self, now: int) -> None:
        mark_all(self._records, self._market.quotes, self._unit, now)

    @property
    def unpriced(self) -> Bools:
        """(instruments,)"""
        return np.isnan(self._records["value"])

    def check_room(self, symbol: str) -> None:
        """For a new instrument. Raises `Refused`."""
        if len(self.symbols) >= MAX_INSTRUMENTS:
            raise Refused("too-many-symbols", f"at most {MAX_INSTRUMENTS:,} instruments are supported")
        check_symbol(symbol)

    def marks(self, factors: int) -> Marks:
        return Marks(self._records.copy(), self._unit.copy(), self._market.quotes.copy(), factors)

    def for_the_kernel(self) -> tuple[Any, Floats]:
        return self._records, self._unit

    def gains(self) -> Floats:
        """(instruments,) how far one unit stands above the base of its P&L; NaN while it is unpriced."""
        return self._records["value"] - self._records["base"]

    def gain(self, instrument: int) -> float:
        return float(self._unit[instrument, PNL])

    def gain_at(self, instrument: int, price: float) -> float:
        term, quotes = self._records[instrument], self._market.quotes
        if term["formula"] == FUTURE:
            price -= float(quotes["previous"][term["driver"]])
        elif term["formula"] == FORWARD:
            price = (price - term["strike"]) * math.exp(-term["interest"] * max(term["years"], 0.0))
        if term["rate"] != NO_QUOTE and term["formula"] != CASH:
            price *= float(quotes["price"][term["rate"]]) ** (-1 if term["rate_inverse"] else 1)
        return float(price * term["size"] - term["base"])

    def needs_of(self, instrument: int) -> Ints:
        return self.needs[instrument][self.needs[instrument] != NO_QUOTE]

    def quotes_read(self) -> Ints:
        return np.unique(self._pairs[0])

    def misquoted(self) -> Bools:
        terms = self._records
        impossible = np.zeros(len(self._market.quotes), dtype=np.bool_)
        if terms["implied"].any():
            options = terms[terms["implied"] & (terms["years"] > 0)]
            impossible[options["own"]] = np.abs(options["basis"]) > 0.01 * options["strike"]
        return impossible

    def adjust_written_on(self, place: int, strikes: Strikes, now: int) -> None:
        terms, (ratio, shift) = self._records, strikes
        options = (terms["driver"] == place) & (terms["formula"] == OPTION)
        before = terms["value"][options]
        terms["strike"][options] = np.maximum(terms["strike"][options] / ratio + shift, 1 / MAX_AMOUNT)
        terms["basis"][options] /= ratio
        terms["size"][options] *= ratio
        self.mark(now)
        terms["base"][options] += terms["value"][options] - before

    def keep_gain(self, instrument: int, gain: float, now: int) -> None:
        self.mark(now)
        self._records["base"][instrument] = self._records["value"][instrument] - gain

    def rebase(self, instruments: Bools, time: int) -> None:
        self._records["base"][instruments] = math.nan
        self.mark(time)

    def expire(self, time: int) -> Ints:
        expired = np.flatnonzero((self._records["expiry"] <= time) & ~self._records["expired"])
        if len(expired):
            self.mark(time)
            self._records["expired"][expired] = True
        return expired

    def close(self, unit_pnl: Floats) -> None:
        self._records["closed_pnl"] = unit_pnl

    def open(self) -> None:
        self._records["closed_pnl"] = 0.0

    def revalued_by(self, desk: Desk) -> list[str]:
        """The instruments whose value that desk would work out differently."""

        def terms(instrument: Instrument) -> Instrument:
            return msgspec.structs.replace(instrument, **dict.fromkeys(_SOFT_KEYS))

        return [
            symbol
            for symbol in self._desk.instruments | desk.instruments
            if symbol in self.index and terms(declared(desk, symbol)) != terms(declared(self._desk, symbol))
        ]

    def reconfigured(self, desk: Desk, clock: Clock) -> None:
        revalued, self._desk, self._clock = self.revalued_by(desk), desk, clock
        for symbol in revalued:
            self._describe(self._records[self.index[symbol]], symbol)
        self._records["weight"] = [self._weight(declared(desk, symbol)) for symbol in self.symbols]

    def needing(self, quotes: Bools) -> Bools:
        """(instruments,) whether each one's value rests on any of the flagged (symbols,) quotes."""
        return np.asarray(np.append(quotes, False)[self.needs].any(axis=1))

    def needed_by(self, instruments: Bools) -> Bools:
        """(symbols,) the quotes that the flagged instruments' values rest on."""
        quotes = np.zeros(len(self._market.quotes) + 1, dtype=np.bool_)
        quotes[self.needs[instruments]] = True
        return quotes[:-1]

    def dependents(self) -> tuple[Ints, Ints]:
        """(starts, instruments): those that quote q moves are `instruments[starts[q]:starts[q + 1]]`."""
        quotes, instruments = self._pairs
        return np.searchsorted(quotes, np.arange(len(self._market.quotes) + 1)), instruments

    def _index_quotes(self) -> None:
        terms = self._records
        quoted = ~np.isnan(np.append(self._market.quotes["price"], np.nan)[terms["own"]])
        own = np.where(terms["implied"] | ((terms["formula"] == BOND) & quoted), terms["own"], NO_QUOTE)
        self.needs = np.column_stack([terms["driver"], terms["rate"], own])
        """(instruments, 3) the quotes that each one's value rests on, or `NO_QUOTE`."""
        quotes = np.column_stack([terms["driver"], terms["rate"], terms["own"]]).astype(np.int64)
        pairs = np.unique((quotes * len(terms) + np.arange(len(terms))[:, None])[quotes != NO_QUOTE])
        self._pairs = np.divmod(pairs, max(len(terms), 1))

    def _is_black_76(self, one: Instrument) -> bool:
        on_future = one.kind == "option" and declared(self._desk, one.underlying or "").kind == "future"
        return one.pricing == "black-76" or (one.pricing is None and on_future and not one.carry)

    def _has_price(self, place: int) -> bool:
        return place != NO_QUOTE and not math.isnan(self._market.quotes["price"][place])

    def _rate(self, base: str, quote: str) -> tuple[int, bool]:
        """The first spelling of the pair that has a price, or else the first to wait for."""
        spellings = rate_symbols(self._desk, base, quote)
        priced = [one for one in spellings if self._has_price(self._market.index.get(one[0], NO_QUOTE))]
        symbol, inverse = (priced or spellings)[0]
        return self._market.place(symbol), inverse

    def state(self) -> State:
        return {"symbols": list(self.symbols), "terms": columns(self._records), "unit": self._unit.copy()}

    def restore(self, state: State) -> None:
        self.symbols = list(state["symbols"])
        self.index = {symbol: place for place, symbol in enumerate(self.symbols)}
        self._records, self._unit = records(state["terms"], TERMS), np.array(state["unit"])
        self._index_quotes()
