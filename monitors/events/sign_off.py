"""What people do about limits and alerts: temporary changes and acknowledgements."""

from ..base.capacity import MAX_AMOUNT
from ..base.errors import Refused
from ..base.times import iso, utc_date
from ..firm.firm import Firm
from ..firm.periods import advance
from .admission import check_names
from .base import Ack, LimitChange


def take_limit_change(firm: Firm, change: LimitChange, time: int) -> None:
    _check_signed(change)
    check_names(firm.desk, change)
    if not 0 <= change.max <= MAX_AMOUNT:
        raise Refused("bad-limit", f"{change.max:g} is not a usable maximum")
    # A change that lasts through a close is still in force when that close is tested.
    until = firm.clock.day_close(utc_date(change.until)) + 1 if change.until_dated else change.until
    if until <= max(time, firm.timeline.now):
        raise Refused("late", f"the change would have ended already, at {iso(until)}")
    advance(firm, time, opens=False)
    firm.limits.change(firm.timeline.now, change.name, change.max, until, change.by, change.reason)
    firm.set_allowances()
    firm.review()


def take_ack(firm: Firm, ack: Ack, time: int) -> None:
    """It is stamped with the engine's own time, which a person's clock must not move."""
    _check_signed(ack)
    book = ack.book
    if book is None and ack.rule in firm.limits.index:
        book = firm.limits.limits[firm.limits.index[ack.rule]].book
    keys = [key for key in firm.board.open if key.rule == ack.rule and book in (None, key.book)]
    if not keys:
        reporter = book if book in firm.tree.index else ""
        raise Refused("no-such-alert", f"no alert of the rule {ack.rule!r} is open", reporter or "")
    for key in keys:
        firm.board.acknowledge(firm.timeline.now, key, ack.by, ack.reason)


def _check_signed(event: Ack | LimitChange) -> None:
    if not event.by.strip() or not event.reason.strip():
        raise Refused("unsigned", "the audit trail needs a name in `by` and a `reason`")
