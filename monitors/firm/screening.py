"""The screen that every price passes, with what the books expect of it."""

import numpy as np

from ...models.arrays import Bools, Floats, Ints
from ..books.expected import expected
from ..market.jumps import (
    Screened,
    book_far,
    corroborated,
    is_missing,
    jumps,
    needs_screening,
    release,
    screen,
)
from .firm import Firm


def passes(firm: Firm, places: Ints, prices: Floats, time: int, *, closes: bool, afresh: bool) -> Bools:
    """Which of the prices are to be accepted; the others are now held. Closing prices are booked as given.

    `afresh` means that other prices have been accepted since the instruments were marked.
    """
    market, now = firm.market, firm.event_time.now
    due = expected(
        market, firm.books.securities, places, prices, now if afresh or firm.needs_rebuild else None
    )
    if closes:
        accepted = ~(is_missing(market, places, prices) & jumps(market, places, due))
        for place in places[accepted & ~np.isnan(market.quotes["held"][places])].tolist():
            release(market, firm.board, now, place, "its closing price replaces the held one")
        book_far(market, places, prices, due._replace(far=due.far & accepted))
    else:
        accepted = ~needs_screening(market, places, due)
        if len(places) > 1 and not accepted.all():
            accepted |= corroborated(market, places, prices)
    for at in np.flatnonzero(~accepted).tolist():
        place, price = int(places[at]), float(prices[at])
        screened = screen(market, firm.board, now, place, time, price, float(due.prices[at]), due.far[at])
        accepted[at] = screened is not Screened.HELD
        if screened is Screened.CONFIRMS:
            # Taking a wild price out of a running sum would leave its rounding error as the figure.
            firm.request_rebuild()
    return accepted


def accept_held(firm: Firm) -> None:
    """At the close nothing can contradict a held price, and a real fall must not miss the day's P&L."""
    market, now = firm.market, firm.event_time.now
    quotes = market.quotes
    for derived in (False, True):
        places = np.flatnonzero(~np.isnan(quotes["held"]) & (quotes["derived"] == derived))
        if not len(places := places[~is_missing(market, places, quotes["held"][places])]):
            continue
        prices = quotes["held"][places]
        book_far(market, places, prices, expected(market, firm.books.securities, places, prices, now))
        for place, price in zip(places.tolist(), prices.tolist(), strict=True):
            market.accept([place], [price], int(quotes["held_time"][place]))
            release(market, firm.board, now, place, f"{price:g} was the last price, and is the close")
