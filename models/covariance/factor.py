"""Correlation from principal components: `R ∝ B diag(g) Bᵀ + diag ψ`, and `Σ = D R D`.

`D` comes from a volatility model of each series. `B` holds the principal components of their shocks, each
with a GARCH variance `g`, and `ψ` is what they leave unexplained. `pc-garch` keeps every component; `factor`
keeps the largest few and never forms an n×n matrix, so that memory and time grow with n alone.

Ticks move `D`; the components depend on all returns at once and so move at the close. Holidays: components
are inferred from the series that traded. Late listings are uncorrelated with the rest until a refit.
"""

from dataclasses import dataclass, replace
from typing import Self

import msgspec
import numpy as np

from ..arrays import Floats, Ints
from ..gaps import zero_filled
from ..matrices import inverse_root
from ..provisional import Provisional, neutral_coefficients
from ..spec import ModelSpec
from ..volatility.estimation import fit_pooled_volatility, fit_volatility
from ..volatility.recursion import Volatility
from .base import JOINT, Estimator, Failures, Portfolios, as_recorded, by_book
from .components import principal_components

LARGEST_UNPOOLED = 500
"""Series up to which each has volatility parameters of its own."""

_NOISE = 1e-6
"""Added to ψ when components are inferred, which would otherwise divide by zero."""


@dataclass(frozen=True, eq=False)
class Factor(Estimator):
    decay: float
    volatility: Volatility
    loadings: Floats
    """(n, m) B, for components of unit variance."""
    specific: Floats
    """(n,) ψ."""
    components: Volatility
    """The variances of the leading components. Any others stay at one."""

    @classmethod
    def fit(
        cls, spec: ModelSpec, returns: Floats, previous: Self | None, books: Portfolios | None
    ) -> tuple[Self, Failures]:
        factors = returns.shape[1]
        fit_each = fit_volatility if factors <= LARGEST_UNPOOLED else fit_pooled_volatility
        volatility, failures = fit_each(spec, returns, previous.volatility if previous else None)
        _, shocks = volatility.standardise(returns)
        wanted = factors if spec.covariance == "pc-garch" else spec.components
        loadings, specific, moving = principal_components(shocks, wanted)
        # A component's sign is arbitrary, so its model is symmetric.
        garch = msgspec.structs.replace(spec, volatility="garch", p=1, q=1, mean="zero")
        components, failed = fit_volatility(garch, _scores(loadings, specific, shocks)[:, :moving], None)
        if failed:
            first = min(failed)
            failures[JOINT] = f"principal component {first + 1}: {failed[first]}"
        return cls(spec.decay, volatility, loadings, specific, components), failures

    def __len__(self) -> int:
        return len(self.volatility)

    def widened(self, factors: int) -> Self:
        extra = factors - len(self)
        return replace(
            self,
            volatility=self.volatility.widened(factors, self.decay),
            loadings=np.pad(self.loadings, ((0, extra), (0, 0))),
            specific=np.append(self.specific, np.ones(extra)),
        )

    def advanced(self, returns: Floats) -> Self:
        volatility, shocks = self.volatility.standardise(returns)
        scores = _scores(self.loadings, self.specific, shocks)
        components, _, _ = self.components.filter(scores[:, : len(self.components)])
        return replace(self, volatility=volatility, components=components)

    def forecast(self, horizon: int) -> Provisional:
        coefficients = neutral_coefficients(len(self))
        coefficients["h"] = (self.volatility.deviations(horizon) ** 2).sum(axis=0)
        return self._form(coefficients, self.components.expected_variances(horizon).mean(axis=0))

    def provisional(self, share: float | Floats) -> Provisional:
        return self._form(self.volatility.coefficients(share), self.components.variances)

    def past_variances(self, returns: Floats, books: Portfolios, recorded: Floats | None = None) -> Floats:
        sigmas, shocks = self.volatility.past(returns)
        moving, components = len(self.components), np.ones((len(returns), self.loadings.shape[1]))
        components[:, :moving] = self.components.filter(
            _scores(self.loadings, self.specific, shocks)[:, :moving]
        )[2]

        def of_books(columns: Ints, own: Floats, exposures: Floats) -> Floats:
            loadings, specific = self.loadings[columns], self.specific[columns]
            deviations = as_recorded(sigmas[:, columns], recorded, columns)
            diagonals = components @ (loadings**2).T + specific
            scales = deviations * inverse_root(diagonals)
            common = [(((scales * one) @ loadings) ** 2 * components).sum(axis=1) for one in exposures]
            alone = np.where(diagonals > 0, scales**2 * specific, deviations**2)
            return np.column_stack(common) + alone @ exposures.T**2

        return by_book(returns, books, of_books)

    def refitted_volatility(self) -> Volatility:
        return self.volatility

    def margins(self) -> list[Volatility]:
        return [self.volatility]

    def joint_parameters(self) -> dict[str, float]:
        explained = 1 - float(self.specific.mean()) if len(self) else 0.0
        return {"components": self.loadings.shape[1], "explained": explained}

    def _form(self, coefficients: np.ndarray, component_variances: Floats) -> Provisional:
        common = self.loadings.copy()
        common[:, : len(component_variances)] *= np.sqrt(component_variances)
        diagonal = (common**2).sum(axis=1) + self.specific
        coefficients["q"] = np.where(diagonal > 0, diagonal, 1.0)
        specific = np.where(diagonal > 0, self.specific, 1.0)
        return Provisional(coefficients, np.zeros((0, len(self), len(self))), common, specific)


def _scores(loadings: Floats, specific: Floats, shocks: Floats) -> Floats:
    """(T, m) the root of each component's expected square, given the shocks seen in that row.

    The expectation includes what the shocks leave unknown, so a gap does not read as a calm day.
    """
    missing = np.isnan(shocks)
    weighted = loadings / (specific + _NOISE)[:, None]
    evidence = zero_filled(shocks) @ weighted
    precision = np.eye(loadings.shape[1]) + loadings.T @ weighted
    rows_by_gaps: dict[bytes, list[int]] = {}
    for row, gaps in enumerate(missing):
        rows_by_gaps.setdefault(gaps.tobytes(), []).append(row)
    scores = np.full(evidence.shape, np.nan)
    for rows in rows_by_gaps.values():
        gaps = missing[rows[0]]
        if not gaps.all():
            unknown = np.linalg.inv(precision - loadings[gaps].T @ weighted[gaps])
            means = evidence[rows] @ unknown
            scores[rows] = np.copysign(np.sqrt(means**2 + np.abs(unknown.diagonal())), means)
    return scores
