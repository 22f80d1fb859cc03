"""What proposed trades would do to each affected book's risk and limits."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models.errors import InputError
from ..analysis.headroom import headroom, one_unit
from ..base.capacity import MAX_AMOUNT
from ..base.errors import Refused
from ..base.wording import known, unknown
from ..books.holdings import Holdings, joined
from ..books.settlement import gain_at
from ..events.fill import tradable
from ..firm.firm import Firm
from ..firm.flags import book_flags, sentences
from ..outputs.snapshot import BeforeAndAfter, Standing, Trade, WhatIf
from ..risk.forecast import DESK_LEVEL, Risk
from ..stress.portfolio import Portfolio

MAX_TRADES = 100


def check_trades(firm: Firm, trades: Sequence[Trade]) -> None:
    if not 0 < len(trades) <= MAX_TRADES:
        raise InputError(f"give from 1 to {MAX_TRADES} trades, each with a book, a symbol and a quantity")
    for trade in trades:
        if trade.book not in firm.tree.index:
            raise InputError(unknown("book", trade.book, firm.tree.names))
        if not abs(trade.quantity) <= MAX_AMOUNT:
            raise InputError(f"{trade.quantity} is not a usable quantity of {trade.symbol}")
        try:
            if trade.price is not None:
                firm.market.check_price(trade.symbol, trade.price)
        except Refused as refusal:
            raise InputError(str(refusal)) from None


def is_ready(firm: Firm, trades: Sequence[Trade]) -> bool:
    """Whether every symbol is an instrument that has a value and can still be traded."""
    places = [firm.instruments.index.get(trade.symbol) for trade in trades]
    terms = firm.instruments.terms
    return all(
        at is not None and not math.isnan(terms["value"][at]) and not terms["expired"][at] for at in places
    )


def make_ready(copy: Firm, trades: Sequence[Trade]) -> None:
    """Takes the symbols on as fills would. This changes the firm, so it must be a copy."""
    for trade in trades:
        symbols = list(copy.market.symbols)
        try:
            instrument = tradable(copy, trade.symbol, trade.price)
        except Refused as refusal:
            raise InputError(str(refusal)) from None
        if not math.isnan(copy.instruments.terms["value"][instrument]):
            continue
        if trade.symbol not in symbols and trade.symbol not in copy.desk.instruments:
            raise InputError(
                f"{unknown('price for', trade.symbol, symbols)} (a new symbol needs the trade's `price`)"
            )
        needs = copy.instruments.needs[instrument]
        missing = [place for place in needs[needs >= 0] if math.isnan(copy.market.quotes["price"][place])]
        raise InputError(
            f"{trade.symbol} cannot be valued: no price for {', '.join(copy.market.names(missing))}"
        )


def whatif(firm: Firm, trades: Sequence[Trade]) -> WhatIf:
    before = firm.portfolio()
    changes, carry = np.zeros(before.own.shape), before.standings.carry.copy()
    places = [(firm.tree.index[trade.book], firm.instruments.index[trade.symbol]) for trade in trades]
    for trade, (book, instrument) in zip(trades, places, strict=True):
        term = firm.instruments.terms[instrument]
        gain = term["value"] - term["base"] if trade.price is None else gain_at(firm, instrument, trade.price)
        changes[book, instrument] += trade.quantity
        carry -= trade.quantity * gain * firm.tree.within[book]
    after = replace(before.traded(changes), standings=replace(before.standings, carry=carry))
    affected = np.flatnonzero(firm.tree.within[[book for book, _ in places]].any(axis=0))
    now, then = before.holdings.select(affected), after.holdings.select(affected)
    pairs = list(dict.fromkeys(places))
    ones = [one_unit(before.holdings, book, instrument) for book, instrument in pairs]
    # One pass over the covariance serves them all, and reading it is most of the cost.
    risk, count = before.outlook.risk(joined([now, then, *ones])), len(affected)
    risk_now, risk_then = risk.select(slice(count)), risk.select(slice(count, 2 * count))
    standing_now, standing_then = (
        _standings(firm, before, now, risk_now),
        _standings(firm, after, then, risk_then),
    )
    flags = book_flags(firm, then, before.outlook, risk_then)
    return WhatIf(
        books={
            name: BeforeAndAfter(
                before=standing_now[name], after=standing_then[name], flags=sentences(flags, name)
            )
            for name in now.names
        },
        headroom=[
            headroom(before, now, risk_now, one, risk.select([2 * count + number]))
            for number, one in enumerate(ones)
        ],
    )


def _standings(firm: Firm, portfolio: Portfolio, holdings: Holdings, risk: Risk) -> dict[str, Standing]:
    blind = firm.doubts.blind(holdings.quantities)
    limits = portfolio.standings.supposing(holdings, risk, lambda: portfolio.stress(portfolio), blind)
    var, es = np.where(blind, np.nan, risk.tails[:, DESK_LEVEL])
    return {
        name: Standing(var=known(var[at]), es=known(es[at]), limits=limits[name])
        for at, name in enumerate(holdings.names)
    }
