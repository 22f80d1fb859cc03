"""An exchange rate is one risk, however many symbols quote it and whichever way round."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple, TypeVar

import numpy as np

from ...models.arrays import Floats
from ...models.errors import InputError
from ..base.wording import unknown
from ..desk.pairs import Pair, Pairs, agree, conflict
from .cache import remembered
from .portfolio import Portfolio

T = TypeVar("T")


class Quoted(NamedTuple):
    """A factor that stands for a symbol."""

    factor: int
    inverse: bool = False


class Rates:
    """Of one portfolio. Any symbol that is no exchange rate has just itself for a quote."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        # The entry holds the desk, so no other can come by its id.
        key = ("rates", id(portfolio.desk), portfolio.factors)
        _, self.pairs, self._by_pair = remembered(
            portfolio.forecast.history, key, lambda: (portfolio.desk, *_by_pair(portfolio))
        )

    def quotes(self, symbol: str) -> list[Quoted]:
        """Every factor that is the symbol, the best to speak for it first: one with a price and a model."""
        portfolio = self._portfolio
        if (pair := self.pairs.of(symbol)) is None:
            return [Quoted(portfolio.factors.index(symbol))] if symbol in portfolio.factors else []
        either_way = pair, (pair[1], pair[0])
        found = [Quoted(at, its != pair) for its in either_way for at in self._by_pair.get(its, ())]
        return sorted(
            found,
            key=lambda one: (
                bool(np.isnan(portfolio.levels[one.factor])),
                not portfolio.modelled[one.factor],
                portfolio.factors[one.factor] != symbol,
            ),
        )

    def moves(self, shocks: dict[str, float]) -> dict[int, float]:
        """The move of every factor that the shocks reach. Raises `InputError` for two that conflict."""
        rates = {
            symbol: self._growth(symbol, move) for symbol, move in shocks.items() if self.pairs.of(symbol)
        }
        for one, other in combinations(rates, 2):
            for _, inverse in self.pairs.spellings(one, [other]):
                if not (agree(rates[one], rates[other], inverse) or np.isnan(rates[one] + rates[other])):
                    raise InputError(f"shocks: {conflict(one, other, 'their shocks disagree')}")
        moves = {}
        for symbol, growth in rates.items():
            for factor, inverse in self.quotes(symbol):
                if inverse and growth <= 0:
                    other = self._portfolio.factors[factor]
                    raise InputError(f"shocks: {symbol} cannot fall to zero, where {other} has no value")
                moves[factor] = self._move(factor, 1 / growth if inverse else growth)
        factors = self._portfolio.factors
        return moves | {factors.index(symbol): move for symbol, move in shocks.items() if symbol in factors}

    def completed(self, moves: Floats) -> Floats:
        """(factors,) moves in which a quote that had none takes that of another quote of its rate."""
        factors, completed = self._portfolio.factors, moves.copy()
        for factor in (at for places in self._by_pair.values() for at in places if np.isnan(moves[at])):
            for source, inverse in self.quotes(factors[factor]):
                if (growth := self._growth(factors[source], moves[source])) > 0:
                    completed[factor] = self._move(factor, 1 / growth if inverse else growth)
                    break
        return completed

    def slope(self, symbol: str, move: float, quoted: Quoted) -> float:
        """The change in a quote's move for each unit more of the symbol's."""
        growth = self._growth(symbol, move)
        per_growth = self._unit(quoted.factor) * (-1 / growth**2 if quoted.inverse else 1.0)
        return per_growth * (self._growth(symbol, move + 1) - growth)

    def _growth(self, symbol: str, move: float) -> float:
        """The new price over the old."""
        factors = self._portfolio.factors
        return 1 + move / (self._unit(factors.index(symbol)) if symbol in factors else 1.0)

    def _move(self, factor: int, growth: float) -> float:
        return (growth - 1) * self._unit(factor)

    def _unit(self, factor: int) -> float:
        """The move that doubles a price."""
        portfolio = self._portfolio
        return (float(portfolio.levels[factor]) or np.nan) if portfolio.absolute[factor] else 1.0


def _by_pair(portfolio: Portfolio) -> tuple[Pairs, dict[Pair, list[int]]]:
    pairs, found = Pairs(portfolio.desk), {}
    for factor, symbol in enumerate(portfolio.factors):
        if pair := pairs.of(symbol):
            found.setdefault(pair, []).append(factor)
    return pairs, found


def as_held(
    portfolio: Portfolio, table: dict[str, T], held: Sequence[str], key: str, what: str
) -> dict[str, T]:
    """A table by symbol, as some instruments are spelled. Raises `InputError`, which names its `key`."""
    pairs, named = Rates(portfolio).pairs, {}
    for symbol, value in table.items():
        meant = [symbol] if symbol in held else [other for other, _ in pairs.spellings(symbol, held)]
        if not meant:
            raise InputError(f"{key}: {unknown(what, symbol, held)}")
        for name in meant:
            if table[first := named.setdefault(name, symbol)] != value:
                raise InputError(f"{key}: {conflict(first, symbol, 'their values differ')}")
    return {name: table[symbol] for name, symbol in named.items()}
