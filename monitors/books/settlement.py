"""Turns a fill's price into P&L, and closes positions that have expired."""

import math

import numpy as np

from ..firm.firm import Firm
from ..instruments.valuation import CASH, FORWARD, FUTURE, NO_QUOTE, PNL
from ..outputs.alert_board import Key
from .ledger import Unsettled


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


def settle(firm: Firm, fill: Unsettled) -> bool:
    """Books a fill's cost, unless its instrument lacks a present price. Returns whether it did."""
    needs, gain = firm.instruments.needs[fill.instrument], gain_at(firm, fill.instrument, fill.price)
    if math.isnan(gain) or firm.market.quotes["outdated"][needs[needs != NO_QUOTE]].any():
        return False
    firm.ledger.pay(firm.tree.index[fill.book], fill.quantity * gain - fill.paid)
    _report_off_market(firm, fill)
    return True


def settle_fills(firm: Firm, closes: bool = False) -> None:
    """Settles the waiting fills that can be; dated ones only once the day's `closes` are in."""
    if firm.ledger.unsettled:
        firm.instruments.mark(firm.timeline.now)
        waiting = firm.ledger.unsettled
        firm.ledger.unsettled = [
            fill for fill in waiting if (fill.dated and not closes) or not settle(firm, fill)
        ]
        firm.due |= len(firm.ledger.unsettled) < len(waiting)


def settle_expired(firm: Firm, time: int) -> None:
    """Options and forwards that have expired by a time are settled in cash at the marks as they stand."""
    instruments, ledger = firm.instruments, firm.ledger
    expired = np.flatnonzero((instruments.terms["expiry"] <= time) & ~instruments.terms["expired"])
    if not len(expired):
        return
    instruments.mark(time)
    instruments.terms["expired"][expired] = True
    ledger.carry += instruments.unit[expired, PNL] @ ledger.held[expired]
    firm.locked_hypothetical += instruments.unit[expired, PNL] @ ledger.opening[expired]
    for instrument in expired.tolist():
        if ledger.own[instrument].any():
            firm.board.notice(f"{instruments.symbols[instrument]} has expired; its positions are closed")
        ledger.multiply(instrument, 0.0)
    firm.due = True


def _report_off_market(firm: Firm, fill: Unsettled) -> None:
    """Such a fill is booked, but a slip in its price could hide the day's loss, so it stands as an alert."""
    symbol, market = firm.instruments.symbols[fill.instrument], firm.market
    if symbol not in market.index:
        return
    mark = float(market.quotes["price"][market.index[symbol]])
    if abs(fill.price - mark) > market.reach(market.quotes["price"])[market.index[symbol]]:
        message = f"{fill.book}: a fill in {symbol} at {fill.price:g} is far from the mark of {mark:g}"
        key = Key(fill.book, "off-market-fill", symbol)
        firm.board.set(firm.timeline.now, key, "data", "warning", message, value=fill.price, threshold=mark)
        firm.tape.freeze_peak(firm.tree.lineage(firm.tree.index[fill.book]))
