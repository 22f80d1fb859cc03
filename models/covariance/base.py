"""What every covariance estimator does."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import Floats, Ints
from ..provisional import Provisional
from ..spec import ModelSpec
from ..stored import Stored
from ..volatility.recursion import Volatility

JOINT = -1
"""The key, among failures by column, of a failure that belongs to no one column."""

Failures = dict[int, str]


@dataclass(frozen=True)
class Portfolios:
    """Books and their (books, n) exposures."""

    names: tuple[str, ...]
    exposures: Floats


@dataclass(frozen=True, eq=False)
class Estimator(Stored, ABC):
    """Parameters and state, immutable. Returns are (T, n), with NaN for no observation."""

    is_fitted: ClassVar[bool] = True
    """False for an estimator with no parameters to estimate."""
    uses_volatility: ClassVar[bool] = True
    """Whether the spec's `volatility`, `errors` and `mean` are part of it."""

    @classmethod
    @abstractmethod
    def fit(
        cls, spec: ModelSpec, returns: Floats, previous: Any, books: Portfolios | None
    ) -> tuple[Self, Failures]:
        """The estimator as it stands before the first of the returns, and what could not be fitted.

        `previous` is what the last fit of this same class returned, or None.
        """

    @abstractmethod
    def __len__(self) -> int:
        """The number of factors."""

    @abstractmethod
    def widened(self, factors: int) -> Self:
        """With further factors, of which nothing is known yet."""

    @abstractmethod
    def advanced(self, returns: Floats) -> Self:
        """After the committed step of each row in turn."""

    @abstractmethod
    def forecast(self, horizon: int) -> Provisional:
        """The covariance of the returns summed over the coming periods."""

    @abstractmethod
    def provisional(self, share: float | Floats) -> Provisional:
        """The next step, with `share` of the period gone: one figure, or one for each factor."""

    @abstractmethod
    def margins(self) -> list[Volatility]:
        """Recursions whose mean is the diagonal of the covariance, for filtering and simulating paths."""

    def refitted_volatility(self) -> Volatility | None:
        """Each factor's own volatility model, if the covariance is built on one."""
        return None

    def joint_parameters(self) -> dict[str, float]:
        """The parameters that belong to no one series, by name."""
        return {}

    def standard_errors(self, spec: ModelSpec, returns: Floats) -> dict[str, float]:
        """Those of the joint parameters that have one, for the estimator as `fit` returned it."""
        return {}

    def fitted_series(self, returns: Floats, books: Portfolios | None) -> tuple[Volatility, Floats]:
        """The univariate models that `fit` returned, and the (T, k) series that they describe."""
        return self.margins()[0], returns

    def book_variances(
        self, books: Portfolios, share: float | None, so_far: Floats, horizon: int
    ) -> Floats | None:
        """(books,) variances of P&L, from an estimator that does not take them from its covariance."""
        return None

    def past_variances(self, returns: Floats, books: Portfolios, recorded: Floats | None = None) -> Floats:
        """(T, books) the forecast for each row's P&L, on the factors that have a return in that row.

        `recorded` is (T, n): the σ that `refitted_volatility` forecast at the time, or zero if that is not
        known. It stands in for this fit's, which has seen those returns and would flatter itself.

        This steps the whole matrix through every row. An estimator that can follow one book alone does so.
        """
        variances = np.empty((len(returns), len(books.names)))
        estimator, unmoved = self, np.zeros(len(self))
        for t, row in enumerate(returns):
            exposures = books.exposures * ~np.isnan(row)
            variances[t] = (estimator.forecast(1).times(unmoved, exposures) * exposures).sum(axis=1)
            estimator = estimator.advanced(row[None])
        return variances


def as_recorded(sigmas: Floats, recorded: Floats | None, columns: Ints) -> Floats:
    """(T, k) σ of some columns, with the recorded one in its place wherever there are both."""
    if recorded is None:
        return sigmas
    known = recorded[:, columns]
    return np.where((known > 0) & (sigmas > 0), known, sigmas)


def by_book(
    returns: Floats, books: Portfolios, variances: Callable[[Ints, Floats, Floats], Floats]
) -> Floats:
    """`past_variances`, from a function of k columns, their (T, k) returns and some books' exposures to them.

    Each book has a pass over its own columns, unless a few hold much the same and can share one.
    """
    found, held = np.zeros((len(returns), len(books.names))), books.exposures != 0
    share = len(held) <= 8 and held.any(axis=0).sum() <= 1.25 * held.sum(axis=1).max(initial=0)
    for group in [slice(None)] if share else [slice(book, book + 1) for book in range(len(held))]:
        if len(columns := np.flatnonzero(held[group].any(axis=0))):
            found[:, group] = variances(
                columns, returns.take(columns, axis=1), books.exposures[group, columns]
            )
    return found
