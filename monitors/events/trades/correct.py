"""A trade whose terms were wrong."""

from ...base.errors import Harmless, Refused
from ...books.blotter import Kept, Terms
from ...firm.booking import check_terms, correct_fill
from ...firm.firm import Firm
from ...firm.trading import current_name
from ..fields import Name, Quantity
from .amendment import Amendment


class Correct(Amendment, frozen=True, kw_only=True, tag="correct"):
    """Replaces a fill's terms. They are in the units of the fill's own day, whatever has split since."""

    quantity: Quantity
    price: float
    fee: float | None = None
    """The fill's fee stands if this is not given."""
    fee_currency: Name | None = None

    def check(self, firm: Firm, time: int) -> None:
        fill = self.fill(firm, time)
        terms, corrections = self._terms(fill, time), fill.versions[1:]
        check_terms(firm, current_name(firm, fill.symbol, fill.time), terms)
        if any(
            one.time == time
            and (one.quantity, one.price) == (terms.quantity, terms.price)
            and (self.fee in (None, one.fee))
            for one in corrections
        ):
            raise Harmless("duplicate", f"the fill {self.id!r} has had this correction already")
        if fill.cancelled_at is not None:
            refusal = Harmless if time < fill.cancelled_at else Refused
            raise refusal("unknown-fill", f"the fill {self.id!r} has been cancelled; send a new fill")
        if corrections and time < corrections[-1].time:
            raise Harmless("late", f"the fill {self.id!r} has had a later correction")
        if terms.agree_with(fill.terms):
            raise Harmless("duplicate", f"the fill {self.id!r} has these terms already")

    def amend(self, firm: Firm, fill: Kept, time: int, waits: bool) -> None:
        correct_fill(firm, fill, self._terms(fill, time), waits)

    def _terms(self, fill: Kept, time: int) -> Terms:
        fee, currency = fill.terms.fee, fill.terms.fee_currency
        if self.fee is not None:
            fee, currency = float(self.fee), str(self.fee_currency) if self.fee_currency else currency
        return Terms(int(time), float(self.quantity), float(self.price), fee, currency)
