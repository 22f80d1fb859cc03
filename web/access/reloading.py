"""A reload: every file that the service was started with is read again."""

from collections.abc import Iterable
from typing import Protocol

from ...models.errors import InputError
from ...streams.service import Service, Unavailable


class Incomplete(InputError):
    """A file other than the desk's has a fault. The message says what became of each."""


class Reloadable(Protocol):
    def reload(self) -> None:
        """Raises `InputError`."""
        ...


async def reload_all(service: Service, files: Iterable[Reloadable | None], by: str, reason: str) -> None:
    """`files` first and then the desk's, each whatever becomes of the others.

    Raises `Incomplete` if one of `files` has a fault, and else what the service raises.
    """
    faults = []
    for file in filter(None, files):
        try:
            file.reload()
        except InputError as error:
            faults.append(str(error))
    try:
        await service.reload(by, reason)
    except (InputError, OSError, Unavailable) as error:
        if not faults:
            raise
        raise Incomplete("; ".join([*faults, f"the desk file was not reloaded: {error}"])) from None
    if faults:
        raise Incomplete("; ".join([*faults, "the desk file was reloaded"]))
