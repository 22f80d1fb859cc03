"""How often each test of the backtest fails a correct model over 250 days, at a significance of 5%."""

import numpy as np

from tailwatch.models.backtests import es_tests, var_tests
from tailwatch.models.tails import normal_tail, student_tail

from .figure import Figure

YEARS = 20_000
DAYS = 250
DOF = 5


def figures() -> list[Figure]:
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
