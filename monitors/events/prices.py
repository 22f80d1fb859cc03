"""Prices that the kernel does not take alone: atomic rows, and ticks that are not ordinary."""

import numpy as np

from ...models.arrays import Floats, Ints
from ..base.capacity import MAX_AMOUNT
from ..base.errors import Refused
from ..base.times import NEVER, iso
from ..books.settlement import settle_fills
from ..firm.firm import Firm
from ..firm.periods import advance
from ..kernel.ticks import run_ticks
from ..market.jumps import corroborated, needs_screening, release, screen
from .base import Prices


def take_prices(firm: Firm, event: Prices, time: int) -> None:
    """Moves every price, and only then tests the limits. Closing prices are booked as given."""
    _check_period(firm, time, event.dated)
    places, prices = _usable(firm, event.prices, time)
    if not len(places):
        return
    advance(firm, time)
    quotes = firm.market.quotes
    if event.dated:
        for place in places[~np.isnan(quotes["held"][places])].tolist():
            release(firm, place, f"{firm.market.symbols[place]}: its closing price replaces the held one")
    else:
        accepted = ~needs_screening(firm, places, prices) | corroborated(firm, places, prices)
        for at in np.flatnonzero(~accepted):
            accepted[at] = screen(firm, int(places[at]), time, float(prices[at]))
        places, prices = places[accepted], prices[accepted]
    _set(firm, places, prices, time, closes=event.dated)
    firm.due = True


def take_tick(firm: Firm, symbol: str, time: int, price: float) -> None:
    _check_period(firm, time, dated=False)
    _check(firm, symbol, time, price)
    place = firm.market.offered(symbol)
    advance(firm, time)
    places, prices = np.array([place]), np.array([price])
    quote = firm.market.quotes[place]
    if needs_screening(firm, places, prices)[0] and not screen(firm, place, time, price):
        return
    is_first = np.isnan(quote["price"]) or quote["outdated"] or not firm.timeline.has_prices
    if firm.due or is_first:
        _set(firm, places, prices, time, closes=False)
        firm.due |= bool(quote["used"])
        return
    # Whether a tick is awaited depends on the shard, so it must round exactly as an ordinary one does.
    quote["stale"] = quote["awaited"] = False
    run_ticks(firm.arrays(), places, np.zeros(1, np.int32), np.array([time]), prices, 0, NEVER, time, True)
    firm.timeline.unmeasured = True
    firm.report_doubts()
    firm.review()


def _set(firm: Firm, places: Ints, prices: Floats, time: int, closes: bool) -> None:
    timeline, market = firm.timeline, firm.market
    outdated = places[market.quotes["outdated"][places] & market.quotes["used"][places]]
    if market.set(places, prices, time):
        if market.quotes["derived"][places].any() or np.isnan(firm.instruments.terms["value"]).any():
            firm.admit([])
        if len(outdated):
            _start_afresh(firm, outdated)
        settle_fills(firm)
    if closes:
        market.cap_suspects()
        settle_fills(firm, closes=True)
    if closes or not timeline.has_prices:
        timeline.first_price = timeline.now if timeline.first_price is None else timeline.first_price
        timeline.share = 0.0
        firm.step_provisionally(closes)


def _start_afresh(firm: Firm, places: Ints) -> None:
    """The move from an old history to the feed's first prices is no part of any period's P&L."""
    instruments, ledger = firm.instruments, firm.ledger
    instruments.mark(firm.timeline.now)
    terms = instruments.terms
    moved = instruments.needing(np.isin(np.arange(len(firm.market.quotes)), places)) & ~np.isnan(
        terms["value"]
    )
    terms["base"][moved] = terms["value"][moved]
    firm.note_restated(np.flatnonzero(ledger.opening[moved].any(axis=0)))
    firm.due = True


def _check_period(firm: Firm, time: int, dated: bool) -> None:
    timeline = firm.timeline
    if time <= (timeline.closed_through if dated else timeline.closed_at):
        raise Refused("late", f"its period has closed; prices must be later than {iso(timeline.closed_at)}")


def _check(firm: Firm, symbol: str, time: int, price: float) -> None:
    firm.market.check_price(symbol, price)
    if symbol in firm.market.index:
        quote = firm.market.quotes[firm.market.index[symbol]]
        newest = max(quote["time"], NEVER if np.isnan(quote["held"]) else quote["held_time"])
        if time < newest:
            raise Refused("late", f"{symbol} has a newer price, from {iso(newest)}")


def _usable(firm: Firm, row: dict[str, float], time: int) -> tuple[Ints, Floats]:
    """The row's quotes and prices, less any that are refused one by one."""
    places, prices = firm.market.places(row), np.array(list(row.values()), dtype=np.float64)
    sound = (places >= 0) & (prices > 1 / MAX_AMOUNT) & (prices <= MAX_AMOUNT) & (time >= firm.timeline.now)
    if sound.all():
        return places, prices
    for at, symbol in enumerate(row):
        try:
            if not sound[at]:
                _check(firm, symbol, time, row[symbol])
                places[at], sound[at] = firm.market.offered(symbol), True
        except Refused as refusal:
            price = row[symbol] if np.isfinite(row[symbol]) else str(row[symbol])
            firm.board.reject(refusal, {"time": iso(time), "symbol": symbol, "price": price})
    return places[sound], prices[sound]
