"""Ranks VaR models by what they would have cost in capital and how well they passed their backtests.

The score is Magnabosco's (Padua, 2011). At each quarter's end a model earns up to 5 points for capital near
the lowest model's, and up to 4 for each of the Kupiec and conditional-coverage p-values of the last 250 days.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from .arrays import Bools, Floats, Ints
from .backtests.coverage import Transitions, conditional_coverage, kupiec

RATE = 0.01
"""Exceptions and capital are defined at 99%, whatever confidence a desk reports."""
BACKTEST_DAYS = 250

_CAPITAL_STEPS = (1 + 1e-9, 1.05, 1.10, 1.20, 1.35)
_P_VALUE_STEPS = (0.01, 0.04, 0.07, 0.10)


@dataclass(frozen=True)
class Record:
    """One model's periods on one book, each (T,). Every model of a book has the same periods."""

    var: Floats
    loss: Floats
    capital: Floats

    @property
    def hits(self) -> Bools:
        return self.loss > self.var


class Standing(msgspec.Struct, frozen=True, kw_only=True):
    """One model's results on one book."""

    days: int
    exceptions: int
    exception_rate: float
    kupiec_p_value: float
    """Over all the days, as is the next."""
    conditional_coverage_p_value: float
    quantile_loss: float
    mean_var: float
    mean_capital: float
    capital_points: int
    backtest_points: int
    score: int


class Place(msgspec.Struct, frozen=True, kw_only=True):
    """One model's results over all the books."""

    model: str
    rank: int
    """By score. Equal scores share a rank."""
    loss_rank: int
    score: int
    capital_points: int
    backtest_points: int
    relative_loss: float
    """Quantile loss over that of each book's best model, averaged over the books."""
    relative_capital: float
    exception_rate: float
    kupiec_passes: int
    """Books on which the test over all the days passes at 5%."""
    books: dict[str, Standing]


def quantile_losses(record: Record) -> Floats:
    """(T,) the pinball loss, whose expectation is least for the true quantile."""
    return (record.loss - record.var) * (record.hits - RATE)


def capital_points(capital: float, lowest: float) -> int:
    """5 for the lowest, 4 within 5% of it, 3 within 10%, 2 within 20%, 1 within 35%, else 0."""
    return sum(bool(capital <= lowest * step) for step in _CAPITAL_STEPS)


def p_value_points(p_value: float) -> int:
    """4 above 0.10, 3 above 0.07, 2 above 0.04, 1 above 0.01, else 0."""
    return sum(p_value > step for step in _P_VALUE_STEPS)


def scoring_days(dates: Sequence[str]) -> Ints:
    """The last period of each quarter that has a full backtest behind it, and the last period of all."""
    quarters = [(date[:4], (int(date[5:7]) - 1) // 3) for date in dates]
    ends = [day for day in range(BACKTEST_DAYS - 1, len(dates) - 1) if quarters[day] != quarters[day + 1]]
    return np.array([*ends, len(dates) - 1])


def standings(records: Mapping[str, Record], dates: Sequence[str]) -> dict[str, Standing]:
    """Each model's results on one book, whose periods end on those ISO dates."""
    days = scoring_days(dates)
    lowest = np.min([record.capital[days] for record in records.values()], axis=0)
    return {name: _standing(record, days, lowest) for name, record in records.items()}


def rank(books: Mapping[str, Mapping[str, Standing]]) -> list[Place]:
    """The models from best to worst by total score, and by quantile loss where scores are equal."""
    models = list(next(iter(books.values())))
    table = [[book[model] for book in books.values()] for model in models]
    scores = [sum(each.score for each in row) for row in table]
    losses = _relative([[each.quantile_loss for each in row] for row in table])
    capitals = _relative([[each.mean_capital for each in row] for row in table])
    places = [
        Place(
            model=model,
            rank=1 + sum(other > score for other in scores),
            loss_rank=1 + sum(other < loss for other in losses),
            score=score,
            capital_points=sum(each.capital_points for each in row),
            backtest_points=sum(each.backtest_points for each in row),
            relative_loss=loss,
            relative_capital=capital,
            exception_rate=sum(each.exceptions for each in row) / sum(each.days for each in row),
            kupiec_passes=sum(each.kupiec_p_value > 0.05 for each in row),
            books=dict(zip(books, row, strict=True)),
        )
        for model, row, score, loss, capital in zip(models, table, scores, losses, capitals, strict=True)
    ]
    return sorted(places, key=lambda place: (place.rank, place.loss_rank))


def _standing(record: Record, days: Ints, lowest: Floats) -> Standing:
    hits = record.hits
    for_capital = sum(map(capital_points, record.capital[days], lowest))
    windows = (hits[max(day + 1 - BACKTEST_DAYS, 0) : day + 1] for day in days)
    for_backtests = sum(p_value_points(p_value) for window in windows for p_value in _p_values(window))
    coverage, conditional = _p_values(hits)
    return Standing(
        days=len(hits),
        exceptions=int(hits.sum()),
        exception_rate=float(hits.mean()),
        kupiec_p_value=coverage,
        conditional_coverage_p_value=conditional,
        quantile_loss=float(quantile_losses(record).mean()),
        mean_var=float(record.var.mean()),
        mean_capital=float(record.capital.mean()),
        capital_points=for_capital,
        backtest_points=for_backtests,
        score=for_capital + for_backtests,
    )


def _p_values(hits: Bools) -> tuple[float, float]:
    days, exceptions = len(hits), int(hits.sum())
    conditional = conditional_coverage(days, exceptions, Transitions.of(hits), RATE)
    return kupiec(days, exceptions, RATE).p_value, conditional.p_value


def _relative(table: list[list[float]]) -> list[float]:
    """Each row's mean ratio to the lowest of each column, so that small books count as much as large ones."""
    values = np.array(table)
    lowest = values.min(axis=0)
    return np.divide(values, lowest, out=np.ones(values.shape), where=lowest > 0).mean(axis=1).tolist()
