"""Conditional correlation: `Σ = D R D`, with `D` from a volatility model of each factor.

`ccc` holds R constant, `dcc` moves it with each period's shocks, and `adcc` moves it further on joint falls.
The fit has two steps: each factor's volatility, then the correlation of their shocks. `correlation.py` has
the recursion and what it does on holidays and late listings.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..provisional import Provisional
from ..spec import ModelSpec
from ..volatility.estimation import FitError, fit_volatility
from ..volatility.recursion import Volatility
from .base import JOINT, Estimator, Failures, Portfolios, as_recorded, by_book
from .correlation import Correlation
from .correlation_fit import (
    Likelihood,
    constant_dynamics,
    is_composite,
    maximise,
    standard_errors,
    with_weights,
)


@dataclass(frozen=True, eq=False)
class Dcc(Estimator):
    volatility: Volatility
    correlation: Correlation

    @classmethod
    def fit(
        cls, spec: ModelSpec, returns: Floats, previous: Self | None, books: Portfolios | None
    ) -> tuple[Self, Failures]:
        volatility, failures = fit_volatility(spec, returns, previous.volatility if previous else None)
        _, shocks = volatility.standardise(returns)
        dynamics = constant_dynamics(spec, shocks)
        if spec.covariance != "ccc":
            likelihood = Likelihood(shocks, dynamics.target, composite=is_composite(spec, len(volatility)))
            try:
                weights = maximise(
                    likelihood, asymmetric=spec.covariance == "adcc", student=spec.errors == "t"
                )
            except FitError as error:
                if previous:
                    last = previous.correlation.dynamics
                    weights = last.a, last.b, last.g, last.dof
                    failures[JOINT] = f"{error}; the last good parameters stay"
                else:
                    weights = 1 - spec.decay, spec.decay - 1e-9, 0.0, None
                    failures[JOINT] = f"{error}; they run on EWMA"
            dynamics = with_weights(dynamics, shocks, *weights)
        return cls(volatility, Correlation(dynamics, dynamics.target)), failures

    def __len__(self) -> int:
        return len(self.volatility)

    def widened(self, factors: int) -> Self:
        decay = self.correlation.dynamics.decay
        return type(self)(self.volatility.widened(factors, decay), self.correlation.widened(factors))

    def advanced(self, returns: Floats) -> Self:
        volatility, shocks = self.volatility.standardise(returns)
        return type(self)(volatility, self.correlation.advanced(shocks))

    def covariance(self, horizon: int) -> Floats:
        """(n, n) the forecast as a matrix."""
        return self.correlation.summed(self.volatility.deviations(horizon))

    def forecast(self, horizon: int) -> Provisional:
        return Provisional.fixed(self.covariance(horizon))

    def provisional(self, share: float | Floats) -> Provisional:
        q = self.correlation.before_shock(share)
        coefficients = self.volatility.coefficients(share)
        coefficients["q"] = np.diagonal(q)
        coefficients["y0"], _, coefficients["y1"] = self.correlation.dynamics.roots
        return Provisional.dense(coefficients, q)

    def past_variances(self, returns: Floats, books: Portfolios, recorded: Floats | None = None) -> Floats:
        def of_books(columns: Ints, own: Floats, exposures: Floats) -> Floats:
            sigmas, shocks = self.volatility.select(columns).past(own)
            return self.correlation.past_variances(
                columns, shocks, as_recorded(sigmas, recorded, columns), exposures
            )

        return by_book(returns, books, of_books)

    def refitted_volatility(self) -> Volatility:
        return self.volatility

    def margins(self) -> list[Volatility]:
        return [self.volatility]

    def standard_errors(self, spec: ModelSpec, returns: Floats) -> dict[str, float]:
        _, shocks = self.volatility.standardise(returns)
        dynamics = self.correlation.dynamics
        likelihood = Likelihood(shocks, dynamics.target, composite=is_composite(spec, len(self)))
        return standard_errors(likelihood, dynamics)

    def joint_parameters(self) -> dict[str, float]:
        dynamics = self.correlation.dynamics
        if not (dynamics.a or dynamics.b or dynamics.g):
            return {}
        named = {"a": dynamics.a, "b": dynamics.b, "g": dynamics.g or None, "nu": dynamics.dof}
        return {name: value for name, value in named.items() if value is not None}
