"""How the engine says no: to an event, and to a desk."""

from ...models.errors import InputError


class Refused(Exception):
    """An event cannot be applied. Raised before it has changed any figure."""

    def __init__(self, reason: str, message: str, book: str = "") -> None:
        super().__init__(message)
        self.reason = reason
        self.book = book
        """The book whose shard reports it, where only that shard can tell."""


class DeskError(InputError):
    """A fault in a desk, at a place such as `limits[2].book` or `books.equities.parent`."""

    def __init__(self, place: str, problem: str) -> None:
        super().__init__(f"{place}: {problem}")
        self.place = place
        self.problem = problem
