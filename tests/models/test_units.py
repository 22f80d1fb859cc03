"""Prices given for returns, and percent for fractions."""

import numpy as np
import pytest

from tailwatch.models import InputError, fit

RETURNS = 0.01 * np.random.default_rng(3).standard_t(5, (300, 2))
PRICES = 100 * np.cumprod(1 + RETURNS, axis=0)


@pytest.mark.parametrize("given", [PRICES[:30], PRICES[:8], PRICES[:30] / 15_000, 1 + RETURNS])
def test_a_few_prices_and_gross_returns_are_refused(given):
    with pytest.raises(InputError, match="look like prices"):
        fit(given, covariance="ewma")


@pytest.mark.parametrize(
    ("fitted", "stepped", "words"),
    [
        (RETURNS, PRICES[-1], "look like prices"),
        (RETURNS[:, 0], PRICES[-1, :1], "look like prices"),
        (RETURNS, 100 * RETURNS[:20], "both in percent"),
        (100 * RETURNS, RETURNS[:20], "both in percent"),
    ],
)
def test_a_step_in_other_units_is_refused_and_changes_nothing(fitted, stepped, words):
    model = fit(fitted, covariance="ewma")
    before = model.forecast()
    with pytest.raises(InputError, match=words):
        model.step(stepped)
    assert (model.forecast() == before).all()


@pytest.mark.parametrize("row", [[-0.9, -0.6], [3.0, 0.01], [3.0, np.nan]])
def test_a_crash_and_a_takeover_are_returns(row):
    model = fit(RETURNS, covariance="ewma")
    before = model.forecast()[0, 0]
    model.step(row)
    assert model.forecast()[0, 0] == pytest.approx(0.94 * before + 0.06 * row[0] ** 2)


def test_percent_is_served_with_a_note():
    fractions, percent = (fit(each, covariance="ewma").risk([1e5, 0]) for each in (RETURNS, 100 * RETURNS))
    assert (percent.var, fractions.note) == (pytest.approx(100 * fractions.var), "")
    assert "divide these by 100" in percent.note
