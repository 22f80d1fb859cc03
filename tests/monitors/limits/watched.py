"""A book of 1,000 A at 100 under one limit, so that a price of 99 is a loss of 1,000."""

import msgspec

from tailwatch.monitors import Ack, Approve, Incident, LimitChange
from tailwatch.monitors.events.service.reconfigure import Reconfigure
from tests.monitors.desks import Run, at, desk, history, ticks

PAST = history({"A": 100, "B": 100})
SIGNED = {"by": "head-of-risk", "reason": "why"}


def watch(positions=None, workflow=None, **limit):
    books = {"main": {"positions": positions or {"A": 1000}, "equity": 50_000}}
    limits = [{"name": "it", "book": "main", "measure": "loss"} | limit]
    return Run(desk(books=books, limits=limits, workflow=workflow or {}), PAST)


def path(*levels, start="10:00"):
    return ticks(*((at(start) + second * 10**9, "A", level) for second, level in enumerate(levels)))


def ack(**fields):
    return Ack(**{"time": at("10:00"), "rule": "it"} | SIGNED | fields)


def grant(most, time="10:01", until="15:00", event=LimitChange, **fields):
    return event(time=at(time), name="it", max=most, until=at(until), **SIGNED | fields)


def answer(event=Approve, time="10:02", **fields):
    return event(time=at(time), name="it", **SIGNED | {"by": "deputy"} | fields)


def reload(run, **tables):
    changed = msgspec.convert(msgspec.to_builtins(run.engine.desk) | tables, type(run.engine.desk))
    return Reconfigure(time=run.engine.now or at("09:00"), desk=changed, by="admin", reason="the new mandate")


def incidents(run):
    """The last word on each, in the order that they began."""
    return list({one.id: one for one in run.archived if isinstance(one, Incident)}.values())
