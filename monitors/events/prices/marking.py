"""What a tick and a row of prices do alike, where the kernel does not take them alone."""

from ....models.arrays import Floats, Ints
from ...base.errors import Refused
from ...base.times import iso
from ...firm.firm import Firm
from ...firm.trading import settle_fills
from ...market.event_time import EventTime
from ...market.jumps import Screened, screen


def check_period(event_time: EventTime, time: int, dated: bool) -> None:
    if time <= (event_time.closed_through if dated else event_time.closed_at):
        raise Refused("late", f"its period has closed; prices must be later than {iso(event_time.closed_at)}")


def passes_screen(firm: Firm, place: int, time: int, price: float) -> bool:
    """Whether a price that `needs_screening` is accepted. If not, it is now held."""
    screened = screen(firm.market, firm.board, firm.event_time.now, place, time, price)
    if screened is Screened.CONFIRMS:
        # Taking a wild price out of a running sum would leave its rounding error as the figure.
        firm.request_rebuild()
    return screened is not Screened.HELD


def accept_prices(firm: Firm, places: Ints, prices: Floats, time: int, closes: bool) -> None:
    market, event_time = firm.market, firm.event_time
    outdated = places[market.quotes["outdated"][places] & market.quotes["used"][places]]
    if market.accept(places, prices, time):
        if market.quotes["derived"][places].any() or firm.books.securities.unpriced.any():
            firm.admit([])
        if len(outdated):
            firm.books.start_afresh(outdated, event_time.now)
            firm.request_rebuild()
        settle_fills(firm)
    if closes:
        market.cap_suspects()
        settle_fills(firm, closes=True)
    if closes or not event_time.has_prices:
        event_time.note_price()
        firm.step_provisionally(closes)
