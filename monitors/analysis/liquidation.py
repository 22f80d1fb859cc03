"""The liquidation spiral: a shock, a cut to the VaR limit, the sale's impact on prices, and round again."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...models.arrays import Floats
from ...models.errors import InputError
from ..measures.registry import MEASURES
from ..stress.historical import compounded
from ..stress.outcome import Outcome
from ..stress.portfolio import Portfolio
from ..stress.rates import as_held
from ..stress.shocks import covariance_of
from .report import Round, Spiral
from .request import Liquidity

MAX_ROUNDS = 200
_SETTLED = 1e-6
"""How far above its limit a VaR may rest. Sales shrink geometrically, and never to nothing."""
_IMPACT = 0.01
"""The price move that selling one depth causes."""


@dataclass
class _Path:
    loss: float
    kept: float = 1.0
    rounds: list[Round] = field(default_factory=list)
    trouble: str | None = None
    """Why it did not settle."""


def spiral(outcome: Outcome, book: int, liquidity: Liquidity) -> Spiral:
    name, seller = outcome.portfolio.books[book], _Seller(outcome, book, liquidity)
    shock_loss, uncovered = 0.0 - float(outcome.pnl[book]), float(outcome.uncovered[book])
    if np.isnan(shock_loss):
        problem = outcome.shock.problem or "the scenario covers none of the book's positions"
        return Spiral(book=name, outcome="unknown", message=problem, uncovered=uncovered)

    calm, path = seller.cut(shock_loss, feedback=False), seller.cut(shock_loss, feedback=True)
    if path.trouble:
        state, message = "unsettled", f"The spiral does not settle: {path.trouble}."
    elif not path.rounds:
        state, message = "within-limit", "The book stays within its limit and need not sell."
    elif path.kept == 0:
        state, message = "liquidated", "Losses use up the whole limit, and the book is sold out."
    else:
        state, message = "settled", f"The book is back at its limit after {len(path.rounds)} rounds of sales."
    return Spiral(
        book=name,
        outcome=state,
        message=message,
        shock_loss=shock_loss,
        loss_without_feedback=None if calm.trouble else calm.loss,
        loss_with_feedback=None if path.trouble else path.loss,
        share_sold_without_feedback=None if calm.trouble else 1 - calm.kept,
        share_sold=None if path.trouble else 1 - path.kept,
        uncovered=uncovered,
        rounds=path.rounds,
    )


class _Seller:
    """A book that cuts every position by the same share, which cuts its VaR by that share."""

    def __init__(self, outcome: Outcome, book: int, liquidity: Liquidity) -> None:
        self._portfolio = portfolio = outcome.portfolio
        self._shock, self._book, self._cost = outcome.shock, book, liquidity.cost
        self._quantities = portfolio.quantities[book]
        self._depths = self._depths_of(liquidity)
        self._limits = [(liquidity.limit, 0.0)] if liquidity.limit else self._own_limits()
        today = covariance_of(portfolio).euler(portfolio.exposures[book])[0]
        stressed = outcome.shock.covariance
        self._stress = stressed.euler(portfolio.exposures[book])[0] / today if stressed and today else 1.0

    def cut(self, shock_loss: float, *, feedback: bool) -> _Path:
        portfolio, path = self._portfolio, _Path(shock_loss)
        moves = np.nan_to_num(self._shock.moves)
        market = moved(portfolio, moves, self._book, self._shock.option_scale)
        while len(path.rounds) < MAX_ROUNDS:
            var = path.kept * self._stress * float(market.var[0])
            limit = max(min(now - slope * path.loss for now, slope in self._limits), 0.0)
            if var <= limit * (1 + _SETTLED):
                return path
            sold = path.kept * (1 - limit / var)
            amount = sold * float(np.abs(self._quantities) @ market.unit_gross)
            path.kept, path.loss = path.kept - sold, path.loss + self._cost * amount
            if feedback:
                impact = self._impact(market, sold)
                if (impact[~portfolio.absolute] <= -1).any():
                    path.trouble = "the market is so shallow that the sales would drive a price to zero"
                    return path
                change = float(market.revalue(impact[np.newaxis])[0] @ self._quantities)
                # What is sold fetches the average of the prices before and after.
                path.loss -= (path.kept + sold / 2) * change
                moves = compounded(np.array([moves, impact]), portfolio.absolute)
                market = moved(portfolio, moves, self._book, self._shock.option_scale)
            path.rounds.append(Round(var=var, limit=limit, sold=amount, loss=path.loss))
        path.trouble = f"the book is still over its limit after {MAX_ROUNDS} rounds of sales"
        return path

    def _impact(self, market: Portfolio, sold: float) -> Floats:
        """(factors,) the moves that take 1% a depth off each instrument's value, through its driver."""
        net, driver = market.unit_net, _driver_exposures(market)
        fall = _IMPACT * sold * self._quantities * net / self._depths
        moves = np.divide(-fall * net, driver, out=np.zeros_like(net), where=driver != 0)
        return np.bincount(np.maximum(market.drivers, 0), moves, len(market.factors)).astype(np.float64)

    def _depths_of(self, liquidity: Liquidity) -> Floats:
        portfolio = self._portfolio
        by_symbol = as_held(portfolio, liquidity.by_symbol, portfolio.symbols, "depth", "instrument")
        default = liquidity.depth or np.inf
        depths = np.array([by_symbol.get(name, default) for name in portfolio.symbols])
        lacking = np.isinf(depths) & (self._quantities * _driver_exposures(portfolio) != 0)
        if lacking.any():
            symbol = portfolio.symbols[lacking.argmax()]
            raise InputError(f"{symbol} has no depth; give the amount whose sale moves its price by 1%")
        return depths

    def _own_limits(self) -> list[tuple[float, float]]:
        """Each VaR limit's maximum now, and how much of each further loss comes off it."""
        name, statuses = self._portfolio.books[self._book], self._portfolio.statuses
        now = {view.name: view.max for view in self._portfolio.limits[name]}
        limits = [
            (now[limit.name], float(slope))
            for limit, slope in zip(statuses.limits, statuses.records["slope"], strict=True)
            if limit.book == name and MEASURES[limit.measure].tail == 0
        ]
        if not limits:
            raise InputError(
                f"{name} has no VaR limit to cut to; give one with --limit, or name another book"
            )
        return limits


def moved(portfolio: Portfolio, moves: Floats, book: int, option_scale: Floats | float) -> Portfolio:
    """One book as the engine would see it if the period ended on these further (factors,) moves."""
    forecast, absolute = portfolio.forecast, portfolio.marks.quotes["absolute"]
    by_quote = np.zeros(len(absolute))
    by_quote[portfolio.places] = moves
    marks = portfolio.marks.with_volatilities(option_scale).moved(by_quote)
    so_far = compounded(np.array([forecast.so_far, by_quote[forecast.factors]]), absolute[forecast.factors])
    return replace(
        portfolio,
        holdings=replace(portfolio.holdings.select([book]), marks=marks),
        forecast=replace(forecast, form=forecast.model.provisional(1.0), share=1.0, so_far=so_far),
    )


def _driver_exposures(portfolio: Portfolio) -> Floats:
    """(instruments,) one unit's P&L per unit move of its driver."""
    return np.append(portfolio.marks.exposures, 0.0)[portfolio.marks.drivers]
