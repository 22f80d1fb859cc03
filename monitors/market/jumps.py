"""Holds back a price that jumps beyond its bound until the next one confirms or contradicts it."""

import math
from enum import Enum

import numpy as np

from ...models.arrays import Bools, Floats, Ints
from ..base.errors import Refused
from ..base.times import iso
from ..outputs.alert_board import AlertBoard, Key
from .market import Market

_LARGEST_MARKET_MOVE = 0.3


class Screened(Enum):
    """What became of a price that `needs_screening`."""

    HELD = "it jumps, and waits for the next"
    ACCEPTED = "it is near the last price, so the held one was a slip"
    CONFIRMS = "it bears out the held price, so the market has jumped"


def needs_screening(market: Market, places: Ints, prices: Floats) -> Bools:
    """Which of the prices jump, or follow one that did. The kernel has the same rule."""
    quotes = market.quotes
    jumps = np.abs(prices - quotes["price"][places]) > market.reach(quotes["price"])[places]
    guarded = (quotes["used"] & ~quotes["outdated"])[places]
    return ~np.isnan(quotes["held"][places]) | (guarded & jumps)


def corroborated(market: Market, places: Ints, prices: Floats) -> Bools:
    """Which prices of a row have another beside them that moved at least half as far.

    That is the market and no slip, and holding one leg of a hedge back would show a loss that never was.
    """
    quotes = market.quotes[places]
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.abs(prices / quotes["price"] - 1)
    believable = (sizes < _LARGEST_MARKET_MOVE) & ~quotes["derived"] & np.isnan(quotes["held"])
    ranked = np.sort(sizes[believable])
    return (
        believable & (sizes <= 2 * ranked[-2]) if len(ranked) > 1 else np.zeros(len(places), dtype=np.bool_)
    )


def screen(market: Market, board: AlertBoard, now: int, place: int, time: int, price: float) -> Screened:
    quote, symbol = market.quotes[place], market.symbols[place]
    last, held = float(quote["price"]), float(quote["held"])
    bound = float(quote["bound"]) * (1.0 if quote["absolute"] else last)
    if not math.isnan(held):
        if _confirms(last, held, price, bool(quote["absolute"])):
            market.confirm(place, price)
            release(market, board, now, place, f"{price:g} confirms the jump from {last:g} to {held:g}")
            return Screened.CONFIRMS
        why = f"{price:g} contradicts the jump from {last:g} to {held:g}, which is dropped"
        tick = {"time": iso(quote["held_time"]), "symbol": symbol, "price": held}
        board.reject(Refused("price-jump", f"{symbol}: {why}"), tick)
        if abs(price - last) <= bound:
            release(market, board, now, place, why)
            return Screened.ACCEPTED
    market.hold(place, price, time)
    message = f"{symbol} jumped from {last:g} to {price:g}; the price is held until the next confirms it"
    threshold = last + math.copysign(bound, price - last)
    board.set(
        now, Key("", "price-jump", symbol), "data", "warning", message, value=price, threshold=threshold
    )
    return Screened.HELD


def release(market: Market, board: AlertBoard, now: int, place: int, why: str) -> None:
    """Drops the symbol's held price, if it has one, and ends its alert."""
    symbol = market.symbols[place]
    market.release(place)
    board.resolve(now, Key("", "price-jump", symbol), f"{symbol}: {why}")


def accept_held(market: Market, board: AlertBoard, now: int) -> None:
    """At the close nothing can contradict a held price, and a real fall must not miss the day's P&L."""
    quotes = market.quotes
    for place in np.flatnonzero(~np.isnan(quotes["held"])).tolist():
        price = float(quotes["held"][place])
        market.accept([place], [price], int(quotes["held_time"][place]))
        release(market, board, now, place, f"{price:g} was the last price, and is the close")


def _confirms(last: float, held: float, price: float, absolute: bool) -> bool:
    """It lies nearer the held price than the old one, and is not a far larger jump in its turn."""
    if not absolute:
        last, held, price = math.log(last), math.log(held), math.log(price)
    return abs(price - held) < min(abs(price - last), 3 * abs(held - last))
