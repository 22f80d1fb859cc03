"""A temporary change to a limit, from request to end: what the desk allows, and each step's audit entry."""

from typing import Any

from ...models.arrays import Floats
from ..base.capacity import MAX_AMOUNT
from ..base.errors import Refused
from ..base.times import duration, iso
from ..base.wording import amount
from ..desk.tables import Workflow
from ..outputs.alert_board import AlertBoard
from ..outputs.records import AuditAction
from .monitor import LimitMonitor
from .news import key_of
from .status import Request


class Change:
    """Of one limit at one time. `allowances` are as `Firm.allowances` gives them."""

    def __init__(
        self, limits: LimitMonitor, board: AlertBoard, name: str, time: int, allowances: Floats
    ) -> None:
        self._limits, self._board, self._name, self._time = limits, board, name, time
        self._number = limits.index[name]
        self._most, self._standing = allowances[self._number].tolist()
        self._status = limits.statuses[self._number]
        self._key = key_of(limits.limits[self._number])

    @property
    def waiting(self) -> Request | None:
        request = self._status.request
        return request if request and request.until > self._time else None

    @property
    def is_temporary(self) -> bool:
        return self._status.temporary_until is not None and self._status.temporary_until > self._time

    def check_terms(self, rules: Workflow, most: float, until: int) -> None:
        """Raises `Refused`."""
        if not 0 <= most <= MAX_AMOUNT:
            raise Refused("bad-limit", f"{most:g} is not a usable maximum")
        if until <= self._time:
            raise Refused("late", f"the change would have ended already, at {iso(until)}")
        # As the period opened, which every shard knows alike.
        standing = max(float(self._limits.records["standing_base"][self._number]), 0.0)
        if rules.max_raise and most > rules.max_raise * standing * (1 + 1e-12):
            raise Refused(
                "beyond-cap",
                f"{self._name} may be raised to at most {amount(rules.max_raise * standing)}, which is "
                f"{rules.max_raise:g} times its standing maximum of {amount(standing)} as the period opened "
                "(`max_raise` under [workflow])",
            )
        # A change through a close ends a nanosecond after it.
        if rules.max_length and until > (latest := self._time + duration(rules.max_length)) + 1:
            raise Refused(
                "beyond-cap",
                f"a change may last at most {rules.max_length}, until {iso(latest)} "
                "(`max_length` under [workflow])",
            )

    def check_none_waiting(self) -> None:
        if request := self.waiting:
            raise Refused(
                "request-waiting",
                f"{request.by} has asked for {_terms(self._name, request.max, request.until)}; "
                "that must be approved or declined first",
            )

    def check_waiting(self, request_id: str | None) -> Request:
        if (request := self.waiting) is None:
            raise Refused("no-such-change", f"no request for {self._name} is waiting")
        if request_id not in (None, request.id):
            waiting = _terms(self._name, request.max, request.until)
            raise Refused("no-such-change", f"that request has gone; the one now waiting is for {waiting}")
        return request

    def grant(self, most: float, until: int, by: str, reason: str) -> None:
        message = f"{by} set {self._name} to {amount(most)} until {iso(until)}, from {amount(self._most)}"
        self._put(most, until, "limit-changed", message, by, reason)

    def request(self, most: float, until: int, by: str, reason: str) -> None:
        message = f"{by} asked for {_terms(self._name, most, until)}, from {amount(self._most)}"
        entry = self._audit("limit-requested", message, by, reason, most, until)
        self._limits.set_request(self._number, Request(entry, self._time, most, until, by, reason))

    def approve(self, request: Request, by: str, reason: str) -> None:
        terms = _terms(self._name, request.max, request.until)
        message = (
            f"{by} approved {terms}, from {amount(self._most)}, as {request.by} asked ({request.reason})"
        )
        self._limits.set_request(self._number, None)
        self._put(request.max, request.until, "limit-changed", message, by, reason, requested_by=request.by)

    def decline(self, request: Request, by: str, reason: str) -> None:
        message = f"{by} declined {request.by}'s request for {_terms(self._name, request.max, request.until)}"
        self._drop(request, "request-declined", message, by, reason)

    def revoke(self, by: str, reason: str) -> None:
        self._put(None, None, "limit-revoked", f"{by} revoked a temporary change: {self._back()}", by, reason)

    def end_what_is_due(self) -> None:
        if self._status.temporary_until is not None and not self.is_temporary:
            message = f"the temporary change to {self._name} has ended: {self._back()}"
            self._put(None, None, "limit-restored", message, "", "its time has run out")
        if (request := self._status.request) and not self.waiting:
            terms = _terms(self._name, request.max, request.until)
            self._drop(
                request,
                "request-lapsed",
                f"{request.by}'s request for {terms} has lapsed unanswered",
                "",
                "its time has run out",
            )

    def _back(self) -> str:
        return f"{self._name} goes from {amount(self._most)} back to {amount(self._standing)}"

    def _put(
        self, most: float | None, until: int | None, action: AuditAction, message: str, by: str, reason: str,
        **details: Any,
    ) -> None:  # fmt: skip
        self._audit(action, message, by, reason, self._standing if most is None else most, until, **details)
        self._limits.set_temporary(self._number, most, until, self._most)

    def _drop(self, request: Request, action: AuditAction, message: str, by: str, reason: str) -> None:
        old = {"requested_max": request.max, "requested_until": iso(request.until)}
        self._board.audit(
            self._time, self._key, action, message, by, reason, old=old, new=dict.fromkeys(old),
            requested_by=request.by, incident=self._limits.incidents.id_of(self._name),
        )  # fmt: skip
        self._limits.set_request(self._number, None)

    def _audit(
        self,
        action: AuditAction,
        message: str,
        by: str,
        reason: str,
        most: float,
        until: int | None,
        **details: Any,
    ) -> str:
        old, new = (
            {"max": value, "until": None if end is None else iso(end)}
            for value, end in ((self._most, self._status.temporary_until), (most, until))
        )
        incident = self._limits.incidents.id_of(self._name)
        return self._board.audit(
            self._time, self._key, action, message, by, reason, old=old, new=new, incident=incident, **details
        )


def end_what_is_due(limits: LimitMonitor, board: AlertBoard, time: int, allowances: Floats) -> None:
    """Temporary maxima that have run out, and requests that nobody answered in time."""
    for limit, status in zip(limits.limits, list(limits.statuses), strict=True):
        if any(end <= time for end in status.timers):
            Change(limits, board, limit.name, time, allowances).end_what_is_due()


def _terms(name: str, most: float, until: int) -> str:
    return f"{name} at {amount(most)} until {iso(until)}"
