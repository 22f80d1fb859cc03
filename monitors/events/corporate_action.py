"""Splits, dividends and rolls: a price changes for a reason that is no gain, no loss and no return."""

import math

import numpy as np

from ...models.arrays import Floats
from ..base.capacity import MAX_AMOUNT
from ..base.errors import Refused
from ..base.times import iso
from ..books.ledger import Adjustment
from ..firm.firm import Firm
from ..firm.periods import advance
from ..instruments.valuation import OPTION
from ..market.jumps import release
from ..market.market import Market
from .base import Dividend, Roll, Split
from .fill import state_position

Action = Split | Dividend | Roll

_LARGEST_SPLIT = 1e6


def take_action(firm: Firm, action: Action, time: int) -> None:
    market, instruments, kind = firm.market, firm.instruments, type(action).__name__.lower()
    check_action(market, action)
    _check_order(firm, action, kind, time)
    advance(firm, time)
    place = market.place(action.symbol)
    release(firm, place, f"{action.symbol}: a {kind} has been announced")
    quote = market.quotes[place]
    if isinstance(action, Roll):
        if action.old_price is not None and not math.isnan(quote["price"]):
            quote["price"] = action.old_price
    elif quote["time"] > time:
        # The announcement came after a price that reflects it, so that price is first put back.
        old = quote["price"] * action.ratio if isinstance(action, Split) else quote["price"] + action.amount
        quote["price"] = old
    instruments.mark(firm.timeline.now)
    gains, before = instruments.terms["value"] - instruments.terms["base"], float(quote["price"])
    adjust_quote(market, action)
    after, quote["suspect"] = float(quote["price"]), False
    shares = action.ratio if isinstance(action, Split) else 1.0
    if isinstance(action, Split):
        _adjust_options(firm, place, shares, 0.0)
    elif isinstance(action, Roll) and not math.isnan(before):
        _adjust_options(firm, place, *((1.0, after - before) if quote["absolute"] else (before / after, 0.0)))
    _keep_pnl(firm, action.symbol, gains, shares, time)
    shift = 0.0 if isinstance(action, Split) or math.isnan(before) else after - before
    firm.ledger.adjustments.setdefault(action.symbol, {})[kind] = Adjustment(time, shares, shift)
    firm.due = True


def check_action(market: Market, action: Action) -> None:
    place = market.offered(action.symbol)
    quote = market.quotes[place]
    if isinstance(action, Split) and not 1 / _LARGEST_SPLIT <= action.ratio <= _LARGEST_SPLIT:
        raise Refused("bad-action", f"{action.ratio:g} is not a usable ratio of new shares to old")
    if isinstance(action, Roll):
        for price in (action.price, action.price if action.old_price is None else action.old_price):
            market.check_price(action.symbol, price)
    if isinstance(action, Dividend):
        too_large = action.amount >= quote["price"] and not quote["absolute"]
        if too_large or not 0 <= action.amount <= MAX_AMOUNT:
            raise Refused(
                "bad-action", f"a dividend of {action.amount:g} does not fit {action.symbol}'s price"
            )


def adjust_quote(market: Market, action: Action) -> None:
    place = market.place(action.symbol)
    quote = market.quotes[place]
    if isinstance(action, Split):
        quote["price"] /= action.ratio
        quote["previous"] /= action.ratio
    elif not math.isnan(quote["price"]):
        market.adjust(place, action.price if isinstance(action, Roll) else quote["price"] - action.amount)


def _check_order(firm: Firm, action: Action, kind: str, time: int) -> None:
    symbol, ledger = action.symbol, firm.ledger
    advice = f"restate the holdings of {symbol} with `position` events"
    last = ledger.adjustments.get(symbol, {}).get(kind)
    repeats = not isinstance(action, Dividend) or (last and math.isclose(-last.shift, action.amount))
    if last and last.time == time and repeats:
        raise Refused("duplicate", f"{symbol} has had this {kind} at {iso(time)} already")
    if time <= firm.timeline.closed_at:
        raise Refused("late", f"its period has closed; {advice}")
    if any(fills.last > time for fills in ledger.fills.get(symbol, {}).values()):
        raise Refused("late", f"later fills in {symbol} have been booked; {advice}")
    if isinstance(action, Roll) and firm.market.quotes["time"][firm.market.index[symbol]] > time:
        raise Refused("late", f"{symbol} has a newer price")


def _adjust_options(firm: Firm, place: int, ratio: float, shift: float) -> None:
    """Keeps the value of options on a symbol whose price has been divided by a ratio, or shifted."""
    terms, now = firm.instruments.terms, firm.timeline.now
    options = (terms["driver"] == place) & (terms["formula"] == OPTION)
    before = terms["value"][options]
    terms["strike"][options] = np.maximum(terms["strike"][options] / ratio + shift, 1 / MAX_AMOUNT)
    terms["basis"][options] /= ratio
    terms["size"][options] *= ratio
    firm.instruments.mark(now)
    terms["base"][options] += terms["value"][options] - before


def _keep_pnl(firm: Firm, symbol: str, gains: Floats, shares: float, time: int) -> None:
    """Restates the symbol's quantities in new shares, and its base so that each holder's P&L is as it was."""
    instruments = firm.instruments
    instrument = instruments.index.get(symbol)
    if instrument is None:
        return
    instruments.mark(firm.timeline.now)
    term = instruments.terms[instrument]
    term["base"] = term["value"] - np.float64(gains[instrument]) / shares
    firm.ledger.multiply(instrument, shares)
    for book, (stated_at, quantity) in firm.ledger.stated.get(symbol, {}).items():
        # A position stated for the same morning is in new shares already, whichever came first.
        if stated_at >= time and book in firm.tree.index:
            state_position(firm, firm.tree.index[book], instrument, quantity, overnight=True)
