"""An exercise or assignment as brokers send it: the option closed at zero, and a trade at its strike.

Each leg alone looks like a large gain or loss, so neither may count without the other.
"""

import math

from ..base.times import MINUTE
from ..books.ledger import Unsettled
from .firm import Firm


def is_struck_off(firm: Firm, fill: Unsettled, time: int) -> bool:
    """Whether it only removes an expired position, which has been settled in cash already.

    That is so unless it follows a delivery at the same moment which was not known for one.
    """
    securities, ledger = firm.books.securities, firm.books.ledger
    if fill.price != 0 or not securities.records["expired"][fill.instrument]:
        return False
    held = ledger.at_expiry.get(securities.symbols[fill.instrument], {}).get(fill.book, 0.0)
    return not (held * fill.quantity < 0 and _has_just_delivered(firm, fill, time))


def delivered_on(firm: Firm, fill: Unsettled, time: int) -> tuple[str, float] | None:
    """The expired option that a fill delivers on, and the quantity of it which that closes.

    It comes at the strike, in whole contracts, and before the next open or after the option's own leg.
    """
    securities, ledger = firm.books.securities, firm.books.ledger
    for symbol, by_book in ledger.at_expiry.items():
        held, option = by_book.get(fill.book), securities.index[symbol]
        if not held or (contracts := _contracts(firm, option, fill)) is None or not 0 < contracts / held <= 1:
            continue
        expiry = int(securities.records["expiry"][option])
        overnight = expiry - 1 <= time <= firm.clock.period_at(expiry + 1).open
        if securities.records["settlement"][option] > 0 and (
            overnight or fill.book in ledger.fills.get(symbol, {})
        ):
            return symbol, -contracts
    return None


def with_its_other_leg(firm: Firm, fill: Unsettled, time: int) -> Unsettled:
    """Before expiry. An option in the money that is closed at zero waits a minute for its delivery."""
    for other in firm.books.ledger.unsettled if fill.price == 0 or _any_waits(firm) else ():
        if other.book == fill.book and (_are_legs(firm, other, fill) or _are_legs(firm, fill, other)):
            firm.books.stop_waiting(other)
            return fill._replace(vouched=fill.price)
    delivery = firm.books.securities.delivery(fill.instrument) if fill.price == 0 else None
    if (
        delivery is None
        or not (firm.market.price_of(delivery.symbol) - delivery.price) * delivery.quantity > 0
    ):
        return fill
    if _has_just_delivered(firm, fill, time):
        return fill._replace(vouched=fill.price)
    return fill._replace(leg_until=firm.event_time.now + MINUTE)


def _any_waits(firm: Firm) -> bool:
    return any(fill.leg_until is not None for fill in firm.books.ledger.unsettled)


def _are_legs(firm: Firm, option: Unsettled, delivery: Unsettled) -> bool:
    contracts = _contracts(firm, option.instrument, delivery) if option.price == 0 else None
    return contracts is not None and math.isclose(contracts, -option.quantity)


def _contracts(firm: Firm, option: int, fill: Unsettled) -> float | None:
    """How many of an option would give that fill on exercise; negative if they were written."""
    securities = firm.books.securities
    delivery = securities.delivery(option)
    if delivery is None or delivery.symbol != securities.symbols[fill.instrument]:
        return None
    contracts = fill.quantity / delivery.quantity
    fits = math.isclose(fill.price, delivery.price) and math.isclose(contracts, round(contracts))
    return float(round(contracts)) if fits else None


def _has_just_delivered(firm: Firm, option: Unsettled, time: int) -> bool:
    delivery = firm.books.securities.delivery(option.instrument)
    fills = delivery and firm.books.ledger.fills.get(delivery.symbol, {}).get(option.book)
    return fills is not None and fills.last == time
