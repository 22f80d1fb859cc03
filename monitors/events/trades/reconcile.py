"""What the broker or the back office holds for a book."""

from ...base.capacity import MAX_AMOUNT
from ...base.errors import Refused
from ...base.times import iso
from ...base.wording import listed
from ...books.changes import DAYS_KEPT
from ...desk.clock import OnDate
from ...firm.firm import Firm
from ...firm.reconciliation import compare
from ...outputs.alert_board import Key
from ..base import Named, Rank, Timed
from ..fields import Holdings, Name

_MOST_LISTED = 200


class Reconcile(Timed, frozen=True, kw_only=True, tag="reconcile"):
    """Every position of a book at that time, or with a bare date at that day's close. It changes none."""

    book: Name
    positions: Holdings

    rank = Rank.STATEMENT
    on_date = OnDate.BEFORE_THE_CLOSE
    begins_feed = False

    def names(self) -> dict[Named, str]:
        return {"book": self.book}

    def check(self, firm: Firm, time: int) -> None:
        for symbol, quantity in self.positions.items():
            if not abs(quantity) <= MAX_AMOUNT:
                raise Refused("bad-quantity", f"{quantity} is not a usable quantity of {symbol}")
        if time < firm.books.changes.known_from:
            raise Refused(
                "late", f"positions can be worked back {DAYS_KEPT} trading days; send a newer statement"
            )

    def apply(self, firm: Firm, time: int) -> None:
        (breaks, untold), now = compare(firm, self.book, self.positions, time), max(firm.event_time.now, time)
        key = Key(self.book, "position-break")
        if key in firm.board.open and time < firm.books.changes.broken_at.get(self.book, time):
            firm.board.notice(
                f"The statement of {self.book} is older than one that did not match, which stands"
            )
        elif breaks:
            firm.books.changes.note_break(self.book, time)
            each = (
                f"{symbol} {held:,.12g} held and {stated:,.12g} stated" for symbol, held, stated in breaks
            )
            message = f"{self.book} does not match its statement: {listed(each, _MOST_LISTED)}"
            firm.board.set(now, key, "data", "warning", message, value=len(breaks), restates=True)
        elif untold:
            firm.board.notice(
                f"{self.book} matches its statement of {iso(time)} but for {listed(untold)}, whose holdings "
                "at that time are no longer known; send a newer one"
            )
        elif key in firm.board.open:
            firm.board.resolve(now, key, f"{self.book} matches its statement of {iso(time)}")
            firm.request_rebuild()  # For the limits that it kept from easing.
