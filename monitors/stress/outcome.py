"""What a shock does to every book, with each instrument fully revalued."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...models.arrays import Bools, Floats
from ...models.tails import normal_tail
from ..outlook import DESK_LEVEL
from .shocks import Shock, covariance_of

if TYPE_CHECKING:
    from ..portfolio import Portfolio

_HEDGED = 1e-6
"""A σ below this share of the undiversified one is rounding error."""


@dataclass(frozen=True)
class Outcome:
    """An instrument is *covered* if it is priced and the shock moves every price that it depends on."""

    portfolio: Portfolio
    shock: Shock

    @cached_property
    def covered(self) -> Bools:
        """(instruments,)"""
        lacking = np.append(np.isnan(self.shock.moves), False)[self.portfolio.legs].any(axis=1)
        return ~(lacking | self.portfolio.unpriced)

    @cached_property
    def unit_pnl(self) -> Floats:
        """(instruments,) zero where not covered."""
        moves = np.nan_to_num(self.shock.moves)[np.newaxis]
        return np.where(self.covered, self.portfolio.revalue(moves, self.shock.option_scale)[0], 0.0)

    @cached_property
    def pnl(self) -> Floats:
        """(books,) of the covered positions; NaN where those that are at risk are all uncovered."""
        quantities = self.portfolio.quantities
        pnl = quantities @ self.unit_pnl
        if self.shock.problem:
            return np.full(len(pnl), np.nan)
        if not self.covered.all():
            moved = self.covered & (self.portfolio.legs >= 0).any(axis=1)
            pnl[quantities[:, ~self.covered].any(axis=1) & ~quantities[:, moved].any(axis=1)] = np.nan
        return pnl

    @cached_property
    def uncovered(self) -> Floats:
        """(books,) gross exposure."""
        left_out = ~self.covered
        return np.abs(self.portfolio.quantities[:, left_out]) @ self.portfolio.unit_gross[left_out]

    @cached_property
    def exposures(self) -> Floats:
        """(books, factors) of the covered positions."""
        portfolio = self.portfolio
        per_unit = portfolio.leg_exposures * self.covered[:, np.newaxis]
        return portfolio.holdings.spread(np.maximum(portfolio.legs, 0), per_unit, len(portfolio.factors))

    @cached_property
    def sigma(self) -> Floats:
        """(books,) under the scenario's own covariance, if it has one, and else today's."""
        if self.shock.beliefs:
            return self.shock.beliefs.covariance.sigmas(self.exposures)
        return (self.shock.covariance or covariance_of(self.portfolio)).sigmas(self.portfolio.exposures)

    @cached_property
    def multiples(self) -> Floats:
        """(2, books) VaR and ES over σ: normal for a Bayesian test, and else the books' own today."""
        portfolio = self.portfolio
        if self.shock.beliefs:
            return np.outer(normal_tail(portfolio.desk.model.confidence), np.ones(len(portfolio.books)))
        sigma = covariance_of(portfolio).sigmas(portfolio.exposures)
        at_risk = sigma > _HEDGED * (np.abs(portfolio.exposures) @ np.sqrt(portfolio.variances))
        multiples = portfolio.risk.multiples[:, DESK_LEVEL].copy()
        return np.divide(portfolio.risk.tails[:, DESK_LEVEL], sigma, out=multiples, where=at_risk)

    @cached_property
    def tails(self) -> Floats:
        """(2, books) VaR and ES from today's value: the shock's loss, and the tail around it."""
        return self.multiples * self.sigma - self.pnl

    @property
    def loss(self) -> Floats:
        """(books,) what limits read: the VaR of a scenario that stresses the covariance, else −P&L."""
        return self.tails[0] if self.shock.covariance else 0.0 - self.pnl
