"""Who may do what."""

from collections.abc import Collection
from typing import Literal, NamedTuple, get_args

Role = Literal["viewer", "feed", "trader", "risk", "admin"]
Right = Literal["read", "post", "ask", "request", "sign", "reload"]
"""To read figures; post prices, trades and corporate actions; ask what-if; request a limit change or add a
note; acknowledge, review, restate and change limits; reload the desk file."""

RIGHTS: dict[Role, tuple[Right, ...]] = {
    "viewer": ("read",),
    "feed": ("post",),
    "trader": ("read", "ask", "request"),
    "risk": ("read", "ask", "request", "sign"),
    "admin": get_args(Right),
}


class Sender(NamedTuple):
    """The holder of a named token."""

    name: str
    role: Role

    def may(self, right: Right) -> bool:
        return right in RIGHTS[self.role]


class Forbidden(Exception):
    """A token's role does not allow that. The message names the roles that do."""

    def __init__(self, what: str, rights: Collection[Right], sender: Sender) -> None:
        super().__init__(f"{what} {role_needed(rights)}; the token of {sender.name} has {sender.role}")
        self.doubts: str | None = None
        """As in a `Rejection`, for the trades that were refused with it."""


def roles_with(rights: Collection[Right]) -> list[Role]:
    """Those that have any of the rights."""
    return [role for role, own in RIGHTS.items() if any(right in own for right in rights)]


def role_needed(rights: Collection[Right]) -> str:
    """Ends a sentence, as in "needs the role risk or admin"."""
    *others, last = roles_with(rights)
    return f"needs the role {', '.join(others)} or {last}" if others else f"needs the role {last}"
