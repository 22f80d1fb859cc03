"""A firm as two plain states: a large one that changes with its revision, and a small one for the rest."""

from collections import Counter

import msgspec
import numpy as np

from ...models.arrays import State
from ..base.packing import dense, sparse
from ..market.event_time import EventTime
from ..market.history import History
from ..risk.stressed_var import Stressed
from .firm import Firm


def period_state(firm: Firm) -> State:
    return {
        "history": firm.history.state(),
        "factors": firm.factors,
        "forecasters": {name: forecaster.state() for name, forecaster in firm.forecasters.items()},
        "ledger": firm.ledger.period_state(),
        "opening_exposures": sparse(firm.opening_exposures),
        "stressed": {name: list(stressed) for name, stressed in firm.stressed.items()},
    }


def intraday_state(firm: Firm) -> State:
    return {
        "timeline": msgspec.to_builtins(firm.timeline),
        "market": firm.market.state(),
        "instruments": firm.instruments.state(),
        "ledger": firm.ledger.state(),
        "tape": firm.tape.state(),
        "limits": firm.limits.state(),
        "shares": firm.shares.copy(),
        "locked_hypothetical": firm.locked_hypothetical.copy(),
        "restated": list(firm.restated),
        "events": dict(firm.events),
        "revision": firm.revision,
    }


def restore(firm: Firm, period: State, state: State) -> None:
    """Fills a new firm of the same desk."""
    firm.timeline = msgspec.convert(state["timeline"], EventTime)
    firm.market.restore(state["market"])
    firm.instruments.restore(state["instruments"])
    firm.ledger.restore(period["ledger"], state["ledger"])
    firm.history, firm.factors = History.restore(period["history"]), np.array(period["factors"])
    for name, forecaster in firm.forecasters.items():
        forecaster.restore(
            period["forecasters"][name], firm.history, firm.factors, firm.desk.backtest.significance
        )
    firm.opening_exposures = dense(period["opening_exposures"])
    firm.stressed = {name: Stressed(*stressed) for name, stressed in period["stressed"].items()}
    firm.shares, firm.locked_hypothetical = np.array(state["shares"]), np.array(state["locked_hypothetical"])
    firm.restated = list(state["restated"])
    firm.events, firm.revision, firm.due = Counter(state["events"]), state["revision"], False
    firm.wire({})
    firm.limits.restore(state["limits"])
    firm.set_allowances()
    firm.set_form()
    firm.tape.restore(state["tape"], firm.form)
