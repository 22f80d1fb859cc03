"""Who may do what."""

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
