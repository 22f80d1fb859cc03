import json

import msgspec
import numpy as np
import pytest

from tests.monitors.desks import ticks
from tests.monitors.stress.firms import CLOSES, DAYS, PUT, ask, closes, firm, scenario

PRICES = {
    "FLAT": np.full(300, 5.0),
    "PEG": np.where(np.arange(300) < 3, 1.0, 1.02),
    "TWIN": CLOSES[:, 0],
    "YIELD": 4 + CLOSES[:, 1] / 50,
    "EURUSD": CLOSES[:, 2] / 18,
}
INSTRUMENTS = {
    "P": PUT,
    "USD": {"kind": "cash", "currency": "USD"},
    "EUR": {"kind": "cash", "currency": "EUR"},
    "JPY": {"kind": "cash", "currency": "JPY"},
    "BOND": {"kind": "bond", "underlying": "YIELD", "duration": 7, "convexity": 60, "price": 100},
    "FORWARD": {"kind": "forward", "base": "EUR", "quote": "USD", "strike": 1.1, "expiry": "2024-09-01"},
}
SCENARIOS = {
    "window": {"from": DAYS[10], "to": DAYS[30]},
    "wipe-out": {"shocks": {"A": -1, "FLAT": -0.1}, "propagate": True},
    "panic": {"volatility_scale": 3, "correlation_shift": -1},
    "reverse": {"lose": 50, "book": "main"},
    "views": {"factors": ["A"], "views": [{"factor": "A", "move": -0.1, "confidence": 1}]},
    "pegged": {"factors": ["PEG", "A"]},
}
POSITIONS = {
    "empty": {},
    "cash": {"USD": 100},
    "constant": {"FLAT": 10},
    "twins": {"A": 100, "TWIN": -100},
    "unpriced": {"NOPE": 1},
    "every kind": dict.fromkeys([*INSTRUMENTS, "A", "NOPE"], 100),
}


def holding(positions, **tables):
    return firm(closes(**PRICES), instruments=INSTRUMENTS, books={"main": {"positions": positions}}, **tables)


@pytest.mark.parametrize("book", POSITIONS)
def test_every_figure_is_finite_or_none_and_agrees_with_the_live_one(book):
    limits = [{"name": name, "book": "main", "measure": name, "max": 1} for name in ("var", "dv01")]
    run = holding(POSITIONS[book], scenarios=SCENARIOS, limits=limits)
    report = ask(run, explain=True, way_out=True, contagion=True, spiral={"depth": 1e4})
    json.dumps(msgspec.to_builtins(report), allow_nan=False)
    assert {name: each.books["main"].loss for name, each in report.scenarios.items()} == run.book().stress
    assert all(limit.restored for limit in report.way_out.limits)


def test_a_bond_takes_its_convexity():
    found = scenario(holding({"BOND": 10}, scenarios=SCENARIOS), shocks={"YIELD": 2})
    assert found.books["main"].pnl == pytest.approx(1000 * (-7 * 0.02 + 30 * 0.02**2), rel=0.005)


def test_cash_does_not_make_an_uncovered_book_look_safe():
    run = firm(
        closes([("C", slice(0, 50))]),
        instruments=INSTRUMENTS,
        books={"main": {"positions": {"USD": 1, "C": 1}}},
    )
    assert scenario(run, **SCENARIOS["window"]).books["main"].pnl is None


def test_a_held_price_is_pointed_out():
    assert ask(firm()(ticks(("10:00", "A", 900)))).notes[0].endswith("confirms it: A.")
