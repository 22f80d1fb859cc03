"""Each scenario's loss as a live measure, for limits, metrics and the page."""

from typing import NamedTuple

from ...models.arrays import Floats
from ...models.errors import InputError
from ..desk.scenarios import Scenario
from .outcome import Outcome
from .portfolio import Portfolio
from .shocks import no_figure, shock_of


class ScenarioLoss(NamedTuple):
    loss: Floats
    """(books,) positive when the book loses; NaN where it is unknown."""
    uncovered: Floats
    """(books,) the gross exposure that `loss` leaves out."""


def live_outcome(portfolio: Portfolio, scenario: Scenario) -> Outcome:
    """Never raises: a symbol that is unknown now may be priced by the next event."""
    try:
        return Outcome(portfolio, shock_of(portfolio, scenario))
    except InputError as error:
        return Outcome(portfolio, no_figure(portfolio, str(error)))


def scenario_losses(portfolio: Portfolio) -> dict[str, ScenarioLoss]:
    """Of every scenario in the desk file."""
    outcomes = {
        name: live_outcome(portfolio, scenario) for name, scenario in portfolio.desk.scenarios.items()
    }
    return {name: ScenarioLoss(outcome.loss, outcome.uncovered) for name, outcome in outcomes.items()}
