"""A trade that did not stand."""

from .amendment import Amendment


class Cancel(Amendment, frozen=True, kw_only=True, tag="cancel"):
    """Reverses a fill at its own price."""
