"""The cheapest cuts to a set of positions that bring several measures within their bounds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats


class Tangent(NamedTuple):
    """`slopes @ kept ≤ bound`: a limit, made linear at the point where it was found broken."""

    slopes: Floats
    bound: float


Broken = Callable[[Floats], list[Tangent]]
"""Given the share (m,) kept of each position: a tangent for each measure that is beyond its bound."""

MARGIN = 2e-4
"""Tangents close in on a curved bound from outside, so they should aim this share inside it."""
_MAX_ROUNDS = 150


def smallest_cuts(sizes: Floats, broken: Broken) -> Floats | None:
    """(m,) the share to keep of each position so that the least of `sizes` is traded; None if none will do.

    Kelley's cutting planes: each round solves a linear programme on the tangents found so far. The optimum
    of a linear programme is a vertex, so few positions are touched.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    kept = np.ones(len(sizes))
    rows, bounds = [], []
    for _ in range(_MAX_ROUNDS):
        tangents = broken(kept)
        if not tangents:
            return kept
        for slopes, bound in tangents:
            scale = np.abs(slopes).sum() or 1.0
            rows.append(sparse.csr_array(slopes[np.newaxis] / scale))
            bounds.append(bound / scale)
        found = linprog(-sizes / sizes.mean(), sparse.vstack(rows), bounds, bounds=(0, 1))
        if not found.success:
            break
        kept = np.clip(found.x, 0, 1)
    return _scaled_down(kept, broken)


def _scaled_down(kept: Floats, broken: Broken) -> Floats | None:
    """Closes what the tangents left by cutting every position alike, which scales any measure of risk."""
    for _ in range(3):
        tangents = broken(kept)
        if not tangents:
            return kept
        kept = kept * min(bound / max(float(slopes @ kept), bound, 1e-300) for slopes, bound in tangents)
    return None
