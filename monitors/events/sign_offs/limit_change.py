"""Temporary changes to a limit: granted, asked for, approved, declined and revoked."""

from ...base.errors import Refused
from ...base.times import utc_date
from ...base.wording import letters
from ...desk.clock import Clock
from ...firm import periods
from ...firm.firm import Firm
from ...limits.changes import Change
from ..base import Named, Timed
from ..fields import Instant, Name, NotNegative, Text
from .signature import check_signed


class AboutALimit(Timed, frozen=True, kw_only=True):
    """What they share. Each acts at the engine's time, once that has advanced."""

    name: Name
    by: Text
    reason: Text

    def names(self) -> dict[Named, str]:
        return {"limit": self.name}

    def check_against(self, firm: Firm, change: Change) -> None:
        raise NotImplementedError

    def make(self, firm: Firm, change: Change) -> None:
        raise NotImplementedError

    def check(self, firm: Firm, time: int) -> None:
        check_signed(self.by, self.reason)
        self.check_against(firm, self._change(firm, max(time, firm.event_time.now)))

    def advance(self, firm: Firm, time: int) -> None:
        periods.advance(firm, time, opens=False)

    def apply(self, firm: Firm, time: int) -> None:
        self.make(firm, self._change(firm, firm.event_time.now))
        firm.set_allowances()
        firm.review(why="limit-raised")

    def _change(self, firm: Firm, time: int) -> Change:
        return Change(firm.limits, firm.board, self.name, time, firm.allowances())


class NewMaximum(AboutALimit, frozen=True, kw_only=True):
    max: NotNegative
    until: Instant
    until_dated: bool = False
    """`until` is a bare date, which means that day's close."""

    def ends(self, clock: Clock) -> int:
        # A change that lasts through a close is still in force when that close is tested.
        return clock.day_close(utc_date(self.until)) + 1 if self.until_dated else self.until


class LimitChange(NewMaximum, frozen=True, kw_only=True, tag="limit"):
    """Replaces a limit's maximum until a later time; on a desk that needs a second person, asks to."""

    def check_against(self, firm: Firm, change: Change) -> None:
        change.check_terms(firm.desk.workflow, self.max, self.ends(firm.clock))
        if firm.desk.workflow.second_approver:
            change.check_none_waiting()

    def make(self, firm: Firm, change: Change) -> None:
        step = change.request if firm.desk.workflow.second_approver else change.grant
        step(float(self.max), int(self.ends(firm.clock)), self.by, self.reason)


class LimitRequest(NewMaximum, frozen=True, kw_only=True, tag="limit-request"):
    """Asks for a temporary maximum, which someone else must approve."""

    moves_clock = begins_feed = False

    def check_against(self, firm: Firm, change: Change) -> None:
        if firm.event_time.first_period is None:
            raise Refused("bad-limit", "a change cannot be asked for before the feed has begun")
        change.check_terms(firm.desk.workflow, self.max, self.ends(firm.clock))
        change.check_none_waiting()

    def check(self, firm: Firm, time: int) -> None:
        """Its sender need not be trusted with the clock, so its own time counts for nothing."""
        super().check(firm, firm.event_time.now)

    def advance(self, firm: Firm, time: int) -> None:
        """Likewise."""

    def make(self, firm: Firm, change: Change) -> None:
        change.request(float(self.max), int(self.ends(firm.clock)), self.by, self.reason)


class Approve(AboutALimit, frozen=True, kw_only=True, tag="approve"):
    """Grants the request that waits. With `request`, only if that is still its id."""

    request: Text | None = None

    def check_against(self, firm: Firm, change: Change) -> None:
        request = change.check_waiting(self.request)
        if _person(request.by) == _person(self.by):
            raise Refused(
                "own-request", f"{request.by} asked for this change, so someone else must approve it"
            )
        change.check_terms(firm.desk.workflow, request.max, request.until)

    def make(self, firm: Firm, change: Change) -> None:
        change.approve(change.check_waiting(self.request), self.by, self.reason)


class Decline(AboutALimit, frozen=True, kw_only=True, tag="decline"):
    """Drops the request that waits. With `request`, only if that is still its id."""

    request: Text | None = None

    def check_against(self, firm: Firm, change: Change) -> None:
        change.check_waiting(self.request)

    def make(self, firm: Firm, change: Change) -> None:
        change.decline(change.check_waiting(self.request), self.by, self.reason)


class Revoke(AboutALimit, frozen=True, kw_only=True, tag="revoke"):
    """Ends a temporary maximum now."""

    def check_against(self, firm: Firm, change: Change) -> None:
        if not change.is_temporary:
            raise Refused("no-such-change", f"{self.name} has no temporary maximum")

    def make(self, firm: Firm, change: Change) -> None:
        change.revoke(self.by, self.reason)


def _person(name: str) -> str:
    """A typed name, less what does not make it another person's."""
    return letters(name) or name.strip()
