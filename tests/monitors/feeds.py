"""A firm with every kind of instrument, and random feeds for it."""

from itertools import pairwise

import numpy as np

from tailwatch.monitors import Close, Dividend, Fill, Position, Prices, Split, Ticks
from tailwatch.monitors.base.times import MINUTE, SECOND
from tailwatch.monitors.events.service.heartbeat import Heartbeat
from tests.monitors.desks import at, desk, history

CLOSES = {"A": 100.0, "B": 50.0, "C": 20.0, "OIL": 70.0, "USDJPY": 150.0, "TOKYO": 3000.0, "UST": 4.0}

FIRM = """
[instruments]
OIL = { kind = "future", multiplier = 100, shocks = "absolute" }
USDJPY = { kind = "fx" }
TOKYO = { currency = "JPY" }
YEN = { kind = "cash", currency = "JPY" }
NOTE = { kind = "bond", underlying = "UST", price = 98, duration = 7, convexity = 60 }
NEW = { proxy = "B", proxy_beta = 1.5 }

[instruments.CALL]
kind = "option"
underlying = "A"
strike = 102
expiry = 2024-03-06
right = "call"
volatility = 0.2

[books]
firm = {}
stocks = { parent = "firm" }
long = { parent = "stocks", positions = { A = 1000, B = 500, CALL = -300 } }
short = { parent = "stocks", positions = { A = -400, C = -2000 } }
macro = { parent = "firm", positions = { OIL = 5, TOKYO = 2000, YEN = -3e6, NOTE = 800 } }

[scenarios.fall]
shocks = { A = -0.1, OIL = -5 }
"""

LIMITS = [
    {"name": "firm-var", "book": "firm", "measure": "var", "max": 3800, "warn": 0.9, "hysteresis": 0.01},
    {"name": "long-es", "book": "long", "measure": "es", "max": 3000},
    {"name": "long-loss", "book": "long", "measure": "loss", "max": 600, "warn": 0.5},
    {"name": "short-loss", "book": "short", "measure": "loss", "max": 200, "for": "90s"},
    {"name": "macro-drawdown", "book": "macro", "measure": "drawdown", "max": 900},
    {"name": "stocks-gross", "book": "stocks", "measure": "gross", "max": 118_000},
]


def firm(limits=(), **model):
    return desk(FIRM, limits=[*LIMITS, *limits], model=model)


def past(count=300):
    return history(CLOSES, count)


def random_feed(seed, days=3, steps=250):
    """Runs of ticks, some bad, late or wild, between fills, rows, corporate actions and heartbeats."""
    rng = np.random.default_rng(seed)
    level = CLOSES | {"NEW": 30.0, "LONE": 10.0}
    symbols, events, run = tuple(level), [], []

    def end_run():
        if run:
            time, index, price = map(np.array, zip(*run, strict=True))
            events.append(Ticks(symbols, index.astype(np.int32), time, price))
            run.clear()

    for day in range(days):
        now = at(f"2024-03-0{4 + day}T09:00")
        for step in range(steps):
            now += int(rng.choice([0, SECOND // 5, 7 * SECOND, 3 * MINUTE], p=[0.2, 0.4, 0.3, 0.1]))
            number, luck = int(rng.integers(len(symbols))), rng.random()
            symbol = symbols[number]
            level[symbol] *= 1 + 0.002 * rng.standard_normal()
            if luck < 0.9:
                fault = rng.choice([1, 100, -1], p=[0.98, 0.01, 0.01])
                run.append((now - 20 * MINUTE * (luck < 0.01), number, level[symbol] * fault))
                continue
            end_run()
            book = str(rng.choice(["long", "short", "macro"]))
            if luck < 0.96:
                quantity = round(rng.normal() * 3000 / level[symbol] / (100 if symbol == "OIL" else 1), 2)
                trade = {"book": book, "symbol": symbol, "quantity": quantity, "price": level[symbol]}
                events.append(Fill(time=now, id=f"{day}-{step // 4}", **trade))
            elif luck < 0.98:
                events.append(Prices(time=now, prices={name: level[name] for name in ("A", "B", "C")}))
            else:
                events.append(Heartbeat(time=now))
        end_run()
        morning = at(f"2024-03-0{5 + day}T08:00")
        if day == 0:
            level["A"] /= 2
            events += [Close(time=now), Split(time=morning, symbol="A", ratio=2)]
        else:
            events += [
                Position(time=morning, book="short", symbol="C", quantity=-1500 - day),
                Dividend(time=morning, symbol="B", amount=0.1),
            ]
    return events


def rebatched(events, seed):
    """The same events with each run of ticks cut at random, and each piece given its own symbol table."""
    rng = np.random.default_rng(seed)
    for event in events:
        if not isinstance(event, Ticks):
            yield event
            continue
        cuts = sorted({0, len(event), *rng.integers(len(event), size=rng.integers(len(event))).tolist()})
        for start, stop in pairwise(cuts):
            piece = event[start:stop]
            used, index = np.unique(piece.index, return_inverse=True)
            yield Ticks(tuple(piece.symbols[one] for one in used), index, piece.time, piece.price)
