"""How often the backtest fails a correct model over 250 days and a wrong one; and what a seed costs."""

import os
import time

import numpy as np

from tailwatch.models.backtests import Outcomes, es_tests, rolling_tests, var_tests, worth_an_alert
from tailwatch.models.tails import normal_tail, student_tail
from tailwatch.monitors import Desk, Engine
from tailwatch.monitors.desk.tables import BacktestSpec, Book
from tailwatch.streams.feeds.files import read_history

from .figure import Figure
from .stocks import not_run

YEARS = 20_000
DAYS = 250
DOF = 5


def figures() -> list[Figure]:
    return [*_each_test(), *_together(), *_seeding()]


def alert_shares(
    losses: np.ndarray, dof: float | None = None, significance: float = 0.05
) -> tuple[float, float]:
    """Of (years, days) losses whose forecast σ is 1: the percentage with a failed test, and with an alert."""
    (var_99, _), (var, es) = (
        student_tail(level, dof) if dof else normal_tail(level) for level in (0.99, 0.975)
    )
    forecasts = np.full(losses.shape[1], var), np.full(losses.shape[1], es)
    years = [
        rolling_tests(Outcomes(year > var_99, year > var, year, *forecasts), significance) for year in losses
    ]
    failed = [any(test.failed for test in year.values()) for year in years]
    alerted = [bool(worth_an_alert(year, significance)) for year in years]
    return 100 * float(np.mean(failed)), 100 * float(np.mean(alerted))


def clustered(generator: np.random.Generator, years: int) -> np.ndarray:
    """GARCH(1, 1) losses with α = 0.15, β = 0.8 and a variance of 1, after a year's run-in."""
    losses, variance = generator.standard_normal((years, 2 * DAYS)), np.ones(years)
    for day in losses.T:
        day *= np.sqrt(variance)
        variance = 0.05 + 0.15 * day**2 + 0.8 * variance
    return losses[:, DAYS:]


def _together() -> list[Figure]:
    """The share of windows with some alert, with the share in which some test fails as the baseline."""
    generator = np.random.default_rng(1)
    normal = generator.standard_normal((YEARS, DAYS))
    student = generator.standard_t(DOF, (YEARS, DAYS)) * np.sqrt((DOF - 2) / DOF)
    sound = {
        "normal losses": alert_shares(normal),
        "t losses": alert_shares(student, DOF),
        "100 days": alert_shares(normal[:, :100]),
    }
    wrong = {
        "VaR 10% too low": alert_shares(normal / 0.9),
        "VaR 20% too low": alert_shares(normal / 0.8),
        "VaR 30% too low": alert_shares(normal / 0.7),
        "constant VaR, GARCH losses": alert_shares(clustered(generator, YEARS)),
    }
    return [
        *(
            Figure(f"false alerts: {name}", now, "%", any_, "at most 5", now <= 5)
            for name, (any_, now) in sound.items()
        ),
        *(Figure(f"true alerts: {name}", now, "%", any_) for name, (any_, now) in wrong.items()),
    ]


def _seeding() -> list[Figure]:
    """The processor time of a start with `seed`, and how far its capital is from a whole replay's."""
    folder = os.environ.get("TAILWATCH_REFERENCE_DATA")
    if not folder:
        return not_run("seeding")
    figures = []
    for name, count in (("sp500_471", 20), ("spx_vix_1990_2009", 2)):
        history = list(read_history(Desk(history=(f"{folder}/prices/{name}.csv.gz",))))
        symbols = list(history[-1].prices)[:count]
        books = {"main": Book(positions=dict.fromkeys(symbols, 100.0))}
        replay = Engine(Desk(books=books))
        for row in history:
            replay.apply(row)
        replay.finish()
        views, seconds = [], []
        for seed in (None, "history"):
            start = time.process_time()
            views.append(
                Engine(Desk(books=books, backtest=BacktestSpec(seed=seed)), history).snapshot().books["main"]
            )
            seconds.append(time.process_time() - start)
        what, seeded, replayed = (
            f"{count} symbols, {len(history):,} days",
            views[1],
            replay.snapshot().books["main"],
        )
        counts = seeded.backtest.exceptions_250, replayed.backtest.exceptions_250
        figures += [
            Figure(f"seeded start: {what}", seconds[1], "s", seconds[0]),
            Figure(
                f"seeded exceptions: {what}", counts[0], "days", counts[1], "equal", counts[0] == counts[1]
            ),
            Figure(f"seeded capital, off by: {what}", 100 * abs(seeded.capital / replayed.capital - 1), "%"),
        ]
    return figures


def _each_test() -> list[Figure]:
    """By the exact p-value, with the textbook one as the baseline."""
    generator = np.random.default_rng(0)
    normal = generator.standard_normal((YEARS, DAYS))
    student = generator.standard_t(DOF, (YEARS, DAYS)) * np.sqrt((DOF - 2) / DOF)
    found = {"": [var_tests(year > normal_tail(0.99)[0], 0.01) for year in normal]}
    for law, years, tail in (
        ("normal", normal, normal_tail(0.975)),
        ("t", student, student_tail(0.975, DOF)),
    ):
        var, es = (np.full(DAYS, multiple) for multiple in tail)
        found[f", {law} losses"] = [es_tests(year, var, es, 0.025) for year in years]

    results = []
    for law, years in found.items():
        for test in years[0]:
            judged = [evidence for year in years if (evidence := year[test])]
            exact = 100 * float(np.mean([each.p_value < 0.05 for each in judged]))
            textbook = [each.p_asymptotic < 0.05 for each in judged if each.p_asymptotic is not None]
            baseline = 100 * float(np.mean(textbook)) if textbook else None
            results.append(
                Figure(f"false alarms: {test}{law}", exact, "%", baseline, "at most 6", exact <= 6)
            )
    return results
