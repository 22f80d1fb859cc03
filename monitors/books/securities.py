"""The instruments that the desk holds or declares, tied to the quotes that value them."""

import math

import numpy as np

from ...models.arrays import Bools, Ints, State
from ..base.capacity import MAX_INSTRUMENTS
from ..base.errors import Refused
from ..base.packing import columns, records
from ..base.times import LATEST
from ..desk.clock import Clock
from ..desk.tables import Desk, Instrument
from ..instruments.registry import KINDS, QUOTED_KINDS, currency_of, declared, rate_symbols
from ..instruments.valuation import BOND, COLUMNS, NO_QUOTE, TERMS, mark_all
from ..market.market import Market


class Securities:
    """`terms` has one `TERMS` record, and `unit` one row of figures, for each of `symbols`."""

    def __init__(self, desk: Desk, market: Market, clock: Clock) -> None:
        self.desk, self.clock = desk, clock
        self._market = market
        self.symbols: list[str] = []
        self.index: dict[str, int] = {}
        self.terms = np.zeros(0, TERMS)
        self.unit = np.zeros((0, COLUMNS))
        self.link()

    def add(self, symbols: list[str]) -> None:
        """Adds those that are new. `link` must follow."""
        new = [symbol for symbol in dict.fromkeys(symbols) if symbol not in self.index]
        if len(self.symbols) + len(new) > MAX_INSTRUMENTS:
            raise Refused("too-many-symbols", f"at most {MAX_INSTRUMENTS:,} instruments are supported")
        terms = np.zeros(len(new), TERMS)
        for term, symbol in zip(terms, new, strict=True):
            self.describe(term, symbol)
        self.index.update({symbol: len(self.symbols) + number for number, symbol in enumerate(new)})
        self.symbols += new
        self.terms = np.concatenate([self.terms, terms], dtype=TERMS)
        self.unit = np.vstack([self.unit, np.zeros((len(new), COLUMNS))])

    def describe(self, term: np.void, symbol: str) -> None:
        """Fills in a record from the desk file."""
        one, place = declared(self.desk, symbol), self._market.place
        term["formula"] = KINDS[one.kind].formula
        term["driver"] = term["rate"] = term["own"] = NO_QUOTE
        if one.kind in QUOTED_KINDS:
            term["driver"] = place(symbol)
        elif one.underlying:
            term["driver"], term["own"] = place(one.underlying), place(symbol)
        term["own_version"], term["driver_version"], term["basis"], term["expired"] = 0, 0, 0.0, False
        term["driver_inverse"] = term["rate_inverse"] = False
        term["size"] = one.multiplier * one.price_scale
        term["weight"] = self.weight(one)
        term["expiry"] = self.clock.day_close(one.expiry) if one.expiry else LATEST
        term["strike"], term["call"] = one.strike or 0.0, one.right == "call"
        term["interest"], term["carry"] = one.rate, one.rate if self._is_black_76(one) else one.carry
        term["volatility"], term["anchor_price"] = one.volatility or math.nan, one.price or math.nan
        term["implied"] = bool(one.underlying) and one.volatility is None and one.price is None
        term["anchor_yield"] = math.nan if one.reference_yield is None else one.reference_yield
        term["yield_scale"], term["duration"] = one.yield_scale, one.duration or 0.0
        term["convexity"] = one.convexity
        term["value"] = term["base"] = math.nan

    def weight(self, instrument: Instrument) -> float:
        return self.desk.class_weights.get(instrument.asset_class or instrument.kind, 1.0)

    def link(self) -> None:
        """Finds each exchange rate that is still unknown, and indexes the instruments by their quotes."""
        for symbol, one in self.desk.instruments.items():
            if symbol not in self.index:
                continue
            term = self.terms[self.index[symbol]]
            currency = currency_of(self.desk, symbol)
            if currency != self.desk.currency and not self._has_price(term["rate"]):
                term["rate"], term["rate_inverse"] = self._rate(currency, self.desk.currency)
            if one.kind == "forward" and one.base and one.quote and not self._has_price(term["driver"]):
                term["driver"], term["driver_inverse"] = self._rate(one.base, one.quote)
        self._index_quotes()

    def mark(self, now: int) -> None:
        mark_all(self.terms, self._market.quotes, self.unit, now)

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
        terms = self.terms
        quoted = ~np.isnan(np.append(self._market.quotes["price"], np.nan)[terms["own"]])
        own = np.where(terms["implied"] | ((terms["formula"] == BOND) & quoted), terms["own"], NO_QUOTE)
        self.needs = np.column_stack([terms["driver"], terms["rate"], own])
        """(instruments, 3) the quotes that each one's value rests on, or `NO_QUOTE`."""
        quotes = np.column_stack([terms["driver"], terms["rate"], terms["own"]]).astype(np.int64)
        pairs = np.unique((quotes * len(terms) + np.arange(len(terms))[:, None])[quotes != NO_QUOTE])
        self._pairs = np.divmod(pairs, max(len(terms), 1))

    def _is_black_76(self, one: Instrument) -> bool:
        on_future = one.kind == "option" and declared(self.desk, one.underlying or "").kind == "future"
        return one.pricing == "black-76" or (one.pricing is None and on_future and not one.carry)

    def _has_price(self, place: int) -> bool:
        return place != NO_QUOTE and not math.isnan(self._market.quotes["price"][place])

    def _rate(self, base: str, quote: str) -> tuple[int, bool]:
        """The first spelling of the pair that has a price, or else the first to wait for."""
        spellings = rate_symbols(self.desk, base, quote)
        priced = [one for one in spellings if self._has_price(self._market.index.get(one[0], NO_QUOTE))]
        symbol, inverse = (priced or spellings)[0]
        return self._market.place(symbol), inverse

    def state(self) -> State:
        return {"symbols": list(self.symbols), "terms": columns(self.terms), "unit": self.unit.copy()}

    def restore(self, state: State) -> None:
        self.symbols = list(state["symbols"])
        self.index = {symbol: place for place, symbol in enumerate(self.symbols)}
        self.terms, self.unit = records(state["terms"], TERMS), np.array(state["unit"])
        self._index_quotes()
