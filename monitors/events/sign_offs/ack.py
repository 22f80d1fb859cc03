"""An acknowledgement."""

import math

from ...base.errors import Refused
from ...firm.corrections import vouch
from ...firm.firm import Firm
from ...limits.monitor import LimitMonitor
from ...outputs.alert_board import Key
from ...outputs.names import CLOSE_RULES, ENDED_BY_ACKNOWLEDGING
from ..base import Timed
from ..fields import Name, NameOrEmpty, NotNegative, Text
from .signature import check_signed


class Ack(Timed, frozen=True, kw_only=True, tag="ack"):
    """Someone takes charge of an open alert. `book` may be left out where `rule` is a limit's name."""

    rule: Name
    by: Text
    reason: Text
    book: NameOrEmpty | None = None
    subject: NameOrEmpty | None = None
    """Only the alert about that symbol, say. By default, all of the rule's."""
    seen: NotNegative | None = None
    """The share of a limit that its sender saw used. It covers that, if more is used by now."""
    seen_max: NotNegative | None = None
    """The maximum that this was a share of, which may have moved since."""

    moves_clock = begins_feed = False

    def check(self, firm: Firm, time: int) -> None:
        check_signed(self.by, self.reason)
        if not self._keys(firm):
            book = self._book(firm.limits)
            reporter = book if book in firm.tree.index else ""
            raise Refused("no-such-alert", f"no alert of the rule {self.rule!r} is open", reporter or "")

    def advance(self, firm: Firm, time: int) -> None:
        """It is stamped with the engine's own time, which a person's clock must not move."""

    def apply(self, firm: Firm, time: int) -> None:
        has_begun = firm.event_time.first_period is not None
        for key in self._keys(firm):
            if firm.board.open[key].alert.kind == "limit":
                self._acknowledge_limit(firm, firm.limits.index[key.rule])
                continue
            firm.board.acknowledge(firm.event_time.now if has_begun else self.time, key, self.by, self.reason)
            if self.rule in CLOSE_RULES:
                vouch(firm, key.subject, self.rule)
        if self.rule in ENDED_BY_ACKNOWLEDGING and has_begun:
            firm.review()  # The limits that it kept from easing.

    def _acknowledge_limit(self, firm: Firm, number: int) -> None:
        value, most = firm.readings()[number].tolist()
        seen_max = most if self.seen_max is None else float(self.seen_max)
        seen = (
            (float(self.seen) * seen_max, seen_max)
            if self.seen is not None and seen_max
            else (math.inf, most)
        )
        firm.limits.acknowledge(
            number, firm.event_time.now, self.by, self.reason, (value, most), seen, firm.witness()
        )
        firm.review()

    def _book(self, limits: LimitMonitor) -> str | None:
        if self.book is None and self.rule in limits.index:
            return limits.limits[limits.index[self.rule]].book
        return self.book

    def _keys(self, firm: Firm) -> list[Key]:
        book = self._book(firm.limits)
        keys = firm.board.keys_of(self.rule)
        return [key for key in keys if book in (None, key.book) and self.subject in (None, "", key.subject)]
