"""Word that something which could change a position was lost on its way here."""

from typing import Self

from ...base.times import LATEST
from ...desk.clock import OnDate
from ...firm.firm import Firm
from ...firm.trading import current_name
from ...outputs.records import Rejection
from ..base import Timed
from ..fields import NameOrEmpty, Text

_LONGEST_REASON = 1000


class Doubt(Timed, frozen=True, kw_only=True, tag="doubt"):
    """Puts a book's position in doubt; every book's, if it names none that the desk has."""

    reason: Text
    book: NameOrEmpty = ""
    symbol: NameOrEmpty = ""
    """With no book, it limits the doubt to the books that hold this."""

    on_date = OnDate.BEFORE_THE_CLOSE
    changes_positions = True
    moves_clock = begins_feed = False

    @classmethod
    def of(cls, rejection: Rejection, time: int, dated: bool = False) -> Self:
        where = f" at {rejection.source}" if rejection.source else ""
        reason = f"a row or event{where} was refused ({rejection.message})"[:_LONGEST_REASON]
        return cls(
            time=time,
            dated=dated,
            reason=reason,
            book=rejection.doubts or "",
            symbol=rejection.doubts_holders_of,
        )

    def doubts(self, firm: Firm) -> list[str]:
        if self.book or not self.symbol:
            return [self.book]
        return firm.books.holders(current_name(firm, self.symbol, LATEST))

    def advance(self, firm: Firm, time: int) -> None:
        """Its time is that of a row which could not be trusted, so it moves no clock."""

    def apply(self, firm: Firm, time: int) -> None:
        for book in self.doubts(firm):
            firm.doubt(book, time, self.reason)
