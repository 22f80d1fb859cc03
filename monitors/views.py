"""Builds the snapshot. Nothing here changes the firm."""

import math
from dataclasses import replace

import numpy as np

from ..models.arrays import Floats
from ..models.basel import WINDOW
from .alerts import known
from .firm import Firm
from .flags import book_flags
from .holdings import Holdings
from .horizon import horizon_tails
from .model_alerts import failed_fits
from .outlook import DESK_LEVEL, HORIZON, Outlook, Risk, levels, unknown_risk
from .snapshot import BookView, ChallengerView, LimitView, PositionView, Snapshot, SymbolView, Tail
from .standings import limit_view, next_state
from .stress.live import scenario_losses
from .times import NEVER, iso
from .valuation import CAUTION, DELTA, DV01, GAMMA, GROSS, NET, NOTIONAL, PNL, VEGA

_SUMS = {"notional": NOTIONAL, "delta": DELTA, "gamma": GAMMA, "vega": VEGA, "dv01": DV01}


def snapshot(firm: Firm, positions: int, started: bool) -> Snapshot:
    timeline, spec, books = firm.timeline, firm.desk.model, _Books(firm, started)
    latest, fit_time = int(firm.market.quotes["time"].max(initial=NEVER)), firm.forecaster.fit_time
    return Snapshot(
        time=iso(timeline.now) if started else None,
        period=timeline.period.label or None,
        currency=firm.desk.currency,
        confidence=spec.confidence,
        model=f"{spec.covariance}/{spec.volatility}/{spec.method}",
        periods_seen=firm.history.periods,
        warmup=spec.warmup,
        last_price_time=None if latest == NEVER else iso(latest),
        last_fit_time=None if fit_time is None else iso(fit_time),
        fit_failures=len(failed_fits(firm, firm.forecaster)),
        events=dict(firm.events),
        rejected=dict(firm.board.rejected),
        books={name: books.view(at, positions) for at, name in enumerate(books.holdings.names)},
        alerts=[alert for key, alert in firm.board.open.items() if firm.board.reports(key.book)],
        symbols=_symbols(firm, books.outlook),
    )


def _symbols(firm: Firm, outlook: Outlook | None) -> dict[str, SymbolView]:
    places = np.flatnonzero(firm.instruments.needed_by(firm.ledger.in_use))
    quotes = firm.market.quotes[places]
    sigmas = np.append(np.sqrt(outlook.form.variances(outlook.so_far)) if outlook else [], np.nan)
    volatility = sigmas[np.where(quotes["modelled"], quotes["factor"], -1)]
    times = {time: None if time == NEVER else iso(time) for time in set(quotes["time"].tolist())}
    columns = (quotes["price"], quotes["time"], volatility, firm.doubts.overdue()[places])
    return {
        name: SymbolView(price=known(price), time=times[time], volatility=known(sigma), stale=stale)
        for name, price, time, sigma, stale in zip(
            firm.market.names(places), *(column.tolist() for column in columns), strict=True
        )
    }


class _Books:
    """The shard's books. Analytic figures are the kernel's, which the alerts came from; others are fresh."""

    def __init__(self, firm: Firm, started: bool) -> None:
        self._firm = firm
        self.holdings: Holdings = firm.holdings(firm.watched)
        self.outlook = outlook = firm.outlook()
        self._sums, records = firm.tape.sums[firm.watched], firm.tape.books[firm.watched]
        self._risk: Risk = unknown_risk(len(firm.watched), len(firm.factors))
        self._horizon: Floats = np.full((2, len(firm.watched)), np.nan)
        self._stress = scenario_losses(firm.portfolio()) if outlook and firm.desk.scenarios else {}
        if outlook:
            self._risk = outlook.risk(self.holdings)
            self._horizon = horizon_tails(
                firm.forecaster.committed(firm.history, firm.factors), self.holdings, self._risk
            )
        if outlook and not outlook.revalues:
            variance, caution = np.maximum(records["variance"], 0.0), self._sums[:, CAUTION]
            self._risk = replace(self._risk, variance=variance, scale=records["scale"], caution=caution)
        self._blind = firm.doubts.blind(self.holdings.quantities)
        self._flags = book_flags(firm, self.holdings, outlook, self._risk)
        self._limits = self._limit_views(started)

    def view(self, at: int, positions: int) -> BookView:
        firm, name, book = self._firm, self.holdings.names[at], int(self.holdings.places[at])
        seen = math.nan if self._blind[at] else 1.0
        record, stressed = firm.forecaster.records[name], firm.stressed.get(name)
        sums, tails = (seen * self._sums[at]).tolist(), seen * self._risk.tails[:, :, at]
        var, es = tails[:, DESK_LEVEL].tolist()
        hypothetical = (
            firm.instruments.unit[:, PNL] @ firm.ledger.opening[:, book] + firm.closed_hypothetical[book]
        )
        sigma = self._risk.modelled_sigma[at] + self._risk.caution[at] if self.outlook else math.nan
        first = stressed.first - firm.history.dropped if stressed else 0
        return BookView(
            parent=firm.desk.books[name].parent,
            var=known(var),
            es=known(es),
            pnl=known(sums[PNL]),
            gross=known(sums[GROSS]),
            net=known(sums[NET]),
            pnl_hypothetical=known(seen * hypothetical),
            sigma=known(seen * sigma),
            var_forecast=known(record.forecast.var_99) if record.forecast else None,
            var_10d=known(var * math.sqrt(HORIZON)),
            es_10d=known(es * math.sqrt(HORIZON)),
            var_10d_model=known(seen * self._horizon[0, at]),
            es_10d_model=known(seen * self._horizon[1, at]),
            levels={
                f"{level:g}": Tail(var=tail[0], es=tail[1])
                for level, tail in sorted(zip(levels(firm.desk.model), tails.T.tolist(), strict=False))
                if not math.isnan(tail[0])
            },
            measures={} if self._blind[at] else self._measures(at),
            stress={
                scenario: known(seen * self._stress[scenario].loss[book]) if self._stress else None
                for scenario in firm.desk.scenarios
            },
            stress_uncovered={
                scenario: float(outcome.uncovered[book])
                for scenario, outcome in self._stress.items()
                if outcome.uncovered[book] > 0
            },
            capital=known(record.capital()),
            stressed_var=stressed.var if stressed else None,
            stressed_window=(firm.history.labels[first], firm.history.labels[first + WINDOW - 1])
            if stressed
            else None,
            capital_basel25=known(record.capital() + record.capital("stressed")),
            capital_frtb=known(record.capital("es")),
            backtest=record.view(),
            challengers=self._challengers(name),
            limits=self._limits[name],
            positions=self._positions(at, positions),
            flags=self._flags[name],
        )

    def _measures(self, at: int) -> dict[str, float]:
        sums = self._sums[at].tolist()
        sizes = np.abs(self.holdings.quantities[:, at]) * self.holdings.marks.unit[:, GROSS]
        peak = float(self._firm.tape.books["peak"][self.holdings.places[at]])
        return {
            "drawdown": max(peak - sums[PNL], 0.0),
            "concentration": float(sizes.max() / sizes.sum()) if sizes.any() else 0.0,
            **{name: sums[column] for name, column in _SUMS.items()},
        }

    def _challengers(self, book: str) -> dict[str, ChallengerView]:
        records = {name: one.records[book] for name, one in self._firm.challengers.items()}
        return {
            name: ChallengerView(
                var=known(record.forecast.var) if record.forecast else None,
                es=known(record.forecast.es) if record.forecast else None,
                capital=known(record.capital()),
                backtest=record.view(),
            )
            for name, record in records.items()
        }

    def _positions(self, at: int, count: int) -> list[PositionView]:
        marks, quantities = self.holdings.marks, self.holdings.quantities[:, at]
        if self.outlook:
            which, shares = self.outlook.components(self.holdings, self._risk, at)
            rank = np.abs(shares[0])
        else:
            which = np.flatnonzero(quantities)
            shares, rank = (
                np.full((2, len(which)), np.nan),
                np.abs(quantities[which]) * marks.unit[which, GROSS],
            )
        unpriced = np.isnan(marks.terms["value"][which])
        chosen = np.argsort(-np.where(unpriced, np.inf, rank), kind="stable")[:count]
        chosen = chosen[np.argsort(-np.nan_to_num(shares[0, chosen]), kind="stable")]
        held = which[chosen]
        figures = np.vstack([marks.unit[held][:, [NET, PNL]].T * quantities[held], shares[:, chosen]])
        figures[:, unpriced[chosen]] = np.nan
        symbols = self._firm.instruments.symbols
        return [
            PositionView(
                symbol=symbols[instrument],
                quantity=float(quantities[instrument]),
                exposure=known(exposure),
                pnl=known(pnl),
                var=known(var),
                es=known(es),
            )
            for instrument, (exposure, pnl, var, es) in zip(held.tolist(), figures.T.tolist(), strict=True)
        ]

    def _limit_views(self, started: bool) -> dict[str, list[LimitView]]:
        firm = self._firm
        if firm.measures_each_second and self.outlook:
            standings = firm.limits.standings(firm.ledger.carry, firm.tape.books["peak"])
            losses = {name: outcome.loss for name, outcome in self._stress.items()}
            which, readings = standings.read(self.holdings, self._risk, lambda: losses)
        else:
            which = np.flatnonzero(np.isin(firm.limits.records["book"], firm.watched))
            readings = firm.readings()[which]
        views: dict[str, list[LimitView]] = {name: [] for name in self.holdings.names}
        blind = {name for name, unseen in zip(self.holdings.names, self._blind, strict=True) if unseen}
        for number, (value, most) in zip(which.tolist(), readings.tolist(), strict=True):
            limit, status = firm.limits.limits[number], firm.limits.statuses[number]
            value = math.nan if limit.book in blind else value
            # Before the first event no alert has been raised, but a figure over its limit is not "ok".
            state = status.state if started else next_state(limit, status.state, value, most)
            views[limit.book].append(limit_view(limit, status, state, value, most))
        return views
