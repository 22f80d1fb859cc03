"""VaR and ES as multiples of σ, from a distribution or from a book's own standardised losses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from .arrays import Floats
from .quantiles import empirical_tails, sorted_tail, tail_rank, tail_weights, worst_window

__all__ = [
    "FROM_LOSSES", "Multiples", "empirical_tails", "has_tail", "multiples", "normal_tail", "student_tail",
    "tail_weights", "too_few_scenarios", "worst_window",
]  # fmt: skip

MIN_LOSSES = 100
"""Fewer standardised losses than this say too little about any tail."""
PARETO_SHARE = 0.1
"""The share of the losses that `evt` treats as the tail."""
_MAX_PARETO_SHAPE = 0.9
"""ES is infinite at a shape of 1, and all noise just below it."""

_NORMAL = NormalDist()
Tail = tuple[float, float]
"""(VaR, ES)"""


@dataclass(frozen=True)
class Multiples:
    """What σ is multiplied by, at each level asked for."""

    var: Floats
    es: Floats
    fallback: bool = False
    """The method could not serve at some level, and a simpler one stood in."""
    reason: str = ""
    """A sentence on that fallback."""


@lru_cache(maxsize=64)
def normal_tail(level: float) -> Tail:
    """z = Φ⁻¹(c) and φ(z)/(1 − c)."""
    z = _NORMAL.inv_cdf(level)
    return z, _NORMAL.pdf(z) / (1 - level)


@lru_cache(maxsize=64)
def student_tail(level: float, dof: float) -> Tail:
    """The quantile and tail mean of a Student-t scaled to unit variance."""
    from scipy.special import betaln, stdtrit

    t = float(stdtrit(dof, level))
    density = math.exp(-(dof + 1) / 2 * math.log1p(t * t / dof) - betaln(dof / 2, 0.5)) / math.sqrt(dof)
    scale = math.sqrt((dof - 2) / dof)
    return scale * t, scale * density * (dof + t * t) / ((dof - 1) * (1 - level))


def has_tail(count: int, level: float) -> bool:
    """Whether so many losses put two in the tail. With one, ES would be that loss and hardly above VaR."""
    return tail_rank(count, level) >= 2


def too_few_scenarios(count: int, level: float, dof: float, drawn: bool) -> str:
    """Why a scenario method gives way at a level. Its scenarios are past periods, unless they are `drawn`."""
    what, advice = ("paths", "raise `paths`") if drawn else ("past periods", "the window needs")
    return (
        f"{count} {what} say too little about the {100 * level:g}% tail, so a Student-t with {dof:g} degrees "
        f"of freedom stands in; {advice}{' to' * drawn} {math.ceil(round(2 / (1 - level), 6)) - 1:,} or more"
    )


def _calibrated(worst_first: Floats, level: float) -> Tail | None:
    if not has_tail(len(worst_first), level):
        return None
    var, es = sorted_tail(worst_first, len(worst_first), level)
    return float(var), float(es)


def _cornish_fisher(losses: Floats, level: float) -> Tail | None:
    """mean + sd·w(z), with w = z + (z² − 1)S/6 + (z³ − 3z)K/24 − (2z³ − 5z)S²/36, and its tail mean."""
    count = len(losses)
    mean = float(losses.sum()) / count
    centred = losses - mean
    squares = centred * centred
    variance = float(squares.sum()) / count
    if variance == 0:
        return None
    skew = float(squares @ centred) / count / variance**1.5
    kurtosis = float(squares @ squares) / count / variance**2 - 3
    linear = 1 - kurtosis / 8 + 5 * skew**2 / 36
    square = skew / 6
    cube = kurtosis / 24 - skew**2 / 18

    z, normal_es = normal_tail(level)
    # The expansion is a quantile only while it rises, which large skew or kurtosis undoes.
    if any(linear + 2 * square * x + 3 * cube * x * x <= 0 for x in (0.0, z / 2, z, z + 1)):
        return None
    var = linear * z + square * (z * z - 1) + cube * z**3
    es = normal_es * (linear + square * z + cube * (z * z + 2))
    return mean + math.sqrt(variance) * var, mean + math.sqrt(variance) * es


def _pareto(worst_first: Floats, level: float) -> Tail | None:
    """A generalised Pareto law for the excesses over a threshold, by probability-weighted moments."""
    count = int(PARETO_SHARE * len(worst_first))
    depth = (1 - level) * len(worst_first) / count
    if depth > 1:
        return _calibrated(worst_first, level)  # The level lies below the threshold.
    threshold = float(worst_first[count])
    excesses = worst_first[:count] - threshold
    mean = float(excesses.sum()) / count
    weighted = float(excesses @ np.arange(count)) / (count * (count - 1))
    if mean <= 2 * weighted:
        return None
    shape = 2 - mean / (mean - 2 * weighted)
    if shape > _MAX_PARETO_SHAPE:
        return None
    scale = mean * (1 - shape)
    growth = math.expm1(-shape * math.log(depth)) / shape if shape else -math.log(depth)
    excess = scale * growth
    return threshold + excess, threshold + (excess + scale) / (1 - shape)


FROM_LOSSES: dict[str, Callable[[Floats, float], Tail | None]] = {
    "calibrated": _calibrated,
    "cornish-fisher": _cornish_fisher,
    "evt": _pareto,
}


def multiples(method: str, losses: Floats, levels: Sequence[float], dof: float) -> Multiples:
    """VaR and ES of a unit σ.

    `losses` (k,) are past losses, each over the σ forecast for it; those that are not finite are left out.
    `dof` serves `student`, and every method that has too few losses to go on.
    """
    if method == "normal":
        return _collect([normal_tail(level) for level in levels])
    if method == "student":
        return _collect([student_tail(level, dof) for level in levels])

    worst_first = np.sort(losses[np.isfinite(losses)])[::-1]
    tails: dict[float, Tail] = {}
    reason = ""
    var = es = 0.0
    for level in sorted(levels):
        tail, trouble = _estimate(method, worst_first, level, dof)
        reason = reason or trouble
        # A stand-in at one level must not undercut the figure for a lower one.
        var, es = max(var, tail[0]), max(es, tail[1])
        tails[level] = var, es
    return _collect([tails[level] for level in levels], reason)


def _estimate(method: str, worst_first: Floats, level: float, dof: float) -> tuple[Tail, str]:
    """The method's own tail, else the empirical one, else Student's; and why, if it is not the first."""
    if len(worst_first) >= MIN_LOSSES:
        # A multiple of zero, as from prices that never moved, would show any position as riskless.
        tail = FROM_LOSSES[method](worst_first, level)
        if tail and tail[0] > 0:
            return tail, ""
        tail = _calibrated(worst_first, level)
        if tail and tail[0] > 0:
            return tail, f"{method} does not fit the book's past losses, so their own quantile stands in"
    return student_tail(level, dof), (
        f"{len(worst_first)} past periods say too little about the {100 * level:g}% tail, "
        f"so a Student-t with {dof:g} degrees of freedom stands in"
    )


def _collect(tails: list[Tail], reason: str = "") -> Multiples:
    var, es = np.array(tails).reshape(-1, 2).T
    return Multiples(var, es, bool(reason), reason)
