"""A scenario method with under two losses in its tail."""

import numpy as np
import pytest
from scipy.stats import t

from tailwatch.models import fit
from tailwatch.monitors import Trade
from tests.monitors.desks import DAY, fill, prices
from tests.monitors.stress.firms import CLOSES, EXPOSURES, PUT, ask, firm, sigma

THIN = [
    {"method": "historical", "window": 198},
    {"method": "filtered", "window": 198},
    {"method": "monte-carlo", "paths": 150},
]
RETURNS = CLOSES[1:] / CLOSES[:-1] - 1


def student(level):
    law = t(5, scale=np.sqrt(3 / 5))
    return np.array([law.ppf(level), law.expect(lb=law.ppf(level), conditional=True)])


@pytest.mark.parametrize("model", THIN)
def test_a_student_t_stands_in_and_the_book_says_so(model):
    book = firm(model=model).book("long")
    assert [book.var, book.es] == pytest.approx(student(0.99) * sigma(EXPOSURES["long"]), rel=1e-4)
    assert "99% tail" in book.flags["uncalibrated"] and "199 or more" in book.flags["uncalibrated"]
    assert (book.var_10d_model, book.es_10d_model) == pytest.approx((book.var_10d, book.es_10d))


def test_one_more_period_is_enough():
    book = firm(model={"method": "historical", "window": 199}).book("long")
    worst = np.sort(-RETURNS[-199:] @ EXPOSURES["long"])[-2:]
    assert (book.var, book.es, book.flags) == (pytest.approx(worst[0]), pytest.approx(worst.mean()), {})


def test_a_further_level_that_is_thin_leaves_the_desks_own_alone():
    plain = firm(model={"method": "historical"}).book("long")
    book = firm(model={"method": "historical", "confidences": [0.999]}).book("long")
    assert (book.var, book.es, "99.9% tail" in book.flags["uncalibrated"]) == (plain.var, plain.es, True)
    far = book.levels["0.999"]
    assert [far.var, far.es] == pytest.approx(student(0.999) * sigma(EXPOSURES["long"]), rel=1e-4)


@pytest.mark.parametrize("model", THIN)
def test_contributions_headroom_and_what_if_agree_with_it_on_a_book_of_options(model):
    limit = {"name": "it", "book": "main", "measure": "es", "max": 20_000}
    books = {"main": {"positions": {"P": -5000, "A": -1000, "B": 500}}}
    run = firm(model=model, instruments={"P": PUT}, books=books, limits=[limit])(prices(DAY, A=100, B=50))
    book, shares = run.book(), ask(run, explain=True).explanation["main"].positions.values()
    assert sum(one.var.component for one in shares) == pytest.approx(book.var)
    assert sum(one.es.component for one in shares) == pytest.approx(book.es)
    assert book.es > book.var > 1.02 * student(0.99)[0] * book.sigma  # The short gamma is still seen.
    most = run.engine.whatif([Trade(book="main", symbol="B", quantity=1)]).headroom[0].max
    proposal = run.engine.whatif([Trade(book="main", symbol="B", quantity=most)]).books["main"]
    assert (proposal.after.es, "uncalibrated" in proposal.flags) == (pytest.approx(20_000), True)
    assert run(fill(DAY, "main", "B", most, 50)).book().es == pytest.approx(20_000)


@pytest.mark.parametrize(
    ("count", "keys", "horizon"),
    [
        (30, {"method": "historical"}, 1),
        (600, {"method": "historical", "confidence": 0.999}, 1),
        (200, {"method": "historical"}, 10),
        (100, {"method": "filtered"}, 1),
        (600, {"method": "filtered", "paths": 100}, 10),
        (600, {"method": "monte-carlo", "paths": 100}, 1),
    ],
)
def test_in_python_it_is_a_note(count, keys, horizon):
    returns = 0.01 * np.random.default_rng(1).standard_normal(count)
    risk = fit(returns, covariance="ewma", **keys).risk([1e5], horizon)
    assert [risk.var, risk.es] == pytest.approx(student(keys.get("confidence", 0.99)) * risk.sigma)
    assert "Student-t" in risk.note
