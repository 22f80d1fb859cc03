"""The mean of the DCC and EWMA matrices.

DCC knows where variance and correlation return to; EWMA follows a new regime at once and has nothing to fit.
Each half treats holidays and late listings in its own way.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats
from ..provisional import Provisional
from ..spec import ModelSpec
from ..volatility.recursion import Volatility
from .base import Estimator, Failures, Portfolios
from .dcc import Dcc
from .ewma import Ewma


@dataclass(frozen=True, eq=False)
class Blend(Estimator):
    dcc: Dcc
    ewma: Ewma

    @classmethod
    def fit(
        cls, spec: ModelSpec, returns: Floats, previous: Self | None, books: Portfolios | None
    ) -> tuple[Self, Failures]:
        dcc, failures = Dcc.fit(spec, returns, previous.dcc if previous else None, books)
        ewma, _ = Ewma.fit(spec, returns, None, books)
        return cls(dcc, ewma), failures

    def __len__(self) -> int:
        return len(self.ewma)

    def widened(self, factors: int) -> Self:
        return type(self)(self.dcc.widened(factors), self.ewma.widened(factors))

    def advanced(self, returns: Floats) -> Self:
        return type(self)(self.dcc.advanced(returns), self.ewma.advanced(returns))

    def forecast(self, horizon: int) -> Provisional:
        return Provisional.fixed((self.dcc.covariance(horizon) + horizon * self.ewma.covariance) / 2)

    def provisional(self, share: float | Floats) -> Provisional:
        dcc = self.dcc.provisional(share)
        coefficients = dcc.coefficients
        logs = self.dcc.volatility.logarithmic
        halving = np.where(logs, 1.0, 0.5)
        coefficients["h"] = coefficients["h"] * halving - logs * math.log(2)
        coefficients["alpha"] *= halving
        coefficients["gamma"] *= halving
        kept, gain = self.ewma.step_weights(share)
        coefficients["s1"], coefficients["y2"] = np.sqrt(kept / 2), np.sqrt(gain / 2)
        return Provisional.dense(coefficients, dcc.matrices[0], self.ewma.covariance)

    def past_variances(self, returns: Floats, books: Portfolios, recorded: Floats | None = None) -> Floats:
        return (
            self.dcc.past_variances(returns, books, recorded) + self.ewma.past_variances(returns, books)
        ) / 2

    def refitted_volatility(self) -> Volatility:
        return self.dcc.volatility

    def margins(self) -> list[Volatility]:
        return self.dcc.margins() + self.ewma.margins()

    def standard_errors(self, spec: ModelSpec, returns: Floats) -> dict[str, float]:
        return self.dcc.standard_errors(spec, returns)

    def joint_parameters(self) -> dict[str, float]:
        return self.dcc.joint_parameters() | self.ewma.joint_parameters()
