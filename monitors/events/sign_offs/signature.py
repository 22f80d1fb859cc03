"""What the audit trail asks of anyone who changes something."""

from ...base.errors import Refused


def check_signed(by: str, reason: str) -> None:
    if not by.strip() or not reason.strip():
        raise Refused("unsigned", "the audit trail needs a name in `by` and a `reason`")
