import itertools
import math

import pytest
import QuantLib as ql

from tailwatch.models.pricing import european, implied_volatility

CASES = list(
    itertools.product(
        [True, False], [70.0, 100.0, 125.0], [20, 400], [(0.05, 0.02), (0.03, 0.03), (-0.01, 0.0)]
    )
)


def quantlib_option(call, strike, days, rate, carry, volatility):
    today = ql.Settings.instance().evaluationDate = ql.Date(4, 3, 2024)
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, level, count)) for level in (carry, rate)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), volatility, count)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if call else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return option


@pytest.mark.parametrize(("call", "strike", "days", "rates"), CASES)
def test_prices_greeks_and_implied_volatility_are_quantlibs(call, strike, days, rates):
    peer = quantlib_option(call, strike, days, *rates, 0.45)
    ours = european(100.0, strike, days / 365, *rates, 0.45, call)
    assert ours == pytest.approx((peer.NPV(), peer.delta(), peer.gamma(), peer.vega()), rel=1e-9, abs=1e-12)
    assert implied_volatility(peer.NPV(), 100.0, strike, days / 365, *rates, call) == pytest.approx(
        0.45, rel=1e-8
    )


def test_a_carry_equal_to_the_rate_gives_black_76():
    peer = ql.blackFormula(ql.Option.Put, 72.0, 70.0, 0.35 * math.sqrt(0.5), math.exp(-0.04 * 0.5))
    assert european(70.0, 72.0, 0.5, 0.04, 0.04, 0.35, False)[0] == pytest.approx(peer, rel=1e-12)


def test_at_expiry_and_below_zero_an_option_is_worth_its_payoff():
    assert european(110.0, 100.0, 0.0, 0.05, 0.0, 0.2, True) == (10, 1, 0, 0)
    assert european(-37.0, 20.0, 0.1, 0.0, 0.0, 0.9, False) == (57, -1, 0, 0)


def test_a_price_that_no_volatility_gives_ends_at_a_bound():
    assert implied_volatility(5.0, 110.0, 100.0, 0.5, 0.0, 0.0, True) == pytest.approx(1e-4)
    assert implied_volatility(500.0, 110.0, 100.0, 0.5, 0.0, 0.0, True) == pytest.approx(10)
