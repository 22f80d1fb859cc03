"""How a route is declared. The server, its guard and `/openapi.json` all read these."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import msgspec

from ...streams.roles import Right
from .replies import Handler


@dataclass(frozen=True)
class Route:
    method: Literal["GET", "POST"]
    path: str
    handler: Handler
    needs: Right | tuple[Right, ...] | None
    """Of several, any one will do. None if it holds no figures, and so needs no token."""
    summary: str
    query: type[msgspec.Struct] | None = None
    """The type that the handler reads its query string into."""
    body: Any = None
    """The type that it reads its body into."""
    answer: Any = None
    """The type that it answers with, if that is JSON."""
    content_type: str = "application/json"
    status: int = 200
    """Of that answer."""
    others: Mapping[int, Any] = field(default_factory=dict)
    """The type that it may answer with under another status, besides the errors of every route."""
    body_optional: bool = False
    takes_lines: bool = False
    """The body may also be JSON Lines."""
    headers: tuple[str, ...] = ()
    """The optional request headers that it reads."""

    @property
    def rights(self) -> tuple[Right, ...]:
        return (self.needs,) if isinstance(self.needs, str) else self.needs or ()
