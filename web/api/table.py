"""How a route is declared. The server, its guard and `/openapi.json` all read these."""

from dataclasses import dataclass
from typing import Any, Literal

import msgspec

from ...streams.roles import Right
from .replies import Handler


@dataclass(frozen=True)
class Route:
    method: Literal["GET", "POST"]
    path: str
    handler: Handler
    needs: Right | None
    """None if it holds no figures, and so needs no token."""
    summary: str
    query: type[msgspec.Struct] | None = None
    """The type that the handler reads its query string into."""
    body: Any = None
    """The type that it reads its body into."""
    answer: Any = None
    """The type that it answers with, if that is JSON."""
    content_type: str = "application/json"
