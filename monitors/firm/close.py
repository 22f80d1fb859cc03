"""The close: freeze the marks, judge the forecasts, step the models, forecast the next period."""

import math
from datetime import date

import numpy as np

from ...models.arrays import Bools
from ..backtest.alerts import report_backtest, report_fits
from ..base.wording import amount
from ..books.holdings import Holdings
from ..books.settlement import settle_expired, settle_fills
from ..instruments.valuation import PNL
from ..market.jumps import book_held
from ..market.market import Moves
from ..outputs.alert_board import Key
from ..risk.stressed_var import stressed_var
from .daily_rows import judge, period_result, write_rows
from .firm import Firm
from .flags import book_flags


def close_period(firm: Firm, time: int, partial: bool = False) -> None:
    timeline = firm.timeline
    frozen_at = _freeze(firm, time, partial)
    result = period_result(firm)
    firm.instruments.terms["closed_pnl"] = firm.instruments.unit[:, PNL]
    verdicts = judge(firm, result)
    for record in firm.forecaster.records.values():
        record.closed_var_99 = record.var_99
    traded = np.asarray((firm.ledger.held != firm.ledger.opening).any(axis=0))

    priced = bool(firm.market.quotes["seen"].any())
    moves = firm.market.close()
    _report_suspects(firm, moves)
    if priced:
        _calibrate(firm, moves, ~result.silent)
        firm.history = firm.history.extended(timeline.period.label, moves, longest_window(firm))
    settle_expired(firm, frozen_at)
    firm.ledger.close(result.actual)
    firm.locked_hypothetical = result.hypothetical.copy()
    forecast_next(firm, frozen_at, step=priced, traded=traded)

    before = firm.exact_readings()[:, 0]
    write_rows(firm, result, verdicts, book_flags(firm, *firm.rebuild()), partial)
    firm.report_doubts(settled=True)
    for name, forecaster in firm.forecasters.items():
        report_backtest(firm.board, timeline.now, name, forecaster, firm.desk.backtest.significance)
    report_fits(firm)
    firm.review(causes=lambda at, value: _recalibration(before[at], value))


def _freeze(firm: Firm, time: int, partial: bool) -> int:
    """Ends the period at the prices as they stand. Returns the time at which its instruments are valued."""
    timeline = firm.timeline
    firm.doubts.flag_overdue()
    timeline.now = max(timeline.now, time)
    if not partial:
        book_held(firm)
        if firm.clock.daily:
            firm.doubts.flag_unclosed(date.fromisoformat(timeline.period.label))
    settle_fills(firm, closes=True)
    for key in [key for key in firm.board.open if key.rule == "off-market-fill"]:
        firm.board.resolve(
            timeline.now, key, f"{key.book}: the period of the fill in {key.subject} has closed"
        )
    timeline.is_open, timeline.share = False, None
    timeline.closed_at, timeline.closed_through = timeline.now, timeline.period.end
    frozen_at = timeline.now if partial else timeline.period.end
    firm.instruments.mark(frozen_at)
    return frozen_at


def _recalibration(before: float, after: float) -> dict[str, float]:
    """The close itself moves a figure only through the models: a refit, or a new multiple."""
    return {} if math.isnan(before) else {"model": float(after - before)}


def longest_window(firm: Firm) -> int:
    return max(forecaster.spec.window for forecaster in firm.forecasters.values())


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
            key, cap = Key("", "suspect-close", symbol), abs(moves.learned[place])
            board.set(time, key, "data", "warning", message, value=moves.raw[place], threshold=cap)
    firm.tape.distrust(firm.doubts.suspect_books())
