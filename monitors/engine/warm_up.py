"""History: sampled at the closes of its periods, and run through the market before the feed begins."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import msgspec
import numpy as np

from ...models.arrays import Floats, State
from ..base.capacity import MAX_AMOUNT
from ..base.errors import Refused
from ..base.wording import listed
from ..desk.clock import Clock, Period
from ..desk.tables import instruments_of
from ..events.base import Event, Prices, Ticks
from ..events.corporate_action import Action, adjust_quote, check_action
from ..firm.close import forecast_next, longest_window
from ..firm.firm import Firm


class Closes(NamedTuple):
    """Each symbol's last price in a period, or in the part of it before a corporate action."""

    time: int
    symbols: tuple[str, ...]
    prices: Floats


Step = tuple[Period, Closes | Action]


def sample(history: Iterable[Event], clock: Clock) -> list[Step]:
    """Thins a history in time order to what its closes need. What is out of order is left out."""
    steps: list[Step] = []
    period, time = None, 0
    latest: dict[str, float] = {}
    spellings: dict[tuple[str, ...], tuple[str, ...]] = {}

    def flush() -> None:
        if period and latest:
            symbols = spellings.setdefault(tuple(latest), tuple(latest))
            steps.append((period, Closes(time, symbols, np.array(list(latest.values()), dtype=np.float64))))
            latest.clear()

    for when, item in _by_period(history, clock):
        if period and when <= period.start:
            continue
        if period is None or when > period.end or not isinstance(item, dict):
            flush()
            period = clock.period_at(when)
        if isinstance(item, dict):
            latest.update(item)
            time = when
        else:
            steps.append((period, item))
    flush()
    return steps


def _by_period(history: Iterable[Event], clock: Clock) -> Iterator[tuple[int, dict[str, float] | Action]]:
    for event in history:
        if isinstance(event, Prices):
            yield clock.instant(event), event.prices
        elif isinstance(event, Action):
            yield clock.instant(event), event
        elif isinstance(event, Ticks) and len(event):
            names, reached, start = (
                np.array(event.symbols, dtype=object),
                np.maximum.accumulate(event.time),
                0,
            )
            while start < len(event):
                period = clock.period_at(int(reached[start]))
                stop = int(np.searchsorted(reached, period.end, side="right"))
                order = start + np.argsort(event.time[start:stop], kind="stable")
                order = order[event.time[order] > period.start]
                prices = zip(names[event.index[order]], event.price[order].tolist(), strict=True)
                yield int(reached[stop - 1]), dict(prices)
                start = stop


def warm(firm: Firm, steps: list[Step]) -> list[str]:
    """Takes on the opening positions and runs the history through. Returns what the user should know."""
    desk, market, timeline = firm.desk, firm.market, firm.timeline
    firm.admit(instruments_of(desk))
    for book, held in enumerate(desk.books.values()):
        rows = [firm.instruments.index[symbol] for symbol in held.positions]
        firm.ledger.own[rows, book] = list(held.positions.values())
    firm.ledger.held = firm.tree.rolled_up(firm.ledger.own)
    firm.ledger.opening = firm.ledger.held.copy()
    suspects: list[str] = []
    refused = 0
    for number, (period, step) in enumerate(steps):
        refused += _take(firm, step)
        last = number + 1 == len(steps)
        if (last or steps[number + 1][0] != period) and market.quotes["seen"].any():
            if not last and not firm.clock.on_the_day(period, market.latest_time()):
                continue
            market.periods_a_day = firm.clock.periods_a_day(period)
            moves = market.close()
            suspects += [
                f"{market.symbols[place]} on {period.label}"
                for place in moves.suspects
                if market.quotes["used"][place]
            ]
            firm.history = firm.history.extended(period.label, moves, longest_window(firm))
            timeline.period, timeline.now = period, period.end
            timeline.closed_at = timeline.closed_through = period.end
    firm.admit([])
    forecast_next(firm, timeline.now, step=True, traded=np.ones(len(desk.books), dtype=np.bool_))
    firm.set_allowances()
    firm.rebuild()
    notices = []
    if refused:
        notices.append(f"{refused:,} prices or actions in the history are not usable and were left out")
    if suspects:
        notices.append(
            f"Closes in the history that look like unit errors or splits are capped: {listed(suspects)}"
        )
    return notices


def _take(firm: Firm, step: Closes | Action) -> int:
    """Returns how many prices or actions it had to refuse."""
    market = firm.market
    if not isinstance(step, Closes):
        try:
            check_action(market, step)
        except Refused:
            return 1
        adjust_quote(market, step)
        return 0
    places = market.places(step.symbols)
    sound = (places >= 0) & (step.prices > 1 / MAX_AMOUNT) & (step.prices <= MAX_AMOUNT)
    for at in np.flatnonzero(~sound).tolist():
        with suppress(Refused):
            market.check_price(step.symbols[at], step.prices[at])
            places[at], sound[at] = market.offered(step.symbols[at]), True
    market.set(places[sound], step.prices[sound], step.time)
    return len(sound) - int(sound.sum())


def steps_state(steps: list[Step]) -> State:
    numbers: dict[tuple[str, ...], int] = {}
    stored = [
        [list(period), [step.time, numbers.setdefault(step.symbols, len(numbers)), step.prices]]
        if isinstance(step, Closes)
        else [list(period), msgspec.to_builtins(step)]
        for period, step in steps
    ]
    return {"steps": stored, "symbols": [list(symbols) for symbols in numbers]}


def restore_steps(state: State) -> list[Step]:
    symbols = [tuple(names) for names in state["symbols"]]
    return [
        (
            Period(*period),
            msgspec.convert(step, Action)
            if isinstance(step, dict)
            else Closes(step[0], symbols[step[1]], step[2]),
        )
        for period, step in state["steps"]
    ]
