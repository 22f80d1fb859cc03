"""History: sampled at the closes of its periods, and run through the market before the feed begins."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple, cast

import msgspec
import numpy as np

from ...models.arrays import Floats, State
from ..base.capacity import MAX_AMOUNT
from ..base.errors import Harmless, Refused
from ..base.packing import as_builtins
from ..base.wording import listed
from ..books.actions import Applied
from ..desk.clock import Clock, Period
from ..desk.symbols import instruments_of
from ..desk.undeclared import undeclared_notices
from ..events.actions.action import CorporateAction
from ..events.actions.rename import Rename
from ..events.actions.spinoff import Spinoff
from ..events.prices.bid_ask import BidAsk
from ..events.prices.row import Prices
from ..events.prices.ticks import Ticks
from ..events.registry import Event, Record
from ..firm.close import forecast_next
from ..firm.firm import Firm
from ..firm.gaps import note_gap


class Closes(NamedTuple):
    """Each symbol's last price in a period, or in the part of it before a corporate action."""

    time: int
    symbols: tuple[str, ...]
    prices: Floats
    adjusted: tuple[str, ...] = ()
    """As in `Prices`."""


Action = CorporateAction | Rename
Step = tuple[Period, Closes | Action]


def sample(history: Iterable[Event], clock: Clock) -> list[Step]:
    """Thins a history in time order to what its closes need. What is out of order is left out."""
    steps: list[Step] = []
    period, time = None, 0
    latest: dict[str, float] = {}
    adjusted: tuple[str, ...] = ()
    spellings: dict[tuple[str, ...], tuple[str, ...]] = {}

    def flush() -> None:
        if period and latest:
            symbols = spellings.setdefault(tuple(latest), tuple(latest))
            prices = np.array(list(latest.values()), dtype=np.float64)
            steps.append((period, Closes(time, symbols, prices, spellings.setdefault(adjusted, adjusted))))
            latest.clear()

    for when, item, allow_for_splits in _by_period(history, clock):
        if period and when <= period.start:
            continue
        if period is None or when > period.end or not isinstance(item, dict):
            flush()
            period = clock.period_at(when)
        if isinstance(item, dict):
            adjusted = (adjusted if latest else ()) + allow_for_splits
            latest.update(item)
            time = when
        else:
            steps.append((period, item))
    flush()
    return steps


def _by_period(
    history: Iterable[Event], clock: Clock
) -> Iterator[tuple[int, dict[str, float] | Action, tuple[str, ...]]]:
    """Each item with its time, and the symbols among its prices that are adjusted."""
    for event in history:
        if isinstance(event, Prices):
            yield event.instant(clock), event.prices, tuple(event.adjusted)
        elif isinstance(event, BidAsk) and (price := event.plain_price) is not None:
            yield event.instant(clock), {event.symbol: price}, ()
        elif isinstance(event, Action):
            yield event.instant(clock), event, ()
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
                yield int(reached[stop - 1]), dict(prices), ()
                start = stop


def warm(firm: Firm, steps: list[Step]) -> list[str]:
    """Takes on the opening positions and runs the history through. Returns what the user should know."""
    desk, market = firm.desk, firm.market
    firm.admit(instruments_of(desk))
    firm.books.take_opening_positions()
    suspects: list[tuple[int, int]] = []
    unmoved: list[str] = []
    refused, plain = 0, under_latest_names(firm, steps)
    for number, (period, step) in enumerate(plain):
        if isinstance(step, Spinoff) and step.price is None:
            step = msgspec.structs.replace(step, price=first_price(step.to, plain[number:]))
        refused += _take(firm, step)
        unmoved += [
            f"{market.symbols[at]} on {period.label}"
            for at in market.take_unmoved()
            if market.quotes["used"][at]
        ]
        last = number + 1 == len(plain)
        if (last or plain[number + 1][0] != period) and market.quotes["seen"].any():
            if not last and not firm.clock.on_the_day(period, market.latest_time()):
                continue
            note_gap(firm, period)
            moves = market.close(period.label)
            market.set_periods_a_day(firm.clock.periods_a_day(period))
            suspects += [
                (market.history.periods - 1, at) for at in moves.suspects if market.quotes["used"][at]
            ]
            firm.event_time.pass_over(period)
    firm.admit([])
    forecast_next(firm, firm.event_time.now, priced=True, changed=np.ones(len(desk.books), dtype=np.bool_))
    firm.set_allowances()
    firm.rebuild()
    notices = list(undeclared_notices(desk))
    if unmoved:
        notices.append(
            f"Prices in the history did not move with the splits given for {listed(unmoved)}, and may "
            "allow for them already; if so, leave those splits out"
        )
    if refused:
        notices.append(f"{refused:,} prices or actions in the history are not usable and were left out")
    history = market.history
    capped = {(period, place) for period, place, _ in history.raw}.intersection(suspects)
    if names := [
        f"{market.symbols[at]} on {history.labels[period - history.dropped]}" for period, at in sorted(capped)
    ]:
        notices.append(
            f"Closes in the history that look like unit errors or splits are capped: {listed(names)}"
        )
    return notices


def under_latest_names(firm: Firm, steps: list[Step]) -> list[tuple[Period, Closes | CorporateAction]]:
    """Without its renames. A symbol that the desk still calls by its old name is left as it is."""
    names: dict[str, str] = {}
    plain: list[tuple[Period, Closes | CorporateAction]] = []
    for period, step in reversed(steps):
        if isinstance(step, Rename):
            if step.symbol not in firm.market.index:
                names[step.symbol] = names.get(step.to, step.to)
                firm.books.actions.rename(step.symbol, names[step.symbol], step.instant(firm.clock))
            continue
        if isinstance(step, CorporateAction):
            keys = {key: getattr(step, key) for key in ("symbol", "to") if hasattr(step, key)}
            step = msgspec.structs.replace(step, **{key: names.get(name, name) for key, name in keys.items()})
        elif not names.keys().isdisjoint(step.symbols):
            prices = dict(zip(step.symbols, step.prices.tolist(), strict=True))
            prices |= {names[old]: prices.pop(old) for old in names if old in prices}
            adjusted = tuple(names.get(symbol, symbol) for symbol in step.adjusted)
            step = Closes(step.time, tuple(prices), np.array(list(prices.values())), adjusted)
        plain.append((period, step))
    return plain[::-1]


def first_price(symbol: str, steps: list[tuple[Period, Closes | CorporateAction]]) -> float | None:
    closes = (step for _, step in steps if isinstance(step, Closes) and symbol in step.symbols)
    return next((float(step.prices[step.symbols.index(symbol)]) for step in closes), None)


def _take(firm: Firm, step: Closes | CorporateAction) -> int:
    """Returns how many prices or actions it had to refuse."""
    market = firm.market
    if not isinstance(step, Closes):
        time, before = step.instant(firm.clock), market.price_of(step.symbol)
        try:
            step.check_new(firm, time)
            step.check_quote(market)
        except Refused as refusal:
            return int(not isinstance(refusal, Harmless))
        if isinstance(step, Spinoff) and step.price is None:
            return 1
        step.adjust_quote(market, time)
        adjustment = step.adjustment(time, before, market.price_of(step.symbol))
        firm.books.actions.note(step.symbol, Applied(step.tag(), step.size, adjustment))
        return 0
    places = market.places(step.symbols)
    sound = (places >= 0) & (step.prices > 1 / MAX_AMOUNT) & (step.prices <= MAX_AMOUNT)
    for at in np.flatnonzero(~sound).tolist():
        with suppress(Refused):
            market.check_price(step.symbols[at], step.prices[at])
            market.check_room(step.symbols[at])
            places[at], sound[at] = market.place(step.symbols[at]), True
    market.accept(places[sound], step.prices[sound], step.time)
    market.closes.note_adjusted(market.places(step.adjusted))
    return len(sound) - int(sound.sum())


def steps_state(steps: list[Step]) -> State:
    numbers: dict[tuple[str, ...], int] = {}

    def number(symbols: tuple[str, ...]) -> int:
        return numbers.setdefault(symbols, len(numbers))

    stored = [
        [list(period), [step.time, number(step.symbols), step.prices, number(step.adjusted)]]
        if isinstance(step, Closes)
        else [list(period), as_builtins(step)]
        for period, step in steps
    ]
    return {"steps": stored, "symbols": [list(symbols) for symbols in numbers]}


def restore_steps(state: State) -> list[Step]:
    symbols = [tuple(names) for names in state["symbols"]]
    return [
        (
            Period(*period),
            cast(Action, msgspec.convert(step, Record))
            if isinstance(step, dict)
            else Closes(step[0], symbols[step[1]], step[2], *(symbols[at] for at in step[3:])),
        )
        for period, step in state["steps"]
    ]
