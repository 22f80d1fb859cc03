import numpy as np
import pandas as pd
import pytest

from tailwatch.models.ranking import Record, capital_points, p_value_points, rank, scoring_days, standings

DATES = [str(day.date()) for day in pd.bdate_range("2021-01-01", "2022-08-10")]


def record(var, capital, exceptions_every=100):
    loss = np.where(np.arange(len(DATES)) % exceptions_every == 7, 3.0, 0.0)
    return Record(np.full(len(DATES), var), loss, np.full(len(DATES), capital))


def test_points_follow_the_published_steps():
    capitals = (100, 100.1, 105, 105.1, 110, 120, 135, 135.1)
    assert [capital_points(capital, 100) for capital in capitals] == [5, 4, 4, 3, 3, 2, 1, 0]
    p_values = (0.5, 0.101, 0.10, 0.071, 0.07, 0.041, 0.04, 0.011, 0.01)
    assert [p_value_points(p_value) for p_value in p_values] == [4, 4, 3, 3, 2, 2, 1, 1, 0]


def test_models_are_scored_at_quarter_ends_once_a_year_has_passed_and_on_the_last_day():
    assert [DATES[day] for day in scoring_days(DATES)] == [
        "2021-12-31",
        "2022-03-31",
        "2022-06-30",
        "2022-08-10",
    ]
    assert scoring_days(DATES[:30]).tolist() == [29]


def test_cheap_capital_does_not_make_up_for_failed_backtests():
    book = standings(
        {"reckless": record(2.0, 100, 10), "sound": record(2.0, 108), "dear": record(2.0, 200)}, DATES
    )
    sound, dear, reckless = rank({"book": book})
    assert (sound.model, sound.capital_points, sound.backtest_points) == ("sound", 4 * 3, 4 * 8)
    assert (dear.model, dear.score, dear.relative_capital) == ("dear", 4 * 8, 2)
    assert (reckless.rank, reckless.score, reckless.kupiec_passes) == (3, 4 * 5, 0)
    assert (sound.loss_rank, dear.loss_rank, reckless.loss_rank) == (1, 1, 3)


def test_quantile_loss_weighs_a_shortfall_99_times_a_surplus():
    found = standings({"model": record(2.0, 1)}, DATES)["model"]
    assert (found.days, found.exceptions) == (419, 5)
    assert found.quantile_loss == pytest.approx((5 * 0.99 * 1 + 414 * 0.01 * 2) / 419)


@pytest.mark.parametrize("var", [-1.0, 10.0])
def test_no_exceptions_and_nothing_but_exceptions_are_both_ranked(var):
    (place,) = rank({"book": standings({"model": record(var, 0.0)}, DATES)})
    assert place.exception_rate == (var < 0)
    assert place.relative_loss == place.relative_capital == 1
    assert place.kupiec_passes == 0
