"""Brings a firm's stored state from an earlier format to the present one."""

import numpy as np

from ...models.arrays import State
from ..base.packing import named_columns
from ..books.description import describe, new_entry, no_instruments, spliced
from ..books.securities import securities_state
from ..desk.tables import Desk
from ..instruments.kind import EXCHANGE_RATE

FORMAT = 2

# Format 1 gave an instrument two quotes, a "driver" and a "rate", and one record with every kind's terms.
_KEPT_FIELDS = (
    "own",
    "own_version",
    "expiry",
    "years",
    "size",
    "weight",
    "value",
    "base",
    "closed_pnl",
    "expired",
)
_SUMS = ("pnl", "net", "delta", "gamma", "vega", "dv01", "gross", "notional", "unmodelled_sigma")
_EXPOSURES = {"driver": 9, "rate": 10}


def upgraded(desk: Desk, intraday: State) -> State:
    """The intraday part of a checkpoint of that desk."""
    if intraday.get("format", 1) == FORMAT:
        return intraday
    totals = intraday["tape"] | {"sums": named_columns(intraday["tape"]["sums"], _SUMS)}
    # Format 1 does not say what a book was calibrated on. Each keeps its multiple until its make-up changes.
    ledger = intraday["ledger"] | {"calibrated_on": intraday["ledger"]["held"], "rewritten": []}
    instruments = _with_inputs(desk, intraday["instruments"])
    return intraday | {"instruments": instruments, "ledger": ledger, "tape": totals, "recalibrated": []}


def _with_inputs(desk: Desk, state: State) -> State:
    old, unit, entries = state["terms"], state["unit"], []
    for at, symbol in enumerate(state["symbols"]):
        described = describe(desk, symbol)
        terms = {name: old[name][at] if name in old else value for name, value in described.terms.items()}
        entry = new_entry(described._replace(terms=terms))
        for number, record in enumerate(entry.inputs):
            leg = "rate" if record["role"] == EXCHANGE_RATE else "driver"
            record["quote"], record["inverse"] = old[leg][at], old[f"{leg}_inverse"][at]
            entry.exposures[number] = unit[at, _EXPOSURES[leg]]
        entries.append(entry)
    stored = securities_state(state["symbols"], spliced(no_instruments(), 0, 0, entries))
    misquoted = old["implied"] & (np.abs(old["basis"]) > 0.01 * old["strike"])
    securities = stored["securities"] | {name: old[name] for name in _KEPT_FIELDS}
    securities |= {"inputs_version": old["driver_version"], "misquoted": misquoted}
    return stored | {"securities": securities, "unit": named_columns(unit, _SUMS)}
