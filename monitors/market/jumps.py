"""Holds back a price that jumps beyond its bound until the next one confirms or contradicts it."""

import math

import numpy as np

from ...models.arrays import Bools, Floats, Ints
from ..base.errors import Refused
from ..base.times import iso
from ..firm.firm import Firm
from ..outputs.alert_board import Key
from .price_checks import likely_cause

_LARGEST_MARKET_MOVE = 0.3


def needs_screening(firm: Firm, places: Ints, prices: Floats) -> Bools:
    """Which of the prices jump, or follow one that did. The kernel has the same rule."""
    quotes = firm.market.quotes
    jumps = np.abs(prices - quotes["price"][places]) > firm.market.reach(quotes["price"])[places]
    guarded = (quotes["used"] & ~quotes["outdated"])[places]
    return ~np.isnan(quotes["held"][places]) | (guarded & jumps)


def corroborated(firm: Firm, places: Ints, prices: Floats) -> Bools:
    """Which prices of a row have another beside them that moved at least half as far.

    That is the market and no slip, and holding one leg of a hedge back would show a loss that never was.
    """
    quotes = firm.market.quotes[places]
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.abs(prices / quotes["price"] - 1)
    believable = (sizes < _LARGEST_MARKET_MOVE) & ~quotes["derived"] & np.isnan(quotes["held"])
    ranked = np.sort(sizes[believable])
    return (
        believable & (sizes <= 2 * ranked[-2]) if len(ranked) > 1 else np.zeros(len(places), dtype=np.bool_)
    )


def screen(firm: Firm, place: int, time: int, price: float) -> bool:
    """Whether a price that `needs_screening` is accepted. If not, it is now held."""
    quote, symbol = firm.market.quotes[place], firm.market.symbols[place]
    last, held, now = float(quote["price"]), float(quote["held"]), firm.timeline.now
    bound = float(quote["bound"]) * (1.0 if quote["absolute"] else last)
    if not math.isnan(held):
        if _confirms(last, held, price, bool(quote["absolute"])):
            quote["leap"] = max(quote["leap"], abs(held - last))
            quote["suspect"] = bool(likely_cause(quote["previous"], price, quote["bound"], quote["absolute"]))
            release(firm, place, f"{symbol}: {price:g} confirms the jump from {last:g} to {held:g}")
            # Taking a wild price out of a running sum would leave its rounding error as the figure.
            firm.due = True
            return True
        message = f"{symbol}: {price:g} contradicts the jump from {last:g} to {held:g}, which is dropped"
        tick = {"time": iso(quote["held_time"]), "symbol": symbol, "price": held}
        firm.board.reject(Refused("price-jump", message), tick)
        if abs(price - last) <= bound:
            release(firm, place, message)
            return True
    quote["held"], quote["held_time"], quote["awaited"] = price, time, True
    message = f"{symbol} jumped from {last:g} to {price:g}; the price is held until the next confirms it"
    threshold = last + math.copysign(bound, price - last)
    firm.board.set(
        now, Key("", "price-jump", symbol), "data", "warning", message, value=price, threshold=threshold
    )
    return False


def release(firm: Firm, place: int, message: str) -> None:
    firm.market.quotes["held"][place] = math.nan
    firm.board.resolve(firm.timeline.now, Key("", "price-jump", firm.market.symbols[place]), message)


def book_held(firm: Firm) -> None:
    """At the close nothing can contradict a held price, and a real fall must not miss the day's P&L."""
    quotes = firm.market.quotes
    for place in np.flatnonzero(~np.isnan(quotes["held"])).tolist():
        price = float(quotes["held"][place])
        firm.market.set([place], [price], int(quotes["held_time"][place]))
        release(firm, place, f"{firm.market.symbols[place]}: {price:g} was the last price, and is the close")


def _confirms(last: float, held: float, price: float, absolute: bool) -> bool:
    """It lies nearer the held price than the old one, and is not a far larger jump in its turn."""
    if not absolute:
        last, held, price = math.log(last), math.log(held), math.log(price)
    return abs(price - held) < min(abs(price - last), 3 * abs(held - last))
