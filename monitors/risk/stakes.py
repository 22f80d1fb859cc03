"""What each doubted close has put into each backtest, so that it can come out again if it was false."""

from collections.abc import Mapping
from typing import NamedTuple

import msgspec

from ...models.arrays import State
from ...models.basel import WINDOW
from ..base.packing import as_builtins
from .forecaster import Forecaster


class Stake(NamedTuple):
    period: int
    place: int
    model: str
    book: str
    day: int
    """How many periods the book's record had judged, with this one."""
    var_99: float
    pnl: float
    """The part of the period's P&L that rests on that close."""


class Stakes:
    def __init__(self) -> None:
        self._stakes: list[Stake] = []

    def note(self, stakes: list[Stake], period: int) -> None:
        self._stakes = [*(one for one in self._stakes if period - one.period < 2 * WINDOW), *stakes]

    def settle(
        self,
        place: int,
        shares: Mapping[int, float],
        forecasters: Mapping[str, Forecaster],
        significance: float,
    ) -> None:
        """Only such a share of the symbol's booked move in each of those periods was real."""
        for at, one in enumerate(self._stakes):
            if one.place == place and (share := shares.get(one.period, 1.0)) != 1:
                self._stakes[at] = one._replace(pnl=share * one.pnl)
                if one.model in forecasters and (record := forecasters[one.model].records.get(one.book)):
                    record.judge_again(one.day, one.var_99, (share - 1) * one.pnl, significance)

    def state(self) -> list[State]:
        return as_builtins(self._stakes)

    def restore(self, state: list[State]) -> None:
        self._stakes = msgspec.convert(state, list[Stake])
