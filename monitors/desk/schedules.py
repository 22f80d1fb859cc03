"""The calendars that a desk relies on, and what to say when one of them runs out."""

from collections.abc import Iterator
from datetime import date, timedelta

from ..base.wording import listed
from .calendars import Schedule, calendar
from .tables import Desk

WARNING = timedelta(60)
"""How long before a calendar's last day the first notice comes."""


def own_schedules(desk: Desk) -> list[tuple[Schedule, list[str]]]:
    """Each calendar that instruments name, with their symbols. The desk's own is as `[clock]` amends it."""
    symbols: dict[str, list[str]] = {}
    for symbol, one in desk.instruments.items():
        if one.calendar:
            symbols.setdefault(calendar(one.calendar).name, []).append(symbol)
    clock = desk.clock
    amended = {calendar(clock.calendar).name: (clock.closures, clock.sessions)} if clock.calendar else {}
    return [(Schedule(name, *amended.get(name, ())), named) for name, named in symbols.items()]


def calendar_notices(desk: Desk, first: date, last: date) -> Iterator[str]:
    """Of each calendar that does not cover the days from `first` to `last`, or will end soon after them."""
    for schedule, symbols in _relied_on(desk):
        if first < schedule.first:
            yield _notice(schedule, symbols, f"before {schedule.first}", "Until then")
        if schedule.last - last <= WARNING:
            yield _notice(schedule, symbols, f"after {schedule.last}", "From then on")


def notices_on_reaching(desk: Desk, before: date, day: date) -> Iterator[str]:
    """As a desk goes from one day to another: once as a calendar's end nears, and once as it passes."""
    for schedule, symbols in _relied_on(desk):
        if schedule.last - day <= WARNING < schedule.last - before:
            yield _notice(schedule, symbols, f"after {schedule.last}", "From then on")
        elif before <= schedule.last < day:
            yield _notice(schedule, symbols, f"after {schedule.last}, which has now passed", "From now on")


def _relied_on(desk: Desk) -> list[tuple[Schedule, list[str]]]:
    """The desk's own has no symbols."""
    clock, others = desk.clock, own_schedules(desk)
    if not clock.calendar:
        return others
    own = Schedule(clock.calendar, clock.closures, clock.sessions)
    return [(own, []), *(one for one in others if one[0].name != own.calendar.name)]


def _notice(schedule: Schedule, symbols: list[str], beyond: str, when: str) -> str:
    whose = f", which {listed(symbols)} trades by," if symbols else ""
    advice = (
        "Upgrade exchange-calendars; `closures` under [clock] amends only the desk's own calendar"
        if symbols
        else "List the holidays in `closures` under [clock], or upgrade exchange-calendars"
    )
    return (
        f"The calendar {schedule.name}{whose} knows no holidays {beyond}. {when}, a weekday on which its "
        f"market has no price is taken for a holiday, so a feed that is dead all day raises no alert. "
        f"{advice}"
    )
