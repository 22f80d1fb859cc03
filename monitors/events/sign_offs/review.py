"""What people write on an incident: a note, and the review that closes it."""

from ...base.errors import Refused
from ...firm.firm import Firm
from ..base import Timed
from ..fields import Text
from .signature import check_signed


class AboutAnIncident(Timed, frozen=True, kw_only=True):
    """It is stamped with the engine's own time, which a person's clock must not move."""

    incident: Text
    by: Text
    reason: Text

    moves_clock = begins_feed = False

    def check(self, firm: Firm, time: int) -> None:
        check_signed(self.by, self.reason)
        incidents = firm.limits.incidents
        if incidents.is_ours(self.incident) and incidents.key_of(self.incident) is None:
            message = f"there is no incident {self.incident[:40]!r}, or it has been reviewed already"
            raise Refused("no-such-incident", message, None)

    def advance(self, firm: Firm, time: int) -> None:
        """Nothing falls due."""


class Note(AboutAnIncident, frozen=True, kw_only=True, tag="note"):
    """Adds `reason` to the notes of an incident that is open or waits for review."""

    def apply(self, firm: Firm, time: int) -> None:
        if key := firm.limits.incidents.key_of(self.incident):
            message = f"{self.by} added a note to the breach of {key.rule}"
            firm.board.audit(
                firm.event_time.now, key, "noted", message, self.by, self.reason, incident=self.incident
            )


class Review(AboutAnIncident, frozen=True, kw_only=True, tag="review"):
    """Closes an incident whose breach has ended."""

    outcome: Text

    def check(self, firm: Firm, time: int) -> None:
        super().check(firm, time)
        if not self.outcome.strip():
            raise Refused("unsigned", "a review needs an `outcome`")
        incidents = firm.limits.incidents
        if (key := incidents.key_of(self.incident)) and not incidents.is_waiting(self.incident):
            raise Refused("still-open", f"{key.rule} is still in breach; review it when that has ended", None)

    def apply(self, firm: Firm, time: int) -> None:
        if key := firm.limits.incidents.key_of(self.incident):
            firm.limits.incidents.close(self.incident)
            message = f"{self.by} reviewed the breach of {key.rule}: {self.outcome}"
            firm.board.audit(
                firm.event_time.now, key, "reviewed", message, self.by, self.reason, incident=self.incident,
                old={"state": "unreviewed", "outcome": None},
                new={"state": "reviewed", "outcome": self.outcome},
            )  # fmt: skip
