"""A change of desk file under a running engine: what can be honoured, and honouring it."""

import msgspec
import numpy as np
from msgspec.structs import replace

from ...models.arrays import Floats
from ..base.capacity import MAX_INSTRUMENTS
from ..base.errors import DeskError
from ..base.wording import listed
from ..books.ledger import Tree
from ..desk.clock import Clock
from ..desk.tables import Desk, Instrument, instruments_of
from ..instruments.registry import absolute_symbols, declared
from ..instruments.valuation import PNL
from ..kernel.running_totals import RunningTotals
from ..limits.status import Status
from ..outputs.alert_board import Key
from ..risk.forecaster import Forecaster
from .firm import Firm

_AFRESH = "to change it, start again with empty state"
_SOFT_KEYS = ("asset_class", "calendar", "stale_after", "proxy", "proxy_beta")
"""The keys of an instrument that do not enter its value."""


def check_change(firm: Firm, desk: Desk, started: bool) -> None:
    """Raises `DeskError` if the state built under the running desk cannot serve the new one."""
    old = firm.desk
    if replace(desk.clock, closures=()) != replace(old.clock, closures=()):
        raise DeskError("clock", f"the stored history was sampled by the old clock; {_AFRESH}")
    if not started:
        return
    if desk.currency != old.currency:
        raise DeskError("currency", f"the stored P&L and forecasts are in {old.currency}; {_AFRESH}")
    if desk.model != old.model:
        raise DeskError(
            "model", f"the backtest is of the old model; run the new one as a challenger, or {_AFRESH}"
        )
    for symbol in sorted(absolute_symbols(desk) ^ absolute_symbols(old)):
        if symbol in firm.market.index and firm.market.quotes["version"][firm.market.index[symbol]]:
            raise DeskError(
                f"instruments.{symbol}.shocks", f"its stored moves are of the other kind; {_AFRESH}"
            )
    for symbol in _revalued(firm, desk):
        instrument = firm.instruments.index[symbol]
        if firm.ledger.own[instrument].any() or firm.ledger.opening[instrument].any():
            raise DeskError(
                f"instruments.{symbol}", "it is held, so its terms cannot change; use a new symbol"
            )
    if len({*firm.instruments.symbols, *instruments_of(desk)}) > MAX_INSTRUMENTS:
        problem = f"with those held before, there would be more than {MAX_INSTRUMENTS:,} instruments"
        raise DeskError("books", f"{problem}; {_AFRESH}")
    for name in old.books:
        _check_book(firm, desk, name)
    kept = _kept_statuses(firm, desk)
    for number, limit in enumerate(desk.limits):
        begun = (firm.timeline.first_period or "")[:10]
        since = limit.since.isoformat() if limit.since else begun
        if begun < since < firm.timeline.period.label[:10] and kept.get(limit.name, Status()).anchor is None:
            raise DeskError(
                f"limits[{number}].since", "the P&L from that day is not stored; use today or later"
            )


def _check_book(firm: Firm, desk: Desk, name: str) -> None:
    """A position in the file may change, or go with its book, only while no event has changed it."""
    stated, own = firm.desk.books[name].positions, firm.ledger.own[:, firm.tree.index[name]]
    held = {firm.instruments.symbols[place]: own[place] for place in np.flatnonzero(own)}
    traded = [symbol for symbol in stated | held if held.get(symbol, 0) != stated.get(symbol, 0)]
    if name not in desk.books:
        if unsold := [symbol for symbol in traded if symbol in held]:
            raise DeskError(
                f"books.{name}", f"it still holds {listed(unsold)} from fills; close or move them first"
            )
    elif edited := [one for one in traded if desk.books[name].positions.get(one, 0) != stated.get(one, 0)]:
        problem = f"events have changed the holding of {listed(edited)}; send a `position` event instead"
        raise DeskError(f"books.{name}.positions", problem)


def reconfigure(firm: Firm, desk: Desk) -> None:
    """Applies a desk that `check_change` has passed. No book's P&L moves."""
    old, statuses, revalued = firm.desk, _kept_statuses(firm, desk), _revalued(firm, desk)
    instruments, time = firm.instruments, firm.timeline.now
    for key in [key for key in firm.board.open if _is_obsolete(firm, desk, statuses, key)]:
        firm.board.resolve(time, key, f"{key.rule} no longer applies, as the desk file has changed")
    firm.desk = instruments.desk = desk
    firm.clock = instruments.clock = Clock(desk.clock)
    firm.market.configure(desk)
    for symbol in revalued:
        instruments.describe(instruments.terms[instruments.index[symbol]], symbol)
    instruments.terms["weight"] = [
        instruments.weight(declared(desk, symbol)) for symbol in instruments.symbols
    ]
    firm.challengers = {
        name: firm.challengers[name]
        if old.challengers.get(name) == spec
        else Forecaster(spec, firm.tree.names, firm.fitter)
        for name, spec in desk.challengers.items()
    }
    firm.admit(instruments_of(desk))
    instruments.mark(time)
    _move_books(firm, old)
    firm.wire(statuses)
    _anchor_from_the_start(firm)
    firm.set_allowances()
    firm.give_backtest_measures()
    firm.revision += 1
    firm.board.audit(
        time, Key("", "desk"), "desk-changed", f"The desk file changed: {_differences(old, desk)}"
    )


def _is_obsolete(firm: Firm, desk: Desk, kept: dict[str, Status], key: Key) -> bool:
    """Whether an open alert is about a book, a limit or a challenger that the new desk lacks."""
    limit = key.subject if key.rule == "stress-uncovered" else key.rule
    challenger = key.subject if key.rule.startswith(("basel-zone", "backtest-", "fit-failed")) else ""
    return (
        key.book not in ("", *desk.books)
        or (limit in firm.limits.index and limit not in kept)
        or desk.challengers.get(challenger) != firm.desk.challengers.get(challenger)
    )


def _move_books(firm: Firm, old: Desk) -> None:
    """Carries every array over to the new tree. A new book starts at zero, with no forecast until a close."""
    ledger, before, tree = firm.ledger, firm.tree, Tree(firm.desk)
    source = np.array([before.index.get(name, -1) for name in tree.names])

    def moved(array: Floats) -> Floats:
        return np.ascontiguousarray(np.where(source >= 0, array[..., source], 0.0))

    unit_pnl = firm.instruments.unit[:, PNL]
    pnl, tape = moved(unit_pnl @ ledger.held + ledger.carry), firm.tape
    ledger.tree, ledger.own = tree, moved(ledger.own)
    for book, (name, now) in enumerate(firm.desk.books.items()):
        stated = old.books[name].positions if name in old.books else {}
        for symbol in stated | now.positions:
            instrument = firm.instruments.index[symbol]
            if (
                now.positions.get(symbol, 0) != stated.get(symbol, 0)
                and not firm.instruments.terms["expired"][instrument]
            ):
                ledger.own[instrument, book] = now.positions.get(symbol, 0.0)
    ledger.held, ledger.opening = tree.rolled_up(ledger.own), moved(ledger.opening)
    ledger.carry, ledger.banked = pnl - unit_pnl @ ledger.held, moved(ledger.banked)
    ledger.unsettled = [fill for fill in ledger.unsettled if fill.book in tree.index]
    firm.tape = RunningTotals(len(tree.names))
    firm.tape.books[source >= 0] = tape.books[source[source >= 0]]
    firm.tape.opening_peak = moved(tape.opening_peak)
    firm.opening_exposures = np.ascontiguousarray(moved(firm.opening_exposures.T).T)
    firm.locked_hypothetical = moved(firm.locked_hypothetical)
    firm.stressed = {name: stressed for name, stressed in firm.stressed.items() if name in tree.index}
    new = np.flatnonzero(source < 0)
    for forecaster in firm.forecasters.values():
        forecaster.set_books(tree.names)
        if len(new):
            forecaster.seed(firm.history, firm.factors, firm.holdings(new))


def _anchor_from_the_start(firm: Firm) -> None:
    """A new limit that counts P&L from before the first event counts all of it."""
    begun, limits = (firm.timeline.first_period or "")[:10], firm.limits
    for number, limit in enumerate(limits.limits):
        if limit.since and limit.since.isoformat() <= begun:
            limits.statuses[number] = replace(limits.statuses[number], anchor=0.0)


def _kept_statuses(firm: Firm, desk: Desk) -> dict[str, Status]:
    """A limit is the same one while it keeps its name, book and measure."""
    before = dict(zip(firm.limits.limits, firm.limits.statuses, strict=True))
    known = {(limit.name, limit.book, limit.measure): limit for limit in before}
    return {
        limit.name: before[old] if old.since == limit.since else replace(before[old], anchor=None)
        for limit in desk.limits
        if (old := known.get((limit.name, limit.book, limit.measure)))
    }


def _revalued(firm: Firm, desk: Desk) -> list[str]:
    """The instruments whose value the new desk would work out differently."""

    def terms(instrument: Instrument) -> Instrument:
        return replace(instrument, **dict.fromkeys(_SOFT_KEYS))

    return [
        symbol
        for symbol in firm.desk.instruments | desk.instruments
        if symbol in firm.instruments.index
        and terms(declared(desk, symbol)) != terms(declared(firm.desk, symbol))
    ]


def _differences(old: Desk, new: Desk) -> str:
    parts = []
    for field in msgspec.structs.fields(Desk):
        before, after = getattr(old, field.name), getattr(new, field.name)
        if field.name == "limits":
            before, after = ({limit.name: limit for limit in limits} for limits in (before, after))
        if not isinstance(before, dict):
            parts += [f"{field.name} changed"] * (before != after)
            continue
        for name in before | after:
            if before.get(name) != after.get(name):
                verb = "added" if name not in before else "changed" if name in after else "removed"
                parts.append(f"{field.name}.{name} {verb}")
    return listed(parts, 20) or "only its order"
