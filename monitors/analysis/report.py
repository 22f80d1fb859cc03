"""The JSON of `tailwatch stress`. P&L is signed, losses are positive, and an unknown figure is None."""

from typing import Literal

import msgspec

from ...models.stress.autoregression import Check
from ...models.stress.covariance import Plausibility
from ..desk.scenarios import ScenarioKind
from .request import Equilibrium


class Share(msgspec.Struct, frozen=True, kw_only=True):
    """One part's Euler contribution to a measure."""

    marginal: float | None
    """The measure's change for each further unit of exposure."""
    component: float
    percent: float | None


class Contribution(msgspec.Struct, frozen=True, kw_only=True):
    exposure: float | None
    sigma: Share
    var: Share
    es: Share


class BookStress(msgspec.Struct, frozen=True, kw_only=True):
    pnl: float | None
    """Of the positions that the scenario covers."""
    loss: float | None
    """What a `stress` limit reads."""
    sigmas: float | None
    """−P&L over today's σ for as many periods; `chance` is that of so bad a loss, under a normal law."""
    chance: float | None
    uncovered: float
    uncovered_symbols: list[str]
    contributions: dict[str, float | None]
    """P&L by position, worst first; None for one that is not covered."""
    children: dict[str, float | None]
    sigma: float | None = None
    """This, `var` and `es` are given where the scenario has a covariance of its own."""
    var: float | None = None
    es: float | None = None
    chance_of_gain: float | None = None
    """This and the rest are given by a Bayesian test."""
    risk_by_asset: dict[str, Contribution] = {}
    pnl_by_factor: dict[str, float] = {}
    risk_by_factor: dict[str, Contribution] = {}


class FactorBelief(msgspec.Struct, frozen=True, kw_only=True):
    prior_mean: float
    prior_sd: float
    mean: float
    sd: float


class Regression(msgspec.Struct, frozen=True, kw_only=True):
    intercept: float
    betas: dict[str, float]
    residual_sd: float
    r_squared: float
    observations: int


class BayesianFit(msgspec.Struct, frozen=True, kw_only=True):
    order: int
    observations: int
    factors: dict[str, FactorBelief]
    regressions: dict[str, Regression]
    checks: list[Check]


class ScenarioReport(msgspec.Struct, frozen=True, kw_only=True):
    kind: ScenarioKind
    window: tuple[str, str] | None
    periods: int
    problem: str | None
    notes: list[str]
    moves: dict[str, float | None]
    absolute: list[str]
    """The factors whose moves are changes in price, not returns."""
    plausibility: Plausibility | None
    books: dict[str, BookStress]
    bayesian: BayesianFit | None


class Explanation(msgspec.Struct, frozen=True, kw_only=True):
    sigma: float
    var: float
    es: float
    positions: dict[str, Contribution]
    """The largest contributor to VaR first."""
    children: dict[str, Contribution]
    """A book that also holds positions itself lists them here under its own name."""
    unpriced: list[str]


class Reduction(msgspec.Struct, frozen=True, kw_only=True):
    book: str
    symbol: str
    quantity: float
    """To trade: negative sells."""
    held: float
    amount: float
    """The gross exposure that it takes off."""


class LimitOutcome(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    book: str
    measure: str
    max: float
    before: float | None
    after: float | None
    restored: bool
    standing_max: float | None = None
    """The desk file's maximum, while `max` is a temporary one."""


class WayOut(msgspec.Struct, frozen=True, kw_only=True):
    trades: list[Reduction]
    limits: list[LimitOutcome]
    """Those in breach now."""
    message: str


class Allocation(msgspec.Struct, frozen=True, kw_only=True):
    weights: dict[str, float]
    trades: dict[str, float]
    sigma: float
    var: float
    es: float


class Optimum(msgspec.Struct, frozen=True, kw_only=True):
    book: str
    scenario: str | None
    gross: float
    allocations: dict[str, Allocation]
    """current, min-variance, min-var and min-es."""
    left_out: list[str]


class Link(msgspec.Struct, frozen=True, kw_only=True):
    """The tail of `book` when `given` loses exactly its VaR. All four are under a normal law."""

    book: str
    given: str
    correlation: float
    var: float
    covar: float
    covar_excess_percent: float
    es: float
    coes: float
    coes_excess_percent: float


class Round(msgspec.Struct, frozen=True, kw_only=True):
    var: float
    """Before this round's sale, as is `limit`."""
    limit: float
    sold: float
    loss: float
    """So far, after it."""


class Spiral(msgspec.Struct, frozen=True, kw_only=True):
    book: str
    outcome: Literal["within-limit", "settled", "liquidated", "unsettled", "unknown"]
    message: str
    shock_loss: float | None = None
    loss_without_feedback: float | None = None
    loss_with_feedback: float | None = None
    share_sold_without_feedback: float | None = None
    share_sold: float | None = None
    uncovered: float = 0.0
    rounds: list[Round] = []


class Curve(msgspec.Struct, frozen=True, kw_only=True):
    parameters: Equilibrium
    equity: list[float]
    volatility: list[float]
    volatility_taxed: list[float]


class Worst(msgspec.Struct, frozen=True, kw_only=True):
    scenario: str
    loss: float


class Report(msgspec.Struct, frozen=True, kw_only=True):
    time: str | None = None
    currency: str | None = None
    confidence: float | None = None
    notes: list[str] = []
    scenarios: dict[str, ScenarioReport] = {}
    worst: dict[str, Worst] = {}
    explanation: dict[str, Explanation] | None = None
    way_out: WayOut | None = None
    optimum: Optimum | None = None
    contagion: list[Link] | None = None
    spirals: dict[str, Spiral] | None = None
    """By scenario."""
    curve: Curve | None = None
