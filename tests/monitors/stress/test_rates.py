"""A shock reaches an exchange rate under any spelling. The book is 15,000,000 yen, worth 100,000 at 150."""

import numpy as np
import pytest

from tailwatch.models import InputError
from tailwatch.monitors import Engine, Trade
from tests.monitors.desks import DAY, prices, walk
from tests.monitors.stress.firms import DAYS, ask, closes, firm, scenario

USDJPY = walk({"USDJPY": 150.0}, len(DAYS), seed=7, volatility=0.005)[:, 0]
SAME = [
    "USDJPY",
    "USDJPY=X",
    "USD/JPY",
    "USD.JPY",
    "USD-JPY",
    "usd_jpy",
    "JPY=X",
    "C:USDJPY",
    "USDJPY Curncy",
]
INVERSE = ["JPYUSD", "JPY/USD", "JPYUSD=X"]
YEN = {"kind": "cash", "currency": "JPY"}


def yen(*quoted, gaps=(), instruments=None, **tables):
    columns = {name: 1 / USDJPY if name in INVERSE else USDJPY.copy() for name in quoted}
    books = {"main": {"positions": {"YEN": 15e6, "A": 10}}}
    return firm(
        closes(gaps, **columns), instruments={"YEN": YEN} | (instruments or {}), books=books, **tables
    )


def cash_pnl(report):
    return report.books["main"].contributions["YEN"]


@pytest.mark.parametrize("propagate", [False, True])
@pytest.mark.parametrize("quoted", [["USDJPY"], ["JPYUSD"], ["USDJPY", "JPYUSD", "USDJPY=X"]])
def test_every_spelling_loses_the_same(quoted, propagate):
    run, shocks = yen(*quoted), dict.fromkeys(SAME, 0.25) | dict.fromkeys(INVERSE, -0.2)
    for symbol, move in shocks.items():
        report = scenario(run, shocks={symbol: move}, propagate=propagate)
        assert (cash_pnl(report), report.books["main"].uncovered) == (pytest.approx(15e6 / 187.5 - 1e5), 0)
        assert report.plausibility is not None


def test_a_declared_pair_is_reached_whatever_it_is_called():
    run = yen("GOPHER", instruments={"GOPHER": {"kind": "fx", "base": "USD", "quote": "JPY"}})
    report = scenario(run, shocks={"JPY/USD": -0.2})
    assert (cash_pnl(report), report.notes) == (
        pytest.approx(-20_000),
        ["GOPHER is JPY/USD the other way round, and moves by +25.00%"],
    )


def test_a_rate_with_absolute_shocks_takes_and_gives_them_in_its_own_units():
    absolute = {"USDJPY": {"shocks": "absolute"}}
    assert cash_pnl(scenario(yen("USDJPY", instruments=absolute), shocks={"JPYUSD": -0.2})) == pytest.approx(
        -20_000
    )
    both = yen("USDJPY", "JPYUSD", instruments=absolute)
    assert cash_pnl(scenario(both, shocks={"USDJPY": 37.5})) == pytest.approx(-20_000)
    with pytest.raises(InputError, match="USDJPY and JPYUSD are the same"):
        scenario(both, shocks={"USDJPY": 0.25, "JPYUSD": -0.2})


def test_a_limit_and_a_what_if_see_the_shock():
    limit = {"name": "it", "book": "main", "measure": "stress", "max": 10_000}
    run = yen("USDJPY", "JPYUSD", scenarios={"weak": {"shocks": {"USD.JPY": 0.25}}}, limits=[limit])
    run(prices(DAY, A=100, USDJPY=150, JPYUSD=1 / 150))
    proposal = run.engine.whatif([Trade(book="main", symbol="YEN", quantity=-9e6)])
    assert (run.states("it"), proposal.books["main"].after.limits[0].value) == (
        ["breach"],
        pytest.approx(8000),
    )
    assert proposal.headroom[0].max == pytest.approx(-7.5e6)


@pytest.mark.parametrize(
    "keys",
    [
        {"shocks": {"USDJPY": 0.25, "JPY/USD": -0.25}},
        {"volatility_scale": {"USDJPY": 2, "JPY/USD": 3}},
        {"factors": ["USDJPY", "JPY/USD"]},
    ],
)
def test_two_spellings_that_conflict_are_an_error_that_names_both(keys):
    with pytest.raises(InputError, match="USDJPY and JPY/USD are the same exchange rate"):
        yen("USDJPY", scenarios={"it": keys})
    with pytest.raises(InputError, match="USDJPY and JPY/USD are the same exchange rate"):
        scenario(yen("USDJPY"), **keys)


def test_stored_state_with_such_a_conflict_opens_and_its_loss_is_unknown():
    engine = yen("USDJPY", scenarios={"it": {"shocks": {"USDJPY": 0.25}}}).engine
    period = engine.save_period()
    period["desk"]["scenarios"]["it"]["shocks"]["JPYUSD"] = 0.25
    assert Engine.restore(period, engine.save_intraday()).snapshot().books["main"].stress == {"it": None}


def test_two_that_agree_to_rounding_are_one_shock():
    report = scenario(yen("JPYUSD"), shocks={"USDJPY": 0.1, "JPYUSD": -0.091}, propagate=True)
    assert cash_pnl(report) == pytest.approx(-9100)


def test_a_rate_cannot_go_to_zero_if_it_is_quoted_the_other_way_round():
    with pytest.raises(InputError, match="USDJPY cannot fall to zero"):
        scenario(yen("JPYUSD"), shocks={"USDJPY": -1})


def test_a_volatility_scale_reaches_it():
    run = yen("JPYUSD")
    own, other = (scenario(run, volatility_scale={name: 3}).books["main"] for name in ("JPYUSD", "USD/JPY"))
    assert other.var == own.var > 2.5 * run.book().var


@pytest.mark.parametrize("quoted", [["USDJPY"], ["JPYUSD"], ["USDJPY", "JPYUSD"]])
def test_a_bayesian_view_reaches_it(quoted):
    view = {"factor": "USD/JPY", "move": 0.25, "confidence": 1}
    keys = {"factors": ["USD/JPY", "A"], "views": [view]}
    found, plain = (scenario(run, **keys) for run in (yen(*quoted), yen("USD/JPY")))
    assert cash_pnl(found) == pytest.approx(-20_000)
    assert found.books["main"].var == pytest.approx(plain.books["main"].var)


def test_a_window_that_the_books_quote_lacks_comes_from_another():
    run = yen("USDJPY", "JPYUSD", gaps=[("JPYUSD", slice(100))], instruments={"USDJPY": {}})
    report = scenario(run, **{"from": DAYS[10], "to": DAYS[50]})
    assert cash_pnl(report) == pytest.approx(1e5 * (USDJPY[10] / USDJPY[50] - 1))


def test_a_rate_that_nobody_holds_propagates_under_any_spelling():
    found = [
        ask(firm(closes(USDJPY=USDJPY), scenarios={"it": {"shocks": shocks, "propagate": True}}))
        for shocks in ({"USDJPY": 0.25}, {"JPY/USD": -0.2})
    ]
    own, other = (report.scenarios["it"].books["firm"].pnl for report in found)
    assert other == pytest.approx(own) and abs(own) > 100


def test_bounds_and_depths_name_a_position_under_any_spelling():
    books = {"main": {"positions": {"USDJPY": 1e5, "A": 1000}}}
    run = firm(closes(USDJPY=USDJPY), instruments={"USDJPY": {"kind": "fx"}}, books=books)
    own, other = (
        ask(
            run,
            scenarios={"it": {"shocks": {"A": -0.1}}},
            optimize={"by_symbol": {name: [0.1, 0.2]}},
            spiral={"depth": 1e7, "by_symbol": {name: 1e5}, "limit": 1000},
        )
        for name in ("USDJPY", "JPY/USD")
    )
    assert (other.optimum, other.spirals) == (own.optimum, own.spirals)


def test_another_rate_stays_put():
    run = yen("USDJPY", "EURJPY", instruments={"EURJPY": {}})
    assert np.isclose(cash_pnl(scenario(run, shocks={"JPY/EUR": 0.25})), 0)
