"""Events from standard input, one JSON object a line."""

import asyncio
import logging
import os
import stat
import time
from collections.abc import AsyncIterator
from typing import NamedTuple

from ...models.errors import InputError
from ...monitors.outputs.records import Rejection
from ..service import BacklogFull, Unavailable
from ..wire.lost_trades import Lost, lost_with_text
from .service import Embedded

log = logging.getLogger(__name__)

MAX_LINE = 4 * 2**20
_CHUNK = 2**16


class _TooLong(NamedTuple):
    """In place of a line that is not read to its end, and so may hold any event."""

    is_json: bool


def is_redirected() -> bool:
    """Whether standard input is a pipe or a file, as opposed to a terminal, a socket or nothing."""
    try:
        mode = os.fstat(0).st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISREG(mode)


async def read_into(service: Embedded, *, then_stop: bool) -> None:
    """With `then_stop`, returns when the input has ended and is applied; without, never."""
    await service.wait_until_ready()
    async for lines in _whole_lines():
        if isinstance(lines, _TooLong):
            lost = Lost() if lines.is_json else None
            await _refuse(service, f"a line is longer than {MAX_LINE:,} bytes", None, lost)
        elif lines.strip():
            await _submit(service, lines)
    await service.wait_until_applied()
    log.info("Standard input has ended")
    if not then_stop:
        await asyncio.Event().wait()


async def _submit(service: Embedded, lines: bytes) -> None:
    while True:
        try:
            await service.submit(lines)
        except (BacklogFull, Unavailable):
            await asyncio.sleep(0.05)
            continue
        except InputError as error:
            each = [line for line in lines.split(b"\n") if line.strip()]
            if len(each) == 1:
                await _refuse(
                    service, str(error), lines[:200].decode(errors="replace"), lost_with_text(lines)
                )
            else:
                for line in each:
                    await _submit(service, line)
        return


async def _refuse(service: Embedded, message: str, text: str | None, lost: Lost | None) -> None:
    rejection = Rejection(reason="malformed", message=message, event=text, source="standard input")
    await service.accept([lost.noted_in(rejection) if lost else rejection], time.time())


async def _whole_lines() -> AsyncIterator[bytes | _TooLong]:
    """As many whole lines at a time as have arrived."""
    unfinished, skipping = b"", False
    while chunk := await _read():
        if skipping:
            _, newline, chunk = chunk.partition(b"\n")
            skipping = not newline
        lines, _, unfinished = (unfinished + chunk).rpartition(b"\n")
        yield lines
        if len(unfinished) > MAX_LINE:
            yield _TooLong(is_json=unfinished.lstrip().startswith((b"[", b"{")))
            unfinished, skipping = b"", True
    yield unfinished


async def _read() -> bytes:
    loop = asyncio.get_running_loop()
    readable = asyncio.Event()
    try:
        loop.add_reader(0, readable.set)
    except PermissionError:
        return os.read(0, _CHUNK)  # A file cannot be polled, and never blocks.
    try:
        await readable.wait()
    finally:
        loop.remove_reader(0)
    return os.read(0, _CHUNK)
