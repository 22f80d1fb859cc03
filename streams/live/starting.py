"""The state that a new service starts from."""

import asyncio
import functools
import logging

from ...models.errors import InputError
from ...monitors.desk import Desk
from ...monitors.engine import Engine
from ..feeds import read_history
from .checkpoints import first_checkpoint
from .refits import FitProcess

log = logging.getLogger(__name__)


async def first_state(desk: Desk, fits: FitProcess) -> dict[str, bytes]:
    """The first checkpoint, made in the other process so that this one can answer probes and signals."""
    log.info("There is no stored state yet; making it from the desk file and its history")
    return await asyncio.wrap_future(fits.submit(functools.partial(_make, desk)))


def _make(desk: Desk) -> dict[str, bytes]:
    try:
        return first_checkpoint(Engine(desk, read_history(desk)))
    except InputError as error:
        raise InputError(str(error)) from None  # Its subclasses do not survive pickling.
