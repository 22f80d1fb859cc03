"""A European option: V = Black-Scholes(S, K, T, rate, carry, σ) + basis.

σ is given, or implied from the option's own price. The basis is that price less the formula's.
"""

import math
from datetime import date
from typing import Annotated, Literal

from msgspec import Meta

from ....models import pricing
from ....models.arrays import Floats
from ...base.capacity import MAX_AMOUNT
from ...base.compiled import compiled
from ...base.errors import DeskError
from ...base.keys import InterestRate, Positive
from ..keys import DERIVATIVE, Keys
from ..kind import PRICE, Context, Input, Kind, OwnPrice, Priced, Strikes

STRIKE, INTEREST, CARRY, VOLATILITY_TERM, BASIS, CALL, IMPLIED = range(7)

_ARBITRAGE = 0.01
"""Quotes a little below intrinsic value are common, so this share of the strike is let pass."""


class OptionKeys(Keys, frozen=True, kw_only=True):
    underlying: str
    strike: Positive
    expiry: date  # pyright: ignore[reportGeneralTypeIssues, reportIncompatibleVariableOverride]
    right: Literal["call", "put"]
    pricing: Literal["black-scholes", "black-76"] | None = None
    volatility: Annotated[float, Meta(gt=0, le=10)] | None = None
    rate: InterestRate = 0.0
    carry: InterestRate = 0.0


def _check(keys: OptionKeys, context: Context) -> None:
    if keys.pricing == "black-76" and keys.carry:
        raise DeskError("carry", "black-76 prices an option on a future, which has no carry")


def _terms(keys: OptionKeys, context: Context) -> dict[str, float]:
    on_future = context.kind_of(keys.underlying) == "future"
    black_76 = keys.pricing == "black-76" or (keys.pricing is None and on_future and not keys.carry)
    return {
        "strike": keys.strike,
        "interest": keys.rate,
        "carry": keys.rate if black_76 else keys.carry,
        "volatility": keys.volatility or math.nan,
        "basis": 0.0,
        "call": keys.right == "call",
        "implied": keys.volatility is None,
    }


@compiled
def _formula(terms: Floats, years: float, spot: float, volatility: float) -> pricing.Greeks:
    return pricing.european(
        spot, terms[STRIKE], years, terms[INTEREST], terms[CARRY], volatility, terms[CALL] > 0
    )


@compiled
def _price(terms: Floats, years: float, levels: Floats, slopes: Floats) -> Priced:
    value, slopes[0], gamma, vega = _formula(terms, years, levels[0], terms[VOLATILITY_TERM])
    return value + (terms[BASIS] if years > 0 else 0.0), gamma, vega


@compiled
def _match_quote(terms: Floats, years: float, levels: Floats, quoted: float) -> bool:
    if terms[IMPLIED]:
        terms[VOLATILITY_TERM] = pricing.implied_volatility(
            quoted, levels[0], terms[STRIKE], years, terms[INTEREST], terms[CARRY], terms[CALL] > 0
        )
    terms[BASIS] = quoted - _formula(terms, years, levels[0], terms[VOLATILITY_TERM])[0]
    slack = _ARBITRAGE * terms[STRIKE]
    if abs(terms[BASIS]) <= slack:
        return True
    bound = pricing.MOST_VOLATILITY if terms[BASIS] > 0 else pricing.LEAST_VOLATILITY
    return math.copysign(1.0, terms[BASIS]) * (quoted - _formula(terms, years, levels[0], bound)[0]) <= slack


def _adjust(terms: Floats, strikes: Strikes) -> None:
    terms[STRIKE] = max(terms[STRIKE] / strikes.ratio + strikes.shift, 1 / MAX_AMOUNT)
    terms[BASIS] /= strikes.ratio


_EXAMPLE = {"underlying": "SHARE", "strike": 102, "expiry": "2024-06-21", "rate": 0.04, "multiplier": 100}

KIND = Kind(
    name="option",
    code=5,
    keys=OptionKeys,
    shares=DERIVATIVE,
    check=_check,
    examples=(
        _EXAMPLE | {"right": "call"},
        _EXAMPLE | {"right": "put", "volatility": 0.3, "currency": "JPY", "expiry": "2024-03-06"},
    ),
    inputs=lambda keys, context: [Input(PRICE, keys.underlying)],
    terms=_terms,
    currency=lambda keys, context: keys.currency or context.currency_of(keys.underlying),
    price=_price,
    may_be_worthless=True,
    own_price=lambda keys: OwnPrice.NEEDED if keys.volatility is None else OwnPrice.OPTIONAL,
    match_quote=_match_quote,
    adjust=_adjust,
    exercise=lambda terms: (float(terms[STRIKE]), 1.0 if terms[CALL] else -1.0),
    volatility_term=VOLATILITY_TERM,
)
