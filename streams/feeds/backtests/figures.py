"""What the figures themselves show of a misreading. None of these tests is a verdict on the model."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....models.arrays import Floats
from ....models.backtests.series import Series
from ....models.basel import WINDOW

_CHANCE = 1e-4
"""How seldom a sound file may show a sign by luck. It is also where Basel's red zone begins."""
_CAUTIOUS, _IMPLAUSIBLE = 2.0, 6.0
"""Multiples of the VaR that the P&L calls for. A ten-day VaR is 3.2 times it, and a year's 16 times."""
_STRETCH = 20
"""Days that are enough to see a pattern in."""


class Sign(NamedTuple):
    text: str
    is_likely: bool = True
    """If not, a sound file may well show it too."""


def in_figures(series: Series, confidence: float) -> Iterator[Sign]:
    """Days with no risk say nothing, and are left out."""
    known = (series.var > 0) & ~np.isnan(series.pnl)
    pnl, var = series.pnl[known], series.var[known]
    if len(pnl) >= _STRETCH // 4 and not pnl.any():
        yield Sign("The P&L is zero on every day; name the right column with --pnl.")
    elif _is_a_level(pnl, var):
        yield Sign(
            "Each day's P&L is close to the last, as a running total, a price or a NAV is; "
            "for a total or a NAV, use --pnl-is cumulative."
        )
    elif 0.5 ** np.count_nonzero(pnl) < _CHANCE and pnl.min() >= 0:
        yield Sign(
            "The P&L is never negative; if its column holds losses, use --pnl-is loss, "
            "and if a NAV, --pnl-is cumulative."
        )
    elif pnl.any():
        yield from _of_size(pnl, var, confidence)
        yield from _of_changing_size(pnl, var)
        yield from _of_hindsight(pnl, var)


def of_the_other_tail(series: Series, confidence: float, *, says_profit: bool) -> Iterator[Sign]:
    """Whether the model would be red with the sign turned. A book of bought options also would."""
    from scipy import stats

    pnl, var = series.pnl[-WINDOW:], series.var[-WINDOW:]
    gains, losses = int((pnl > var).sum()), int((-pnl > var).sum())
    red_from = stats.binom.ppf(1 - _CHANCE, WINDOW, 1 - confidence)
    if losses < red_from <= gains:
        yield Sign(
            f"Gains exceed VaR on {gains} days and losses on {losses}, so the sign may be the wrong way "
            "round; state it with --pnl-is profit or --pnl-is loss.",
            is_likely=not says_profit,
        )


def _is_a_level(pnl: Floats, var: Floats) -> bool:
    """A day's P&L tells next to nothing of the next day's, unless it is a steady accrual."""
    if len(pnl) < _STRETCH or np.median(np.abs(pnl) / var) < 0.02:
        return False
    return _rank_correlation(pnl[1:], pnl[:-1]) > max(0.6, 3.5 / math.sqrt(len(pnl)))


def _of_size(pnl: Floats, var: Floats, confidence: float) -> Iterator[Sign]:
    """VaR as a multiple of z × the root mean square of the P&L, which is 1 for a right normal model."""
    from scipy import stats

    shares = np.minimum(np.abs(pnl) / var, 1e12)[-WINDOW:]
    shares = shares[shares > 0]
    if not len(shares):
        yield Sign(f"The P&L is zero on each of the last {WINDOW} days; name the right column with --pnl.")
        return
    # One huge day must not hide that all the others are tiny.
    multiple = 1 / (stats.norm.ppf(confidence) * math.sqrt(np.mean(np.minimum(shares, 1.5) ** 2)))
    at_least = multiple * math.sqrt(stats.chi2.ppf(_CHANCE, len(shares)) / len(shares))
    advice = "convert it with --var-scale, such as"
    if multiple > _IMPLAUSIBLE and at_least > _IMPLAUSIBLE / 2:
        yield Sign(
            f"VaR is {multiple:,.0f} times what this P&L calls for, so it seems to be in another unit or for "
            f"a longer time; {advice} 0.01 for percent beside fractions, or 0.063 for a year's."
        )
    elif multiple > _CAUTIOUS and at_least > _CAUTIOUS * 0.7 and np.mean(shares > 1) < 1 - confidence:
        yield Sign(
            f"VaR is {multiple:.1f} times what this P&L calls for. Either the model is cautious, or it is "
            f"for more than one day; if so, {advice} 0.316 for ten days.",
            is_likely=False,
        )
    elif len(shares) >= _STRETCH // 4 and np.quantile(shares, 0.25) > 2:
        yield Sign(
            f"The usual P&L is {np.median(shares):,.0f} times its VaR, so the two seem to be in different "
            f"units; {advice} 1000 for thousands."
        )


def _of_changing_size(pnl: Floats, var: Floats) -> Iterator[Sign]:
    """A unit may change part of the way through a file that was pasted together."""
    shares = (np.abs(pnl) / var)[pnl != 0]
    if len(shares) < 2 * _STRETCH:
        return
    usual = np.median(np.lib.stride_tricks.sliding_window_view(shares, _STRETCH), axis=1)
    if usual.max() > 70 * usual.min():
        yield Sign(
            f"Beside its VaR, the P&L is {usual.max() / usual.min():,.0f} times larger on some stretches "
            "than on others, so a unit seems to change within the file; write each column in one unit."
        )


def _of_hindsight(pnl: Floats, var: Floats) -> Iterator[Sign]:
    """A forecast answers the day before's P&L. One that answers its own row's was made after it."""
    from scipy import stats

    if len(pnl) < _STRETCH:
        return
    growth, surprise = var[1:] / var[:-1], np.abs(pnl) / var
    own, earlier = _rank_correlation(growth, surprise[1:]), _rank_correlation(growth, surprise[:-1])
    follows = own > max(0.25, 4 / math.sqrt(len(pnl)), earlier)
    # Historical simulation stays put, but for a step up after each large loss.
    rose = growth > 1 + 1e-9
    lost = -pnl > 0.9 * np.concatenate([var[:1], var[:-1]])
    together, after = int((rose & lost[1:]).sum()), int((rose & lost[:-1]).sum())
    by_luck = stats.hypergeom.sf(together - 1, len(rose), lost[1:].sum(), rose.sum())
    if follows or (by_luck < _CHANCE and together > max(2 * after, rose.sum() / 2)):
        yield Sign(
            "VaR rises with the P&L of its own row, so it seems to have been made at that day's close; "
            "if it is for the day after, use --next-day."
        )


def _rank_correlation(one: Floats, other: Floats) -> float:
    """Zero if either is constant."""
    from scipy import stats

    if not (np.ptp(one) and np.ptp(other)):
        return 0.0
    return float(np.corrcoef(stats.rankdata(one), stats.rankdata(other))[0, 1])
