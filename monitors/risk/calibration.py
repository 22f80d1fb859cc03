"""A book's tail multiple is learnt from its losses, each over the σ forecast for it.

Those losses were made by what it held at the time. Once trades have changed its make-up they say nothing
of it, and the losses that today's positions would have made over the window take their place.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...models.arrays import Bools, Floats, Ints
from ...models.provisional import Provisional
from ...models.spec import ModelSpec
from ...models.tails import FROM_LOSSES, Multiples, multiples

SCENARIO_METHODS = ("historical", "filtered", "monte-carlo")

DESK_LEVEL, BASEL_LEVEL, FRTB_LEVEL = range(3)
"""The first three of a spec's `levels`."""

ALIKE, ALIKE_AT_THE_CLOSE = 0.99, 0.999
"""Two make-ups are alike while their P&Ls have at least this correlation. Size alone changes nothing.

A recalibration takes as long as several fills, so the finer test waits for the close.
"""
HEDGED = 1e-6
"""A book whose σ is this share of its legs' has no risk to calibrate on, only rounding error."""


def levels(spec: ModelSpec) -> tuple[float, ...]:
    return (spec.confidence, 0.99, 0.975, *spec.confidences)


def learns(spec: ModelSpec) -> bool:
    """Whether its multiples come from each book's own losses."""
    return spec.method in FROM_LOSSES


def make_ups(
    form: Provisional, so_far: Floats, now: Floats, then: Floats, least: Floats | float = ALIKE
) -> tuple[Bools, Bools]:
    """Of (books, factors) exposures: which books have risk `now`, and which are still like `then`."""
    both = np.vstack([now, then])
    products, legs = form.times(so_far, both), np.abs(both) @ np.sqrt(form.variances(so_far))
    variances, covariances = (products * both).sum(axis=1), (products[: len(now)] * then).sum(axis=1)
    return compared(variances.reshape(2, -1), covariances, legs.reshape(2, -1), least)


def surely_alike(sigmas: Floats, variances: Floats, now: Floats, then: Floats) -> Bools:
    """From each factor's σ alone. A change whose undiversified σ is δ turns a book by at most asin(δ/σ)."""
    at_risk = np.sqrt(variances) > HEDGED * (np.abs(now) @ sigmas)
    return at_risk & ((np.abs(now - then) @ sigmas) ** 2 < (1 - ALIKE**2) * variances)


def compared(
    variances: Floats, covariances: Floats, legs: Floats, least: Floats | float = ALIKE
) -> tuple[Bools, Bools]:
    """The same from (2, books) variances and undiversified σ, now and then, and their covariances."""
    sigmas = np.sqrt(np.maximum(variances, 0.0))
    risky, was_risky = sigmas > HEDGED * legs
    return risky, was_risky & (covariances >= least * sigmas[0] * sigmas[1])


def multiples_of(spec: ModelSpec, losses: Floats) -> Multiples:
    # A scenario method needs a multiple only where history is lacking, so it takes a fat-tailed one.
    return multiples(
        "student" if spec.method in SCENARIO_METHODS else spec.method, losses, levels(spec), spec.dof
    )


class Calibration(NamedTuple):
    """Of every book of the tree. It is never changed, only replaced."""

    multiples: Floats
    """(2, levels, books): VaR, then ES."""
    fallbacks: tuple[str, ...]
    """Why each book's are by another method; empty if they are not."""

    @classmethod
    def of(cls, spec: ModelSpec, losses: Iterable[Floats]) -> "Calibration":
        found = [multiples_of(spec, own) for own in losses]
        table = np.array([(one.var, one.es) for one in found]).transpose(1, 2, 0)
        return cls(table, tuple(one.reason for one in found))

    def with_books(self, books: Ints, theirs: "Calibration") -> "Calibration":
        table, fallbacks = self.multiples.copy(), list(self.fallbacks)
        table[:, :, books] = theirs.multiples
        for book, reason in zip(books.tolist(), theirs.fallbacks, strict=True):
            fallbacks[book] = reason
        return Calibration(table, tuple(fallbacks))
