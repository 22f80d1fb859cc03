"""One model's view of the coming period, and the VaR and ES that it gives any holdings."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.model import Model, Portfolios
from ...models.provisional import Provisional
from ...models.simulation import horizon_moves, scenario_moves
from ...models.spec import ModelSpec
from ...models.tails import empirical_tails, has_tail, tail_weights, too_few_scenarios
from ..base.times import HORIZON
from ..books.holdings import Holdings
from ..books.marks import Marks
from ..instruments.columns import UNMODELLED_SIGMA
from ..market.history import History
from .calibration import (
    DESK_LEVEL,
    SCENARIO_METHODS,
    Calibration,
    learns,
    levels,
    make_ups,
)
from .past import Past


@dataclass(frozen=True)
class Risk:
    """VaR is `fixed + multiple × (√(scale × variance) + unmodelled)`, and ES likewise.

    An analytic method has nothing fixed; a scenario method has its quantile fixed and a scale of zero.
    `unmodelled` is the σ of what no model covers, which is added with no credit for diversification.
    """

    variance: Floats
    """(books,) vᵀΣv"""
    gradient: Floats
    """(books, factors) Σv"""
    scale: Floats
    """(books,) 1, but for `portfolio`, where it turns vᵀΣv into the book's own variance."""
    unmodelled: Floats
    multiples: Floats
    """(2, levels, books): VaR, then ES; as is `fixed`."""
    fixed: Floats
    losses: Floats | None = None
    """(paths, books) of a scenario method; only their curvature, if it has too few paths for a tail."""

    @cached_property
    def tails(self) -> Floats:
        """(2, levels, books) VaR and ES."""
        return self.fixed + self.multiples * (np.sqrt(self.scale * self.variance) + self.unmodelled)

    def select(self, books: slice | list[int]) -> "Risk":
        return Risk(
            self.variance[books],
            self.gradient[books],
            self.scale[books],
            self.unmodelled[books],
            self.multiples[:, :, books],
            self.fixed[:, :, books],
            None if self.losses is None else self.losses[:, books],
        )

    @cached_property
    def modelled_sigma(self) -> Floats:
        return np.sqrt(self.variance if self.losses is not None else self.scale * self.variance)


def unknown_risk(books: int, factors: int) -> Risk:
    """Before the first forecast."""
    zeros, unknown = np.zeros(books), np.full((2, 3, books), np.nan)
    return Risk(zeros, np.zeros((books, factors)), zeros, zeros, unknown, unknown)


@dataclass(frozen=True)
class RiskForecast:
    """Detached from the engine: it stays as it is while the engine moves on."""

    spec: ModelSpec
    past: Past
    model: Model
    form: Provisional
    share: float | None
    """Of the period gone; None for the forecast made at the close."""
    so_far: Floats
    calibration: Calibration

    @property
    def history(self) -> History:
        return self.past.history

    @property
    def factors(self) -> Ints:
        """The quote of each of the model's columns."""
        return self.past.factors

    @property
    def revalues(self) -> bool:
        return self.spec.method in SCENARIO_METHODS

    @property
    def delta_gamma(self) -> bool:
        return self.spec.revaluation == "delta-gamma"

    @cached_property
    def window(self) -> Floats:
        return self.history.window(self.factors, self.spec.window)

    @cached_property
    def paths(self) -> Floats:
        """(paths, factors) the moves of a scenario method."""
        if not len(self.factors):
            return np.zeros((self.spec.window, 0))
        return scenario_moves(self.spec, self.model, self.window, self.form, self.so_far)

    @cached_property
    def thin_levels(self) -> list[int]:
        """The places in `levels` of those at which a scenario method has too few paths for a tail."""
        if not (self.revalues and len(self.factors)):
            return []
        return [at for at, level in enumerate(levels(self.spec)) if not has_tail(self._path_count, level)]

    @property
    def stands_in(self) -> bool:
        """Whether the desk's own level is thin. A Student-t then stands in at every level."""
        return DESK_LEVEL in self.thin_levels

    def fallback(self, book: int) -> str:
        """Why a book's figures are not all by the desk's method; empty if they are."""
        if not self.thin_levels:
            return self.calibration.fallbacks[book]
        spec = self.spec
        level = spec.confidence if self.stands_in else min(levels(spec)[at] for at in self.thin_levels)
        return too_few_scenarios(self._path_count, level, spec.dof, spec.method == "monte-carlo")

    @property
    def _path_count(self) -> int:
        return self.spec.paths if self.spec.method == "monte-carlo" else len(self.window)

    @cached_property
    def long_form(self) -> Provisional:
        """The covariance over `HORIZON` periods."""
        return self.model.forecast(HORIZON)

    @cached_property
    def long_paths(self) -> Floats:
        """(paths, factors) a scenario method's moves over `HORIZON` periods."""
        return horizon_moves(self.spec, self.model, self.window, HORIZON)

    def risk(self, holdings: Holdings) -> Risk:
        exposures = holdings.exposures
        gradient = self.form.times(self.so_far, exposures)
        variance = np.maximum((gradient * exposures).sum(axis=1), 0.0)
        unmodelled = holdings.sums[:, UNMODELLED_SIGMA]
        multiples = self.calibration.multiples[:, :, holdings.places]
        if self.revalues:
            fixed, losses = self._revalued(holdings, multiples * np.sqrt(variance))
            return Risk(variance, gradient, 0 * variance, unmodelled, multiples, fixed, losses)
        scale = np.ones(len(variance))
        own = self.model.book_variances(Portfolios(holdings.names, exposures), self.share, self.so_far)
        if own is not None:
            np.divide(own, variance, out=scale, where=variance > 0)
        return Risk(variance, gradient, scale, unmodelled, multiples, np.zeros(multiples.shape))

    def _revalued(self, holdings: Holdings, student: Floats) -> tuple[Floats, Floats]:
        """`Risk.fixed` and `Risk.losses`, given the (2, levels, books) figures of a Student-t.

        σ sees only the slopes, so the stand-in is that figure plus the tail of what curvature loses.
        """
        losses = holdings.losses(self.paths, self.delta_gamma)
        if not self.thin_levels:
            return self.tails_of(losses), losses
        curvature = losses + self.paths @ holdings.exposures.T
        stand_in = student + self.tails_of(curvature)
        if self.stands_in:
            return stand_in, curvature
        tails, thin = self.tails_of(losses), self.thin_levels
        # A stand-in at one level must not undercut the figure for a lower one.
        floor = np.delete(tails, thin, axis=1).max(axis=1, keepdims=True)
        tails[:, thin] = np.maximum(stand_in[:, thin], floor)
        return tails, losses

    def recalibrated(self, holdings: Holdings, calibrated_on: Floats) -> "RiskForecast":
        """As it would be once those books had traded to those holdings.

        `calibrated_on` is (instruments, books of the whole tree), as in the `Ledger`.
        """
        if not learns(self.spec):
            return self
        then = holdings.with_quantities(calibrated_on[:, holdings.places])
        risky, alike = make_ups(self.form, self.so_far, holdings.exposures, then.exposures)
        if not len(changed := np.flatnonzero(risky & ~alike)):
            return self
        books = Portfolios(tuple(holdings.names[at] for at in changed), holdings.exposures[changed])
        theirs = Calibration.of(self.spec, self.past.losses(books))
        return replace(self, calibration=self.calibration.with_books(holdings.places[changed], theirs))

    def tails_of(self, losses: Floats) -> Floats:
        """(2, levels, books) of (paths, books) losses. A book that gains on every path has a VaR of zero."""
        return np.maximum(np.array(empirical_tails(losses, levels(self.spec))), 0.0)

    def components(self, holdings: Holdings, risk: Risk, book: int) -> tuple[Ints, Floats]:
        """A book's instruments, and their (2, instruments) Euler shares of its VaR and ES."""
        one = holdings.select([book])
        return one.positions[0], self.all_components(one, risk.select([book]))

    def all_components(self, holdings: Holdings, risk: Risk) -> Floats:
        """(2, positions) the shares of each of `holdings.positions`."""
        marks, (instruments, books) = holdings.marks, holdings.positions
        quantity = holdings.quantities[instruments, books]
        sigma = np.abs(quantity) * marks.unit[instruments, UNMODELLED_SIGMA]
        if marks.factors:
            factor, beta = marks.loads
            rows, inputs = marks.inputs_of(instruments)
            scale = np.ones(len(risk.scale)) if self.stands_in else risk.scale
            weight = np.sqrt(np.divide(scale, risk.variance, out=0 * scale, where=risk.variance > 0))
            by_input = (beta * marks.exposures)[inputs] * risk.gradient[books[rows], factor[inputs]]
            sigma += quantity * np.bincount(rows, by_input, len(books)) * weight[books]
        shares = risk.multiples[:, DESK_LEVEL][:, books] * sigma
        for book, losses in enumerate(() if risk.losses is None else risk.losses.T):
            weights, own = np.array(tail_weights(losses, self.spec.confidence)), books == book
            weights[weights @ losses <= 0] = 0.0
            tail = np.flatnonzero(weights.any(axis=0))
            pnl = marks.unit_pnl(self.paths[tail], instruments[own], self.delta_gamma)
            if self.stands_in:
                pnl -= _by_slopes(marks, self.paths[tail], instruments[own])
            shares[:, own] -= weights[:, tail] @ pnl * quantity[own]
        return shares


def _by_slopes(marks: Marks, moves: Floats, instruments: Ints) -> Floats:
    """(paths, instruments) the part of one unit's P&L on (paths, factors) moves that is linear in them."""
    (factor, beta), (rows, inputs) = marks.loads, marks.inputs_of(instruments)
    pnl = np.zeros((len(instruments), len(moves)))
    np.add.at(pnl, rows, (moves[:, factor[inputs]] * (beta * marks.exposures)[inputs]).T)
    return pnl.T
