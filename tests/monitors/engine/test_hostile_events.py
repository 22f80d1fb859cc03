"""No event, however odd, raises in the engine or leaves a figure unknown without a flag."""

import os
import random
from contextlib import suppress

import msgspec
import pytest

from tailwatch.models import InputError
from tailwatch.monitors import Audit, Engine, Snapshot, Trade
from tailwatch.monitors.events.registry import EVENTS
from tailwatch.streams.live.sealing import seal, unseal
from tests.monitors.every_kind import EXAMPLES, warmed
from tests.monitors.hostile_feed import LIMITS, SCENARIOS, HostileFeed

MODELS = [
    {},
    {"covariance": "blend", "method": "calibrated", "refit_every": 3},
    {"method": "filtered"},
    {"method": "monte-carlo", "paths": 200, "revaluation": "delta-gamma"},
    {"covariance": "portfolio", "method": "evt"},
    {"covariance": "factor", "components": 2, "method": "cornish-fisher"},
]
CLOCKS = [{}, {"calendar": "XNYS"}, {}, {"period": "1h"}, {}]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("TAILWATCH_HOSTILE_SEEDS", 12))))
def test_every_event_for_every_kind_with_zeros_extremes_and_changes_of_desk(seed):
    chance, symbols = random.Random(seed), list(EXAMPLES)
    tables = {
        "scenarios": SCENARIOS,
        "model": MODELS[seed // 2 % len(MODELS)],
        "clock": CLOCKS[seed % len(CLOCKS)],
    }
    if seed % 2:
        # What nobody holds may change its kind.
        few = dict.fromkeys(chance.sample(symbols, 2), 10)
        tables["books"] = {"firm": {}, "main": {"parent": "firm", "positions": few}}
    run, inputs, own = warmed(symbols, LIMITS, **tables)
    for number, event in enumerate(HostileFeed(seed, run.engine, inputs | own).events()):
        run(event)
        if number % 10 == 0:
            shown = msgspec.json.decode(msgspec.json.encode(run.engine.snapshot()), type=Snapshot)
            assert all(book.var is not None or "unpriced" in book.flags for book in shown.books.values())
        if number % 50 == 0:
            with suppress(InputError):
                run.engine.whatif([Trade(book="main", symbol=chance.choice(symbols), quantity=5)])
            stored = (unseal(seal(state)) for state in (run.engine.save_period(), run.engine.save_intraday()))
            assert Engine.restore(*stored).snapshot() == run.engine.snapshot()
    run.finish()
    applied = run.engine.snapshot().events
    # Few symbols can have an action, so now and then every one of some type is refused.
    answers = {"ack", "approve", "decline", "revoke", "review"}
    assert len({"tick", *EVENTS} - answers - {"reconfigure", "set-aside"} - applied.keys()) <= 1
    assert len(answers & applied.keys()) >= 3
    assert {"desk-changed", "limit-changed"} <= {entry.action for entry in run.of(Audit)}
