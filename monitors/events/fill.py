"""Fills, and the positions that a start-of-day system states."""

import math

import numpy as np

from ..base.capacity import MAX_AMOUNT
from ..base.errors import Refused
from ..base.times import NEVER
from ..books.ledger import Unsettled
from ..books.settlement import settle, settle_fills
from ..firm.firm import Firm
from ..firm.periods import advance
from .admission import check_names
from .base import Fill, Position


def take_fill(firm: Firm, fill: Fill, time: int) -> None:
    """A late fill is booked in the open period: a closed day is never rewritten, but the position is real."""
    book = _checked_book(firm, fill)
    firm.market.check_price(fill.symbol, fill.price)
    if fill.id is not None and firm.ledger.has_booked(fill.id):
        raise Refused("duplicate", f"the fill {fill.id!r} has been booked already")
    advance(firm, time)
    ledger, (quantity, price) = firm.ledger, _in_todays_units(firm, fill, time)
    instrument = tradable(firm, fill.symbol, price)
    ledger.remember(fill, time, quantity)
    at_the_mark = _gain_at_mark(firm, instrument)
    ledger.trade(book, instrument, quantity, at_the_mark)
    # A bare date does not say when it traded, and against yesterday's marks it would show a false P&L.
    waits = fill.dated and firm.timeline.now == time
    entry = Unsettled(fill.book, instrument, quantity, price, waits, quantity * at_the_mark)
    if waits or not settle(firm, entry):
        ledger.unsettled.append(entry)
    firm.restate(firm.tree.lineage(book))


def take_position(firm: Firm, position: Position, time: int) -> None:
    """Before the day's first price it restates what was held overnight; later it is a trade at the mark."""
    book, quantity = _checked_book(firm, position), float(position.quantity)
    if time <= firm.timeline.closed_at:
        raise Refused("late", "its period has closed")
    fills = firm.ledger.fills.get(position.symbol, {}).get(position.book)
    if fills and time < fills.last:
        if time >= fills.first:
            raise Refused("late", f"later fills in {position.symbol} have been booked; state it afresh")
        quantity += fills.quantity
    advance(firm, time)
    instrument = tradable(firm, position.symbol, None)
    overnight = position.dated or not firm.clock.on_the_day(firm.timeline.period, firm.market.latest_time())
    firm.ledger.stated.setdefault(position.symbol, {})[position.book] = time, quantity
    state_position(firm, book, instrument, quantity, overnight)
    firm.restate(firm.tree.lineage(book))


def state_position(firm: Firm, book: int, instrument: int, quantity: float, overnight: bool) -> None:
    ledger = firm.ledger
    change, before = quantity - ledger.own[instrument, book], ledger.held[instrument].copy()
    ledger.trade(book, instrument, change, 0.0 if overnight else _gain_at_mark(firm, instrument))
    if overnight and change:
        ledger.opening[instrument] += ledger.held[instrument] - before
        firm.note_restated(firm.tree.lineage(book))


def forecast_restated(firm: Firm) -> None:
    """The day is judged against the risk of what was really held overnight, so those forecasts are remade."""
    books, firm.restated = np.array(sorted(firm.tree.index[name] for name in firm.restated)), []
    if not firm.modelled:
        return
    holdings = firm.holdings(books).with_quantities(firm.ledger.opening.take(books, axis=1))
    firm.opening_exposures[books] = holdings.exposures
    for forecaster in firm.forecasters.values():
        if forecaster.model is None:
            continue
        records = [forecaster.records[name] for name in holdings.names]
        if unseeded := [at for at, one in enumerate(records) if not one.days and not len(one.standardised)]:
            forecaster.seed(firm.history, firm.factors, holdings.select(unseeded))
        forecaster.forecast(firm.history, firm.factors, holdings, firm.doubts.blind(holdings.quantities))
    firm.revision += 1
    firm.restate()


def tradable(firm: Firm, symbol: str, price: float | None) -> int:
    """The instrument's place. One that the feed has never priced is marked at the price it trades at."""
    instruments, market = firm.instruments, firm.market
    if symbol not in instruments.index:
        firm.admit([symbol])
    instrument = instruments.index[symbol]
    if instruments.terms["expired"][instrument]:
        raise Refused("expired", f"{symbol} has expired")
    own = market.index.get(symbol)
    if (
        price is not None
        and own in instruments.needs[instrument].tolist()
        and market.quotes["time"][own] == NEVER
    ):
        market.set_from_fill(market.index[symbol], price)
        firm.admit([])
    if firm.due:
        instruments.mark(firm.timeline.now)
        settle_fills(firm)
    return instrument


def _gain_at_mark(firm: Firm, instrument: int) -> float:
    term = firm.instruments.terms[instrument]
    gain = float(term["value"] - term["base"])
    return 0.0 if math.isnan(gain) else gain


def _in_todays_units(firm: Firm, fill: Fill, time: int) -> tuple[float, float]:
    """A fill's quantity and price after the corporate actions that it was made before and arrived after."""
    quantity, price = fill.quantity, fill.price
    for action in sorted(firm.ledger.adjustments.get(fill.symbol, {}).values()):
        if time < action.time:
            quantity, price = quantity * action.ratio, price / action.ratio + action.shift
    return quantity, price


def _checked_book(firm: Firm, event: Fill | Position) -> int:
    check_names(firm.desk, event)
    if not abs(event.quantity) <= MAX_AMOUNT:
        raise Refused("bad-quantity", f"{event.quantity} is not a usable quantity")
    return firm.tree.index[event.book]
