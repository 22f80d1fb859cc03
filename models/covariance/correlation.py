"""The recursion of conditional correlation. With shocks `z` and falls `n = min(z, 0)`:

    Q' = (1−a−b)Q̄ − g·N̄ + a·zzᵀ + g·nnᵀ + bQ

and the correlation is `Q` scaled to a unit diagonal. Holidays: among the factors without a return, `zzᵀ` and
`nnᵀ` are replaced by their long-run means. Late listings: a factor too young to have a row of `Q̄` follows
EWMA (a = 1−λ, b = λ), and a pair takes the geometric mean of its two factors' weights.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..matrices import correlation_of, gram, inverse_root, padded, scaled
from ..stored import Stored
from .quadratic import diagonal_path, quadratic_path


@dataclass(frozen=True, eq=False)
class Dynamics(Stored):
    """The parameters of the recursion."""

    a: float
    b: float
    g: float
    dof: float | None
    """Of the multivariate t that was fitted; None for the normal."""
    decay: float
    target: Floats
    """(n, n) Q̄, with zero rows for young factors."""
    falls: Floats
    """(n, n) N̄; not kept, and so (0, 0), while g is zero."""

    @cached_property
    def intercept(self) -> Floats:
        intercept = (1 - self.a - self.b) * self.target
        return intercept - self.g * self.falls if self.g else intercept

    @cached_property
    def long_run(self) -> Floats:
        return correlation_of(self.target)

    @cached_property
    def roots(self) -> Floats:
        """(3, n) √a, √b and √g of each factor."""
        own, young = [[self.a], [self.b], [self.g]], [[1 - self.decay], [self.decay], [0.0]]
        return np.sqrt(np.where(self.target.diagonal() > 0, own, young))


@dataclass(frozen=True, eq=False)
class Correlation(Stored):
    """The recursion's state."""

    dynamics: Dynamics
    q: Floats
    """(n, n)"""

    @cached_property
    def matrix(self) -> Floats:
        """(n, n) the correlation forecast for the coming period."""
        return correlation_of(self.q)

    def widened(self, factors: int) -> Self:
        old = self.dynamics
        falls = padded(old.falls, factors) if old.g else old.falls
        dynamics = replace(old, target=padded(old.target, factors), falls=falls)
        return type(self)(dynamics, padded(self.q, factors))

    def advanced(self, shocks: Floats) -> Self:
        """After (T, n) shocks. The recursion is linear, so T steps are one weighted sum."""
        dynamics = self.dynamics
        root_a, root_b, root_g = dynamics.roots
        ages = np.arange(len(shocks) - 1, -1, -1.0)[:, None]
        fading = root_b**ages
        missing = np.isnan(shocks)
        rows = np.where(missing, 0.0, shocks) * fading
        q = scaled(self.q, root_b ** len(shocks))
        q += dynamics.intercept * (dynamics.b**ages).sum()
        q += gram(rows * root_a)
        if dynamics.g:
            q += gram(np.minimum(rows, 0.0) * root_g)
        if missing.any():
            absences = gram((missing * fading)[missing.any(axis=1)])
            q += absences * ((1 - dynamics.b) * dynamics.target - dynamics.intercept)
        return type(self)(dynamics, q)

    def past_variances(self, columns: Ints, shocks: Floats, sigmas: Floats, exposures: Floats) -> Floats:
        """(T, books) vᵀDRDv for (books, k) v, with R as it stood before each row of (T, k) shocks."""
        dynamics, cells = self.dynamics, np.ix_(columns, columns)
        (root_a, root_b, root_g), missing = dynamics.roots[:, columns], np.isnan(shocks)
        rows, start, intercept = np.where(missing, 0.0, shocks), self.q[cells], dynamics.intercept[cells]
        news, falls = rows * root_a, np.minimum(rows, 0.0) * root_g if dynamics.g else None
        added = intercept.diagonal() + news**2 + (0.0 if falls is None else falls**2)
        gaps = (missing, (1 - dynamics.b) * dynamics.target[cells] - intercept) if missing.any() else None
        if gaps:
            added += missing * gaps[1].diagonal()
        diagonals = diagonal_path(start.diagonal().copy(), root_b**2, added)
        scales, kept = sigmas * inverse_root(diagonals), np.broadcast_to(root_b, rows.shape)
        related = quadratic_path(exposures, scales, start, kept, news, intercept, falls, gaps)
        return related + np.where(diagonals > 0, 0.0, sigmas**2) @ exposures.T**2

    def before_shock(self, share: float | Floats) -> Floats:
        """(n, n) Q' without the shock so far, and with the expectation of what is still to come."""
        root_a, _, root_g = self.dynamics.roots
        unseen = np.sqrt(1 - share)
        q = scaled(self.matrix, root_a * unseen)
        q += self._settled
        if self.dynamics.g:
            q += scaled(self.dynamics.falls, root_g * unseen)
        diagonal = q.diagonal()
        q.flat[:: len(q) + 1] = np.where(diagonal > 0, diagonal, 1.0)
        return q

    def summed(self, deviations: Floats) -> Floats:
        """(n, n) the sum of `D R D` over (horizon, n) deviations.

        R is taken to return to its long-run value at the rate a + b (Engle and Sheppard's approximation).
        """
        if len(deviations) == 1:
            return scaled(self.matrix, deviations[0])
        root_a, root_b, _ = self.dynamics.roots
        left = np.minimum(root_a**2 + root_b**2, 1.0) ** np.arange(len(deviations))[:, None]
        covariance = gram(deviations * np.sqrt(left))
        covariance *= self.matrix
        covariance += gram(deviations * np.sqrt(1 - left)) * self.dynamics.long_run
        return covariance

    @cached_property
    def _settled(self) -> Floats:
        return self.dynamics.intercept + scaled(self.q, self.dynamics.roots[1])
