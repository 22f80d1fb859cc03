"""Where each limit stands: its state, the rule that changes it, and its view."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import msgspec
import numpy as np

from ...models.arrays import Bools, Floats, Ints
from ..base.times import iso
from ..base.wording import known
from ..books.holdings import Holdings
from ..desk.tables import Limit
from ..instruments.columns import PNL
from ..measures.measure import Tested
from ..measures.registry import MEASURES
from ..outputs.snapshot import LimitState, LimitView
from ..risk.forecast import Risk
from .readings import book_records, read_limits


class Status(msgspec.Struct, frozen=True):
    """What the engine remembers of a limit."""

    state: LimitState = "ok"
    over_since: int | None = None
    """When it went above its maximum, while a breach has yet to last long enough."""
    warnings: int = 0
    breaches: int = 0
    temporary_max: float | None = None
    temporary_until: int | None = None
    anchor: float | None = None
    """The book's running P&L when the limit's `since` date began."""


def easing(limit: Limit) -> float:
    """The share of a threshold to which a value must fall to leave its state. A count does not flicker."""
    return 1.0 if MEASURES[limit.measure].is_count else 1 - limit.hysteresis


def next_state(limit: Limit, state: LimitState, value: float, most: float) -> LimitState:
    if math.isnan(value):
        return state
    if value > most * (easing(limit) if state == "breach" else 1.0):
        return "breach"
    if limit.warn and value > limit.warn * (easing(limit) if state != "ok" else 1.0) * most:
        return "warning"
    return "ok"


def band(limit: Limit, status: Status) -> tuple[float, float]:
    """The shares of the allowance between which `next_state` changes nothing."""
    if status.over_since is not None:
        return 1.0, math.inf
    if status.state == "breach":
        return easing(limit), math.inf
    if status.state == "warning":
        return (limit.warn or 1.0) * easing(limit), 1.0
    return -math.inf, limit.warn or 1.0


def tested(limits: Iterable[Limit], when: Tested) -> list[int]:
    """The places of those that are tested so."""
    return [at for at, limit in enumerate(limits) if MEASURES[limit.measure].tested is when]


def scenario_value(limit: Limit, losses: dict[str, Floats], book: int) -> float:
    """The value of a limit that is tested each second, from the (books,) losses of every scenario."""
    own = [float(loss[book]) for name, loss in losses.items() if limit.scenario in (None, name)]
    return MEASURES[limit.measure].read(own)


def limit_view(limit: Limit, status: Status, state: LimitState, value: float, most: float) -> LimitView:
    return LimitView(
        name=limit.name,
        measure=limit.measure,
        value=known(value),
        max=most,
        warn=limit.warn,
        utilization=known(value / most) if most else None,
        state=state,
        warnings=status.warnings,
        breaches=status.breaches,
        raised_until=None if status.temporary_until is None else iso(status.temporary_until),
    )


@dataclass(frozen=True)
class LimitStatuses:
    """The limits at one moment, to be read against any holdings."""

    limits: tuple[Limit, ...]
    statuses: tuple[Status, ...]
    records: np.ndarray
    """One `LIMIT` record for each."""
    locked_pnl: Floats
    """(books of the whole tree,) as is `peak`."""
    peak: Floats

    def read(
        self, holdings: Holdings, risk: Risk, stress: Callable[[], dict[str, Floats]]
    ) -> tuple[Ints, Floats]:
        """The limits on those books, and (limits, 2) each one's value and allowance."""
        column = np.full(len(self.locked_pnl), -1)
        column[holdings.places] = np.arange(len(holdings.places))
        which = np.flatnonzero(column[self.records["book"]] >= 0)
        records = self.records[which]
        stressed = tested((self.limits[number] for number in which), Tested.EACH_SECOND)
        losses = stress() if stressed else {}
        for at in stressed:
            records["given"][at] = scenario_value(self.limits[which[at]], losses, records["book"][at])
        records["book"] = column[records["book"]]
        sums = holdings.sums.copy()
        sums[:, PNL] += self.locked_pnl[holdings.places]
        books = book_records(risk, self.peak[holdings.places])
        return which, read_limits(records, books, sums, holdings.quantities, holdings.marks.unit)

    def supposing(
        self,
        holdings: Holdings,
        risk: Risk,
        stress: Callable[[], dict[str, Floats]],
        blind: Bools | None = None,
    ) -> dict[str, list[LimitView]]:
        """Each book's limits as those holdings would leave them; unknown for a `blind` book."""
        views: dict[str, list[LimitView]] = {name: [] for name in holdings.names}
        which, readings = self.read(holdings, risk, stress)
        for number, (value, most) in zip(which, readings.tolist(), strict=True):
            limit, status = self.limits[number], self.statuses[number]
            value = math.nan if blind is not None and blind[holdings.names.index(limit.book)] else value
            state = next_state(limit, status.state, value, most)
            views[limit.book].append(limit_view(limit, status, state, value, most))
        return views
