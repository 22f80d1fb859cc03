"""Splits, dividends and rolls: a price changes for a reason that is no gain, no loss and no return."""

import math

import numpy as np

from .alerts import Refused
from .bounds import MAX_AMOUNT
from .events import Dividend, Roll, Split
from .firm import Firm
from .jumps import release
from .market import Market
from .passage import advance
from .times import iso
from .valuation import FORWARD, OPTION

Action = Split | Dividend | Roll

_LARGEST_SPLIT = 1e6


def take_action(firm: Firm, action: Action, time: int) -> None:
    market, instruments = firm.market, firm.instruments
    kind = type(action).__name__.lower()
    if time <= firm.timeline.closed_at:
        raise Refused(
            "late", f"its period has closed; restate the holding of {action.symbol} with a position"
        )
    if firm.last_actions.get(f"{kind} {action.symbol}") == time and not isinstance(action, Dividend):
        raise Refused("duplicate", f"{action.symbol} has had a {kind} at {iso(time)} already")
    check_action(market, action)
    place = market.place(action.symbol)
    quote = market.quotes[place]
    if quote["time"] > time and isinstance(action, Roll):
        raise Refused("late", f"{action.symbol} has a newer price, from {iso(quote['time'])}")
    advance(firm, time)
    firm.last_actions[f"{kind} {action.symbol}"] = time
    release(firm, place, f"{action.symbol}: a {kind} has been announced")
    quote = market.quotes[place]
    if quote["time"] > time and not isinstance(action, Roll):
        # The announcement came after the price that reflects it, so that price is first put back.
        quote["price"] = (
            quote["price"] * action.ratio if isinstance(action, Split) else quote["price"] + action.amount
        )
    if isinstance(action, Roll) and action.old_price is not None and not math.isnan(quote["price"]):
        quote["price"] = action.old_price
    instruments.mark(firm.timeline.now)
    gains, before = instruments.terms["value"] - instruments.terms["base"], float(quote["price"])
    adjust_quote(market, action)
    _restate_instruments(
        firm, action, place, gains, before / float(quote["price"]) if quote["price"] else math.nan
    )
    firm.due = True


def check_action(market: Market, action: Action) -> None:
    if isinstance(action, Split) and not 1 / _LARGEST_SPLIT <= action.ratio <= _LARGEST_SPLIT:
        raise Refused("bad-action", f"{action.ratio:g} is not a usable ratio of new shares to old")
    if isinstance(action, Roll):
        for price in (action.price, action.price if action.old_price is None else action.old_price):
            market.check_price(action.symbol, price)
    if isinstance(action, Dividend):
        quote = market.quotes[market.place(action.symbol)]
        if not 0 <= action.amount <= MAX_AMOUNT or (
            action.amount >= quote["price"] and not quote["absolute"]
        ):
            raise Refused(
                "bad-action", f"a dividend of {action.amount:g} does not fit the price of {action.symbol}"
            )


def adjust_quote(market: Market, action: Action) -> None:
    place = market.place(action.symbol)
    quote = market.quotes[place]
    if isinstance(action, Split):
        quote["price"] /= action.ratio
        quote["previous"] /= action.ratio
    elif not math.isnan(quote["price"]):
        market.adjust(place, action.price if isinstance(action, Roll) else quote["price"] - action.amount)


def _restate_instruments(firm: Firm, action: Action, place: int, gains: np.ndarray, shrinkage: float) -> None:
    """Keeps each holder's P&L as it was. `shrinkage` is the old price over the new.

    An option is adjusted for a split or a roll, as an exchange would adjust it, and not for a dividend.
    """
    instruments, terms = firm.instruments, firm.instruments.terms
    ratio = action.ratio if isinstance(action, Split) else shrinkage
    if not isinstance(action, Dividend) and ratio > 0:
        for option in np.flatnonzero(
            (terms["driver"] == place) & np.isin(terms["formula"], (OPTION, FORWARD))
        ):
            term = terms[option]
            term["strike"], term["basis"], term["size"] = (
                term["strike"] / ratio,
                term["basis"] / ratio,
                term["size"] * ratio,
            )
    instruments.mark(firm.timeline.now)
    instrument = instruments.index.get(action.symbol)
    if instrument is not None:
        shares = action.ratio if isinstance(action, Split) else 1.0
        firm.ledger.multiply(instrument, shares)
        terms["base"][instrument] = terms["value"][instrument] - gains[instrument] / shares
