"""One fault in an otherwise clean feed, for each example of each kind, beside the same feed without it.

`TAILWATCH_FAULT_SEEDS=50` tries more.
"""

import os
import zlib
from datetime import date

import numpy as np
import pytest

from tailwatch.monitors import Engine
from tailwatch.monitors.books.description import describe, flat_terms
from tests.monitors.desks import DAY, Run, prices, ticks, walk, weekdays
from tests.monitors.every_kind import EXAMPLES, desk_of, input_prices, own_price

SEEDS = range(int(os.environ.get("TAILWATCH_FAULT_SEEDS", "1")))
PAST, FED = 160, 75
DAYS = weekdays(PAST + FED, before="2024-06-17")
assert DAYS[PAST] == DAY
MEASURES = ("var", "es", "gross", "capital")
MODELS = ({}, {"method": "calibrated"}, {"method": "filtered", "paths": 2000})
SLIPS = (0.0, -1.0, 0.01, 0.1, 0.2, 0.4, 0.5, 2.0, 2.45, 10.0, 100.0)
"""What a bad price is the true one times."""


class Trial:
    """A book of one instrument whose every limit stays broken, and a clean feed of ticks and closes."""

    def __init__(self, symbol, fault, seed):
        self.chance = np.random.default_rng([seed, zlib.crc32(f"{symbol} {fault}".encode())])
        terms = EXAMPLES[symbol] | ({"expiry": "2025-06-20"} if "expiry" in EXAMPLES[symbol] else {})
        self._tables = {"instruments": {symbol: terms}, "model": MODELS[self.chance.integers(len(MODELS))]}
        declared = desk_of([symbol], **self._tables)
        inputs = input_prices(declared, symbol)
        path = walk(inputs | {"UNHELD": 100}, PAST + FED, seed=self.chance.integers(2**32))
        path *= path[-1] / path[PAST - 1]
        self.closes = [dict(zip([*inputs, "UNHELD"], row, strict=True)) for row in path.tolist()]
        if own_price(declared, symbol):
            for day, row in zip(DAYS, self.closes, strict=True):
                row[symbol] = model_price(declared, symbol, day, [row[name] for name in inputs])
        self.names = [name for name in self.closes[0] if name != "UNHELD"]
        self._symbol = symbol
        self.feed = [{"ticks": [row] * 3, "close": row} for row in self.closes]
        self._limits = []
        self.clean = self.run()
        lowest = {"var": "var_next", "es": "es_next", "capital": "capital"}
        most = {name: min(getattr(row, key) for row in self.clean.rows()) for name, key in lowest.items()}
        most["gross"] = 0.8 * min(self._grosses)
        self._limits = [
            {"name": name, "book": "main", "measure": name, "max": 0.85 * most[name]} for name in MEASURES
        ]

    def run(self):
        past = [prices(day, **row) for day, row in zip(DAYS[:PAST], self.closes, strict=False)]
        run, self._grosses = Run(desk_of([self._symbol], self._limits, **self._tables), past), []
        for day, fed in zip(DAYS[PAST:], self.feed[PAST:], strict=True):
            timed = [
                (f"{day}T15:00:0{second}", name, price)
                for second, row in enumerate(fed["ticks"])
                for name, price in row.items()
            ]
            run(*([ticks(*timed)] if timed else []), *([prices(day, **fed["close"])] if fed["close"] else []))
            if not self._limits:
                self._grosses.append(run.book().gross)
            elif day == DAYS[self.start + 1]:
                run.engine = Engine.restore(run.engine.save_period(), run.engine.save_intraday())
        return run.finish()

    def spoil(self, fault):
        """Only some feeds have ticks beside their closes."""
        chance = self.chance
        name, self.start = self.names[chance.integers(len(self.names))], PAST + int(chance.integers(2, 12))
        slip, days = (
            SLIPS[chance.integers(len(SLIPS))],
            range(self.start, self.start + int(chance.integers(5, 12))),
        )
        self.described = f"{fault} of {name} from {DAYS[self.start]}: × {slip}, or for {len(days)} days"
        fed, true = self.feed[self.start], self.closes[self.start]
        wrong = true | {name: slip * true[name]}
        if fault == "print":
            fed["ticks"] = [true, wrong, true]
        elif fault == "last print":
            fed["ticks"], fed["close"] = [true, wrong], {}
        elif fault == "close":
            fed["close"] = wrong
        for at in days if fault in ("frozen", "gap", "outage") else ():
            row = {one: price for one, price in self.closes[at].items() if one != name and fault != "outage"}
            row |= {name: self.closes[self.start - 1][name]} if fault == "frozen" else {}
            self.feed[at] = {"ticks": [row] * 3, "close": row}
        if fault in ("close", "frozen", "gap") and chance.random() < 0.5:
            for fed in self.feed:
                fed["ticks"] = []


def model_price(declared, symbol, day, levels):
    """With a volatility of 25%, and a par of 100 at a yield of 4."""
    described = describe(declared, symbol)
    terms = flat_terms(described.terms)
    known = {"volatility": 0.25, "anchor_price": 100.0, "anchor_yield": 4.0}
    for at in np.flatnonzero(np.isnan(terms)):
        terms[at] = known[list(described.terms)[at]]
    years = (described.expiry - date.fromisoformat(day)).days / 365 if described.expiry else 1.0
    return described.kind.price(terms, years, np.array(levels), np.zeros(len(levels)))[0]


PRICED = [symbol for symbol in EXAMPLES if input_prices(desk_of([symbol]), symbol)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("fault", ["print", "last print", "close", "frozen", "gap", "outage"])
@pytest.mark.parametrize("symbol", PRICED)
def test_a_fault_resolves_no_breach_and_leaves_the_figures_right_or_flagged(symbol, fault, seed):
    trial = Trial(symbol, fault, seed)
    trial.spoil(fault)
    run = trial.run()
    states = {name: run.states(name) for name in MEASURES}
    assert states == {name: ["breach"] for name in MEASURES}, trial.described
    clean = {row.date: row for row in trial.clean.rows()}
    # After one false price the figures are right again within days. Lost days take as long to matter no more.
    since = DAYS[trial.start + 2] if fault in ("print", "last print", "close") else DAYS[-1]
    for row in run.rows():
        if row.date >= since and not set(row.flags.split()) - set(clean[row.date].flags.split()):
            found, expected = ([one.var_next, one.es_next, one.capital] for one in (row, clean[row.date]))
            assert found == pytest.approx(expected, rel=0.05), f"{row.date}: {trial.described}"
