"""The close: freeze the marks, judge the forecasts, step the models, forecast the next period."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from ..models import basel
from ..models.arrays import Bools, Floats
from .alerts import Key, known
from .firm import Firm
from .holdings import Holdings
from .jumps import book_held
from .limits import amount
from .market import Moves
from .model_alerts import report_backtest, report_fits
from .outputs import DailyRow
from .stressed_var import stressed_var
from .track_record import Forecast
from .valuation import GROSS, NO_QUOTE, PNL

_NOISE = 1e-12
"""The rounding error in a P&L, as a share of the gross exposure."""
_DRIVERS = 5


@dataclass(frozen=True)
class _Result:
    """How each book's period went. P&L is NaN for a book that had no prices."""

    hypothetical: Floats
    actual: Floats
    counted: Bools
    """Whether the period enters the book's backtest even if it lacks a VaR or a P&L."""
    noise: Floats
    unit_pnl: Floats
    opening: Floats


def close_period(firm: Firm, time: int, partial: bool = False) -> None:
    timeline, ledger = firm.timeline, firm.ledger
    firm.doubts.flag_overdue()
    timeline.now = max(timeline.now, time)
    if not partial:
        book_held(firm)
        if firm.clock.daily:
            firm.doubts.flag_unclosed(date.fromisoformat(timeline.period.label))
    frozen_at = timeline.now if partial else timeline.period.end
    firm.instruments.mark(frozen_at)
    unit_pnl = firm.instruments.unit[:, PNL].copy()
    hypothetical, actual = unit_pnl @ ledger.opening, unit_pnl @ ledger.held + ledger.carry
    result = _result(firm, unit_pnl, hypothetical, actual)
    judged = _judge(firm, result)
    traded = (ledger.held != ledger.opening).any(axis=0)
    timeline.is_open, timeline.share = False, None
    timeline.closed_at, timeline.closed_through = timeline.now, timeline.period.end

    priced = firm.market.quotes["seen"].any()
    moves = firm.market.close()
    _report_suspects(firm, moves)
    if priced:
        _calibrate(firm, moves, ~np.isnan(result.hypothetical))
        firm.history = firm.history.extended(timeline.period.label, moves, longest_window(firm))
    settle_expired(firm, frozen_at)
    ledger.close(actual)
    firm.closed_hypothetical = hypothetical
    forecast_next(firm, frozen_at, step=bool(priced), traded=traded)

    _write_rows(firm, result, judged, partial)
    firm.report_doubts(settled=True)
    for name, forecaster in firm.forecasters.items():
        report_backtest(firm.board, timeline.now, name, forecaster, firm.desk.backtest.significance)
    report_fits(firm)
    before = firm.readings()
    firm.rebuild()
    firm.limits.review(
        timeline.now,
        firm.readings(),
        firm.doubts.blocks,
        lambda number, value: _recalibration(before[number, 0], value),
    )


def _recalibration(before: float, after: float) -> dict[str, float]:
    """The close itself moves a figure only through the models: a refit, or a new multiple."""
    return {} if math.isnan(before) else {"model": float(after - before)}


def longest_window(firm: Firm) -> int:
    return max(forecaster.spec.window for forecaster in firm.forecasters.values())


def settle_expired(firm: Firm, time: int) -> None:
    """Options and forwards that have expired are settled in cash at their last value."""
    terms = firm.instruments.terms
    for instrument in np.flatnonzero((terms["expiry"] <= time) & ~terms["expired"]).tolist():
        terms["expired"][instrument] = True
        if firm.ledger.own[instrument].any():
            firm.board.notice(f"{firm.instruments.symbols[instrument]} has expired; its positions are closed")
        firm.ledger.multiply(instrument, 0.0)


def forecast_next(firm: Firm, time: int, step: bool, traded: Bools) -> None:
    """Makes the marks the base of the next period's P&L, commits the models' step, and forecasts."""
    widened = step and firm.history.periods >= firm.desk.model.warmup and firm.season()
    firm.instruments.terms["base"] = math.nan
    firm.instruments.mark(time)
    firm.revision += 1
    firm.due = True
    if firm.history.periods < firm.desk.model.warmup:
        return
    holdings, fit = firm.holdings(), firm.forecaster.fit
    blind = firm.doubts.blind(holdings.quantities)
    firm.opening_exposures = holdings.exposures.copy()
    for forecaster in firm.forecasters.values():
        if step:
            forecaster.step(time, firm.history, firm.factors, holdings, widened)
        if forecaster.model is None:
            continue
        outlook = forecaster.forecast(firm.history, firm.factors, holdings, blind)
        if forecaster is firm.forecaster:
            firm.form = outlook.form
            firm.stressed = stressed_var(
                holdings, outlook, firm.stressed, traded | (forecaster.fit is not fit)
            )
            _charge_stressed(firm, holdings, blind)
        for record in forecaster.records.values():
            if record.forecast:
                record.charge("var", record.forecast.var_99)
                record.charge("es", record.forecast.es_975)
    firm.give_backtest_measures()


def _charge_stressed(firm: Firm, holdings: Holdings, blind: Bools) -> None:
    for name, unseen in zip(holdings.names, blind, strict=True):
        if unseen:
            firm.stressed.pop(name, None)
        elif name in firm.stressed:
            firm.forecaster.records[name].charge("stressed", firm.stressed[name].var)


def _result(firm: Firm, unit_pnl: Floats, hypothetical: Floats, actual: Floats) -> _Result:
    ledger, instruments = firm.ledger, firm.instruments
    priced = ~np.isnan(instruments.terms["value"])
    moving = priced & instruments.needing(firm.market.quotes["seen"])
    quoted = (instruments.needs != NO_QUOTE).any(axis=1)
    holds = (ledger.opening != 0) | (ledger.held != 0)
    silent = holds[quoted].any(axis=0) & ~holds[moving].any(axis=0)
    counted = ~silent
    if silent.any() and firm.clock.calendar and firm.clock.daily:
        # The desk's market was open, so a silent book counts, unless all it holds was on holiday elsewhere.
        due = instruments.needing(firm.market.quotes["stale"]) | ~priced
        counted |= holds[due].any(axis=0)
    return _Result(
        hypothetical=np.where(silent, np.nan, hypothetical),
        actual=np.where(silent & (actual == 0), np.nan, actual),
        counted=counted,
        noise=_NOISE * (instruments.unit[:, GROSS] @ np.abs(ledger.opening)),
        unit_pnl=unit_pnl,
        opening=ledger.opening.copy(),
    )


def _judge(firm: Firm, result: _Result) -> dict[str, tuple[Forecast, bool]]:
    """Adds the period to every backtest. Returns the desk's own forecasts, and which were exceeded."""
    judged = {}
    strict = firm.clock.calendar is not None and firm.clock.daily
    for name, forecaster in firm.forecasters.items():
        for book, (book_name, record) in enumerate(forecaster.records.items()):
            if record.forecast is None:
                continue
            exception = False
            if result.counted[book] and (strict or not math.isnan(record.forecast.var)):
                pnl = float(result.hypothetical[book]), float(result.actual[book])
                exception = record.judge(record.forecast, *pnl, float(result.noise[book]))
                record.test(firm.desk.backtest.significance)
            if not name:
                judged[book_name] = record.forecast, exception
    return judged


def _calibrate(firm: Firm, moves: Moves, priced: Bools) -> None:
    """A book learns from its loss on the modelled exposures, unless a suspect close is part of it."""
    if not firm.modelled:
        return
    exposures, learned = firm.opening_exposures, moves.learned[firm.factors]
    moved = ~np.isnan(learned)
    usable = priced & exposures[:, moved].any(axis=1)
    if moves.suspects:
        usable &= ~exposures[:, np.isin(firm.factors, list(moves.suspects))].any(axis=1)
    losses = -(exposures @ np.where(moved, learned, 0.0))
    for forecaster in firm.forecasters.values():
        forecaster.learn(losses, usable)


def _report_suspects(firm: Firm, moves: Moves) -> None:
    board, market, time = firm.board, firm.market, firm.timeline.now
    for key in [key for key in board.open if key.rule == "suspect-close"]:
        place = market.index[key.subject]
        if place not in moves.suspects and not math.isnan(moves.raw[place]):
            board.resolve(time, key, f"{key.subject} has closed in line with its last close")
    for place, cause in moves.suspects.items():
        quote, symbol = market.quotes[place], market.symbols[place]
        if quote["used"]:
            move = amount(moves.raw[place]) if quote["absolute"] else f"{moves.raw[place]:+.1%}"
            message = (
                f"{symbol} closed at {quote['price']:g}, a move of {move} that looks like {cause}; "
                "it is booked as given, and capped in what the models learn"
            )
            key = Key("", "suspect-close", symbol)
            board.set(
                time,
                key,
                "data",
                "warning",
                message,
                value=moves.raw[place],
                threshold=abs(moves.learned[place]),
            )


def _write_rows(firm: Firm, result: _Result, judged: dict[str, tuple[Forecast, bool]], partial: bool) -> None:
    flags = firm.doubts.flags(firm.ledger.held, firm.tree.names, firm.modelled) if judged else {}
    for name, (forecast, exception) in judged.items():
        book, record = firm.tree.index[name], firm.forecaster.records[name]
        following, stressed = record.forecast or forecast, firm.stressed.get(name)
        row = DailyRow(
            date=firm.timeline.period.label,
            book=name,
            var=known(forecast.var),
            es=known(forecast.es),
            pnl_hypothetical=known(result.hypothetical[book]),
            pnl_actual=known(result.actual[book]),
            exception=int(exception),
            exceptions_250=record.exceptions_250,
            window_days=record.window_days,
            zone=basel.zone(record.exceptions_250),
            multiplier=basel.multiplier(record.exceptions_250),
            capital=known(record.capital()),
            var_next=known(following.var),
            es_next=known(following.es),
            partial=int(partial),
            var_99=known(forecast.var_99),
            stressed_var=stressed.var if stressed else None,
            capital_basel25=known(record.capital() + record.capital("stressed")),
            capital_frtb=known(record.capital("es")),
            flags=" ".join([*flags[name], *["uncalibrated"] * (name in firm.forecaster.fallbacks)]),
            drivers=_drivers(firm, result, book) if exception else {},
        )
        firm.board.emit(row, name)


def _drivers(firm: Firm, result: _Result, book: int) -> dict[str, float]:
    pnl = result.unit_pnl * result.opening[:, book]
    worst = np.argsort(pnl, kind="stable")[:_DRIVERS]
    return {firm.instruments.symbols[place]: float(pnl[place]) for place in worst if pnl[place] < 0}
