"""The correction of a past close."""

import math
from datetime import date

from ...base.errors import Refused
from ...firm.corrections import restate_close
from ...firm.firm import Firm
from ...firm.trading import current_name
from ...outputs.alert_board import Key
from ..base import Timed
from ..fields import Day, Name, Text


class Restate(Timed, frozen=True, kw_only=True, tag="restate"):
    """`symbol` really closed at `price` on `date`, in that day's units."""

    symbol: Name
    date: Day
    price: float
    by: Text = ""
    reason: Text = ""

    def check(self, firm: Firm, time: int) -> None:
        firm.market.check_price(current_name(firm, self.symbol, time), self.price)
        label, end = self._period(firm)
        now = firm.event_time
        if max(time, now.now) <= end and now.closed_through < end:
            raise Refused("bad-action", f"{self.date} has not closed yet; send its price as an ordinary one")
        if now.first_period is not None and end <= now.closed_through:
            self._close(firm, time, label)

    def apply(self, firm: Firm, time: int) -> None:
        try:
            place, period, old = self._close(firm, time, self._period(firm)[0])
        except Refused as refusal:
            # Its own time has closed that period, or begun the feed, so `check` could not tell.
            firm.board.reject(refusal, self.as_json())
            return
        message = f"The close of {self.symbol} on {self.date} was restated from {old:g} to {self.price:g}"
        key = Key("", self.tag(), self.symbol)
        prices = {
            side: {"date": self.date, "price": float(price)}
            for side, price in (("old", old), ("new", self.price))
        }
        firm.board.audit(firm.event_time.now, key, "restated", message, self.by, self.reason, **prices)
        restate_close(firm, place, period, float(self.price))
        firm.refresh(why="restated")

    def _period(self, firm: Firm) -> tuple[str, int]:
        """The label and the end of that date's last period."""
        try:
            close = firm.clock.day_close(date.fromisoformat(self.date))
            if firm.clock.day_of(close) != self.date:
                raise ValueError
        except (ValueError, OverflowError):
            raise Refused("bad-time", f"{self.date!r} is not the date of a trading day") from None
        return firm.clock.period_at(close).label, close

    def _close(self, firm: Firm, time: int, label: str) -> tuple[int, int, float]:
        """Its quote, its period and the price that it has now."""
        market = firm.market
        place, period = (
            market.index.get(current_name(firm, self.symbol, time)),
            market.history.period_of(label),
        )
        past = market.closes.past
        if place is not None and period is not None and not math.isnan(old := past.close_of(place, period)):
            return place, period, old
        raise Refused(
            "bad-action",
            f"{self.symbol} has no close on {self.date} that can be restated: that needs a period within the "
            "model's window after the symbol's first, or for an option the latest one",
        )
