"""Faults of the engine's own, put there on purpose. Each strikes after its event has changed the state."""

from tailwatch.monitors import Fill
from tailwatch.monitors.limits.monitor import LimitMonitor

CURSED_QUANTITY = 666


def fail_after_cursed_fills(patch):
    apply = Fill.apply

    def faulty(fill, firm, time):
        apply(fill, firm, time)
        if fill.quantity == CURSED_QUANTITY:
            raise ZeroDivisionError("on purpose")

    patch(Fill, "apply", faulty)


def fail_as_a_limit_moves(patch, name, above):
    """Only the shard that watches the limit's book meets this one."""
    move = LimitMonitor._move

    def faulty(monitor, number, time, value, *rest):
        move(monitor, number, time, value, *rest)
        if monitor.limits[number].name == name and value > above:
            raise OverflowError("on purpose")

    patch(LimitMonitor, "_move", faulty)
