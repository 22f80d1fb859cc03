"""Which quotes the models cover, and what stands in for those too young to be covered."""

import numpy as np

from ...models.arrays import Ints
from ...models.errors import InputError
from ...models.model import check_size
from ..books.securities import Securities
from ..desk.scenarios import scenario_symbols
from ..desk.tables import Desk
from ..instruments.valuation import NO_QUOTE
from ..market.history import History
from ..market.market import Market


def mark_used(desk: Desk, market: Market, instruments: Securities) -> None:
    """Flags the quotes that an instrument, a proxy or a scenario depends on. A modelled one stays so."""
    proxies = [one.proxy for one in desk.instruments.values() if one.proxy]
    named = [market.place(symbol) for symbol in (*proxies, *scenario_symbols(desk))]
    terms = instruments.terms
    places = np.concatenate([terms["driver"], terms["rate"], terms["own"], named]).astype(np.int64)
    market.quotes["used"] = market.quotes["modelled"]
    market.quotes["used"][places[places != NO_QUOTE]] = True


def seasoned(desk: Desk, market: Market, history: History, factors: Ints) -> Ints:
    """The factors, followed by any used quote that now has enough history and for which there is room."""
    quotes, spec = market.quotes, desk.model
    fewest = min(desk.data.min_history, spec.warmup - 1, spec.window)
    ready = np.flatnonzero(
        quotes["used"] & ~(quotes["modelled"] | quotes["derived"]) & (quotes["moves"] >= fewest)
    )
    if not len(ready):
        return factors
    recent = (~np.isnan(history.learned(ready, slice(-spec.window, None)))).sum(axis=0)
    ready = ready[recent >= max(1, fewest // 2)]
    try:
        for one in (spec, *desk.challengers.values()):
            check_size(one, len(factors) + len(ready))
    except InputError:
        # They stay on their proxy or the cautious default, and so stay flagged.
        return factors
    return np.concatenate([factors, ready])


def assign(desk: Desk, market: Market, factors: Ints) -> None:
    """Points each quote at its own column of the model, or at its proxy's."""
    quotes = market.quotes
    quotes["factor"], quotes["beta"], quotes["modelled"] = -1, 0.0, False
    quotes["factor"][factors] = np.arange(len(factors))
    quotes["beta"][factors], quotes["modelled"][factors] = 1.0, True
    for symbol, one in desk.instruments.items():
        if one.proxy and symbol in market.index:
            young, proxy = quotes[market.index[symbol]], quotes[market.index[one.proxy]]
            if proxy["modelled"] and not young["modelled"]:
                young["factor"], young["beta"] = proxy["factor"], one.proxy_beta
