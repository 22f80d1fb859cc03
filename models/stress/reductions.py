"""The cheapest cuts to a set of positions that bring several measures within their bounds."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats

Excesses = Callable[[Floats], Floats]
"""Given the share (m,) kept of each position: a row (m,) for each measure that is beyond its bound.

A row is the measure's gradient in the shares, over the bound. Risk measures scale with the positions, so
`row @ kept` is the measure over its bound, and `row @ kept ≤ 1` is the bound's tangent plane.
"""

_MARGIN = 2e-4
"""Tangents close in on a curved bound from outside, so they aim this share inside it."""
_MAX_ROUNDS = 150


def smallest_cuts(sizes: Floats, excesses: Excesses) -> Floats | None:
    """(m,) the share to keep of each position so that the least of `sizes` is traded; None if none will do.

    Kelley's cutting planes: each round solves a linear programme on the tangents found so far. The optimum
    of a linear programme is a vertex, so few positions are touched.
    """
    from scipy.optimize import linprog

    kept = np.ones(len(sizes))
    tangents = np.empty((0, len(sizes)))
    for _ in range(_MAX_ROUNDS):
        rows = excesses(kept)
        if not len(rows):
            return kept
        tangents = np.vstack([tangents, rows])
        found = linprog(-sizes / sizes.mean(), tangents, np.full(len(tangents), 1 - _MARGIN), bounds=(0, 1))
        if not found.success:
            break
        kept = np.clip(found.x, 0, 1)
    return _scaled_down(kept, excesses)


def _scaled_down(kept: Floats, excesses: Excesses) -> Floats | None:
    """Closes what the tangents left by cutting every position alike."""
    for _ in range(10):
        rows = excesses(kept)
        if not len(rows):
            return kept
        kept = kept * (1 - _MARGIN) / max(float((rows @ kept).max()), 1.0)
    return None
