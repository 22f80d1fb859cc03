"""A real `tailwatch run` on a small desk, with a year of closes behind it."""

import json
import os
import sys
from contextlib import contextmanager
from datetime import date, timedelta

import numpy as np

from tests.deploy.programs import eventually, fetch, free_port, running

TOKEN = "a-token-for-tests"
TODAY = date(2024, 1, 1)
DESK = """
[model]
covariance = "ewma"
method = "normal"
warmup = 60

[challengers.quick]
covariance = "ewma"
method = "normal"
decay = 0.9
warmup = 60

[scenarios.fall]
shocks = { AAA = -0.2 }

[books.firm]
[books.'long "only"']
parent = "firm"
positions = { AAA = 100 }
[books.short]
parent = "firm"
positions = { BBB = -100 }

[[limits]]
name = "long-gross"
book = 'long "only"'
measure = "gross"
max = 10200
warn = 0.99
hysteresis = 0.001

[[limits]]
name = "short-gross"
book = "short"
measure = "gross"
max = 10200
hysteresis = 0.001
"""
"""Both prices last closed at 100 and were never higher, so a tick above 102 breaks a limit."""


class Monitor:
    def __init__(self, folder):
        self.folder = folder
        self.url = f"http://127.0.0.1:{free_port()}"
        self._ticks = 0
        (folder / "desk.toml").write_text(DESK)

    @contextmanager
    def running(self, *flags):
        """Ends with `kill -9`."""
        listen, state = self.url.removeprefix("http://"), self.folder / "state"
        command = [sys.executable, "-m", "tailwatch.cli", "run", self.folder / "desk.toml", "--clock", "feed"]
        command += ["--listen", listen, "--state", state, *flags]
        with running(command, self.folder / "monitor.log", env=os.environ | {"TAILWATCH_TOKEN": TOKEN}):
            eventually(lambda: self.get("/readyz"), seconds=180)
            yield

    def get(self, path):
        return fetch(self.url + path, token=TOKEN)

    def alerts(self):
        return json.loads(self.get("/v1/alerts"))["alerts"]

    def post(self, events):
        fetch(f"{self.url}/v1/events", events, TOKEN)

    def play_a_year(self):
        steps = np.random.default_rng(1).normal(0, 0.01, (330, 2))
        prices = 100 * np.exp(-np.abs(np.cumsum(steps, axis=0)))
        days = [TODAY - timedelta(back) for back in range(len(prices) + 1, 0, -1)]
        closes = zip(days, [*prices.tolist(), (100, 100)], strict=True)
        self.post(
            [{"type": "prices", "time": str(d), "prices": {"AAA": a, "BBB": b}} for d, (a, b) in closes]
        )
        self.tick(AAA=[100], BBB=[100])
        eventually(lambda: json.loads(self.get("/v1/books"))["period"] == str(TODAY), seconds=180)

    def tick(self, **prices):
        """Posts each symbol's prices, a second apart, in one body."""
        events = []
        for symbol, path in prices.items():
            for price in path:
                self._ticks += 1
                events.append({"time": f"{TODAY}T10:00:{self._ticks:02}Z", "symbol": symbol, "price": price})
        self.post(events)
