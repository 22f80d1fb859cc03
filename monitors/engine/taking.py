"""An event's steps on a firm: the real one, or one that only works something out."""

from ..base.errors import Refused
from ..base.wording import unknown
from ..events.base import UNKNOWN, Timed
from ..firm.firm import Firm


def check(firm: Firm, event: Timed, time: int) -> None:
    """Raises `Refused`, and changes nothing."""
    for what, name in event.names().items():
        known = firm.tree.index if what == "book" else firm.limits.index
        if name not in known:
            raise Refused(UNKNOWN[what], unknown(what, name, known))
    event.check(firm, time)


def take(firm: Firm, event: Timed, time: int) -> None:
    """Of one that has passed `check`."""
    usable, refused = event.sifted(firm, time)
    for refusal, part in refused:
        firm.board.reject(refusal, part)
    if usable is not None:
        usable.advance(firm, time)
        usable.apply(firm, time)
    firm.count(event.tag())
