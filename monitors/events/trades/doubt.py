"""Word that something which could change a position was lost on its way here."""

from typing import Self

from ...firm.firm import Firm
from ...outputs.records import Rejection
from ..base import Timed
from ..fields import NameOrEmpty, Text


class Doubt(Timed, frozen=True, kw_only=True, tag="doubt"):
    """Puts a book's position in doubt; every book's, if it names none that the desk has."""

    reason: Text
    book: NameOrEmpty = ""

    @classmethod
    def of(cls, rejection: Rejection, time: int, dated: bool = False) -> Self:
        where = f" at {rejection.source}" if rejection.source else ""
        reason = f"a row or event{where} was refused ({rejection.message})"
        return cls(time=time, dated=dated, reason=reason, book=rejection.doubts or "")

    def advance(self, firm: Firm, time: int) -> None:
        """Its time is that of a row which could not be trusted, so it moves no clock."""

    def apply(self, firm: Firm, time: int) -> None:
        pass
