"""What every corporate action does. Each says only how it changes a price, a quantity and a strike."""

import math

from ...base.errors import Refused
from ...base.times import iso
from ...books.ledger import Adjustment
from ...firm.firm import Firm
from ...instruments.kind import Strikes
from ...market.jumps import release
from ...market.market import Market
from ..base import Rank, Timed
from ..fields import Name


class CorporateAction(Timed, frozen=True, kw_only=True):
    symbol: Name

    rank = Rank.ACTION

    def check_terms(self, market: Market, price: float) -> None:
        """Raises `Refused` unless it fits a symbol at that price, which is NaN if there is none yet."""
        raise NotImplementedError

    def price_before(self, price: float, reflected: bool) -> float:
        """The price to start from, given the latest, which may have `reflected` the action already."""
        raise NotImplementedError

    def adjust_quote(self, market: Market) -> None:
        raise NotImplementedError

    def adjustment(self, time: int, before: float, after: float) -> Adjustment:
        """What it did to the quantities and prices of earlier fills, given the price before and after it."""
        return Adjustment(time, 1.0, 0.0 if math.isnan(before) else after - before)

    def strikes(self, before: float, after: float, absolute: bool) -> Strikes | None:
        """What it does to the instruments that are written on the symbol."""
        return None

    def repeats(self, last: Adjustment) -> bool:
        """Whether it is the action of its type that was applied at this same instant."""
        return True

    def check_quote(self, market: Market) -> None:
        """The checks that hold for the history too. Raises `Refused`."""
        market.check_room(self.symbol)
        if not (kind := market.kind_of(self.symbol)).is_factor:
            why = f"its kind, {kind.name}, is valued from other prices"
            raise Refused("bad-action", f"{self.symbol} can have no {self.tag()}: {why}")
        place = market.index.get(self.symbol)
        self.check_terms(market, math.nan if place is None else float(market.quotes["price"][place]))

    def check(self, firm: Firm, time: int) -> None:
        self.check_quote(firm.market)
        symbol, ledger = self.symbol, firm.books.ledger
        advice = f"restate the holdings of {symbol} with `position` events"
        last = ledger.adjustments.get(symbol, {}).get(self.tag())
        if last and last.time == time and self.repeats(last):
            raise Refused("duplicate", f"{symbol} has had this {self.tag()} at {iso(time)} already")
        if time <= firm.event_time.closed_at:
            raise Refused("late", f"its period has closed; {advice}")
        if any(fills.last > time for fills in ledger.fills.get(symbol, {}).values()):
            raise Refused("late", f"later fills in {symbol} have been booked; {advice}")

    def apply(self, firm: Firm, time: int) -> None:
        market, books, now = firm.market, firm.books, firm.event_time.now
        place = market.place(self.symbol)
        release(market, firm.board, now, place, f"a {self.tag()} has been announced")
        quote = market.quotes[place]
        before = self.price_before(float(quote["price"]), reflected=bool(quote["time"] > time))
        market.put_back(place, before)
        books.mark(now)
        gains = books.securities.gains()
        self.adjust_quote(market)
        after = float(quote["price"])
        strikes = self.strikes(before, after, bool(quote["absolute"]))
        books.adjust(self.symbol, self.tag(), self.adjustment(time, before, after), strikes, gains, now)
        firm.request_rebuild()
