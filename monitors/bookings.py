"""Fills, and the positions that a start-of-day system states."""

import math

import numpy as np

from .alerts import Key, Refused
from .bounds import MAX_AMOUNT
from .desk_rules import unknown
from .events import Fill, Position
from .firm import Firm
from .ledger import Unsettled
from .passage import advance
from .times import NEVER
from .valuation import CASH, FORWARD, FUTURE, NO_QUOTE


def take_fill(firm: Firm, fill: Fill, time: int) -> None:
    """A late fill is booked in the open period: a closed day is never rewritten, but the position is real."""
    book = _checked_book(firm, fill)
    firm.market.check_price(fill.symbol, fill.price)
    if fill.id is not None and firm.ledger.has_booked(fill.id):
        raise Refused("duplicate", f"the fill {fill.id!r} has been booked already")
    advance(firm, time)
    ledger, (quantity, price) = firm.ledger, _in_todays_units(firm, fill, time)
    instrument = tradable(firm, fill.symbol, price)
    if fill.id is not None:
        ledger.remember(fill.id)
    ledger.last_fills[fill.symbol] = max(time, ledger.last_fills.get(fill.symbol, time))
    _report_off_market(firm, fill, price)
    gain = gain_at(firm, instrument, price)
    if math.isnan(gain):
        ledger.unsettled.append(Unsettled(fill.book, instrument, quantity, price))
    ledger.trade(book, instrument, quantity, 0.0 if math.isnan(gain) else gain)
    firm.restate(firm.tree.lineage(book))


def take_position(firm: Firm, position: Position, time: int) -> None:
    """Before the day's first price it restates what was held overnight; later it is a trade at the mark."""
    book = _checked_book(firm, position)
    advance(firm, time)
    instrument = tradable(firm, position.symbol, None)
    overnight = not firm.clock.on_the_day(firm.timeline.period, firm.market.latest_time())
    firm.ledger.stated.setdefault(position.symbol, {})[position.book] = time, float(position.quantity)
    state_position(firm, book, instrument, position.quantity, overnight)
    firm.restate(firm.tree.lineage(book))


def state_position(firm: Firm, book: int, instrument: int, quantity: float, overnight: bool) -> None:
    ledger, term = firm.ledger, firm.instruments.terms[instrument]
    change, before = quantity - ledger.own[instrument, book], ledger.held[instrument].copy()
    ledger.trade(
        book, instrument, change, 0.0 if overnight else float(np.nan_to_num(term["value"] - term["base"]))
    )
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


def gain_at(firm: Firm, instrument: int, price: float) -> float:
    """How far one unit traded at a price stands above the base of its P&L; NaN while it is unpriced."""
    term, quotes = firm.instruments.terms[instrument], firm.market.quotes
    if term["formula"] == FUTURE:
        price -= float(quotes["previous"][term["driver"]])
    elif term["formula"] == FORWARD:
        price = (price - term["strike"]) * math.exp(-term["interest"] * max(term["years"], 0.0))
    if term["rate"] != NO_QUOTE and term["formula"] != CASH:
        price *= float(quotes["price"][term["rate"]]) ** (-1 if term["rate_inverse"] else 1)
    return float(price * term["size"] - term["base"])


def settle_fills(firm: Firm) -> None:
    """Books the cost of fills whose instruments have now been priced."""
    ledger, waiting = firm.ledger, []
    for fill in ledger.unsettled:
        gain = gain_at(firm, fill.instrument, fill.price)
        if math.isnan(gain):
            waiting.append(fill)
        else:
            ledger.pay(firm.tree.index[fill.book], fill.quantity * gain)
    ledger.unsettled = waiting


def _in_todays_units(firm: Firm, fill: Fill, time: int) -> tuple[float, float]:
    """A fill's quantity and price after the corporate actions that it was made before and arrived after."""
    quantity, price = fill.quantity, fill.price
    for action in sorted(firm.ledger.adjustments.get(fill.symbol, {}).values()):
        if time < action.time:
            quantity, price = quantity * action.ratio, price / action.ratio + action.shift
    return quantity, price


def _report_off_market(firm: Firm, fill: Fill, price: float) -> None:
    """Such a fill is booked, but a slip in its price could hide the day's loss, so it stands as an alert."""
    if fill.symbol not in firm.market.index:
        return
    place, quotes = firm.market.index[fill.symbol], firm.market.quotes
    mark = float(quotes["price"][place])
    if not quotes["outdated"][place] and abs(price - mark) > firm.market.reach(quotes["price"])[place]:
        message = f"{fill.book}: a fill in {fill.symbol} at {price:g} is far from the mark of {mark:g}"
        key = Key(fill.book, "off-market-fill", fill.symbol)
        firm.board.set(firm.timeline.now, key, "data", "warning", message, value=price, threshold=mark)


def _checked_book(firm: Firm, event: Fill | Position) -> int:
    if event.book not in firm.tree.index:
        raise Refused("unknown-book", unknown("book", event.book, firm.tree.names))
    if not abs(event.quantity) <= MAX_AMOUNT:
        raise Refused("bad-quantity", f"{event.quantity} is not a usable quantity")
    return firm.tree.index[event.book]
