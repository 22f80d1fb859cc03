"""A changed desk file as an entry for the journal."""

import time

import msgspec

from ...models.errors import InputError
from ...monitors.base.errors import DeskError
from ...monitors.base.times import EARLIEST
from ...monitors.desk.tables import Desk
from ...monitors.engine.engine import Engine
from ...monitors.events.service.reconfigure import Reconfigure
from .frames import SERVICE, Frame

AT_START = "start-up", "the service was started with a changed desk file"
"""Who and why, for the audit trail."""


def as_running(desk: Desk, engine: Engine) -> Desk:
    """History is read once, when the state is made, so where its files are now is no change.

    Nor, once the feed has begun, is the record.
    """
    running = engine.desk.backtest
    if engine.started and running.record and desk.backtest.record:
        backtest = msgspec.structs.replace(desk.backtest, record=running.record, past=running.past)
        desk = msgspec.structs.replace(desk, backtest=backtest)
    return msgspec.structs.replace(desk, history=engine.desk.history)


def change_of_desk(desk: Desk, engine: Engine, by: str = "", reason: str = "") -> Frame:
    """Raises `InputError` if the engine could not honour the change."""
    desk = as_running(desk, engine)
    try:
        if desk != engine.desk:
            engine.check_change(desk)
    except DeskError as error:
        raise InputError(f"the stored state cannot honour the changed desk file: {error}") from None
    change = Reconfigure(time=EARLIEST if engine.now is None else engine.now, desk=desk, by=by, reason=reason)
    return Frame(source=SERVICE, received=time.time(), items=[change])
