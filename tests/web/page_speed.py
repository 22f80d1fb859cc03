"""How quick the live page is with 1,000 books and a long blotter: `python -m tests.web.page_speed`.

Each figure is the processor time of the browser's main thread, which other work on the machine hardly moves.
"""

import itertools
import os
import random
import shutil
from collections import defaultdict
from contextlib import contextmanager
from statistics import median

from msgspec.structs import replace
from playwright.sync_api import sync_playwright

from tailwatch.monitors.outputs.snapshot import OpenAlert
from tests.web import figures
from tests.web.served import StubService, served, wait_until

BOOKS, FILLS, UPDATES, RUNS = 1000, 50_000, 10, 3


def firm(seed):
    """Each book has two limits and new figures, and one in twenty is in breach."""
    chance, books, alerts = random.Random(seed), {"firm": figures.book()}, []
    for number in range(BOOKS - 1):
        name, is_breach = f"book-{number}", number % 20 == 0
        used = chance.uniform(1.1, 1.2) if is_breach else chance.uniform(0, 0.7)
        state = "breach" if is_breach else "ok"
        limits = [
            figures.limit(name=f"var-{number}", value=1e4 * used, utilization=used, state=state),
            figures.limit(name=f"loss-{number}", measure="loss", value=5e3 * used, utilization=used / 2),
        ]
        parent = "firm" if number < 20 else f"book-{number % 20}"
        books[name] = figures.book(parent=parent, pnl=chance.gauss(0, 5e3), var=1e4 * used, limits=limits)
        if is_breach:
            alert = figures.alert(id=name, book=name, rule=f"var-{number}", incident=name)
            alerts.append(OpenAlert(alert=alert, first=figures.use(11e3), present=figures.use(1e4 * used)))
    return replace(figures.snapshot(books), alerts=alerts, time=f"2024-03-01T14:30:{seed:02}Z")


class Stopwatch:
    def __init__(self, page, costs):
        self._page, self._costs = page, costs
        self._session = page.context.new_cdp_session(page)
        self._session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def _used(self):
        metrics = self._session.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    @contextmanager
    def until(self, what, selector, text):
        """From the block's start until the frame after that element holds that text."""
        began = self._used()
        yield
        holds = "([selector, text]) => document.querySelector(selector)?.textContent.includes(text)"
        wait_until(lambda: self._page.evaluate(holds, [selector, text]))
        self._page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        self._costs[what].append(self._used() - began)


def time_figures(page, watch, url, stub):
    stub.figures = firm(0)
    with watch.until("first paint", "#tree", "book-0"):
        page.goto(url)
    for second in range(1, UPDATES + 1):
        with watch.until("an update", "#context", f"14:30:{second:02}"):
            stub.figures = firm(second)


def time_blotter(page, watch):
    with watch.until("opening the blotter", "#records", "50,000 rows"):
        page.evaluate("location.hash = 'view=fills'")
    with watch.until("sorting it by id", "#records tbody tr", "F0book"):
        page.click("[data-sort=id]")
    with watch.until("filtering it", "#records", "filtered from"):
        page.fill("#records [type=search]", "F4242")


def main():
    stub, costs = StubService(), defaultdict(list)
    books = itertools.cycle(f"book-{number}" for number in range(BOOKS - 1))
    stub.file(*(figures.fill(id=f"F{number}", book=next(books), quantity=number) for number in range(FILLS)))
    program = shutil.which(os.environ.get("TAILWATCH_CHROMIUM", "chromium"))
    with served(stub) as server, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=["--disable-gpu"])
        for _ in range(RUNS):
            page = browser.new_page(viewport={"width": 1440, "height": 900}, timezone_id="UTC")
            watch = Stopwatch(page, costs)
            time_figures(page, watch, server.url, stub)
            time_blotter(page, watch)
            page.close()
    for what, seconds in costs.items():
        print(f"{what}: {1000 * median(seconds):,.0f} ms")


if __name__ == "__main__":
    main()
