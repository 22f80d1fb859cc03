"""The default model beside RiskMetrics on 20 random books of real stocks, replayed through the engine."""

import msgspec
import numpy as np
import pandas as pd

from tailwatch.models.spec import ModelSpec
from tailwatch.monitors.desk.tables import Book, Desk
from tailwatch.monitors.engine.engine import Engine
from tailwatch.monitors.events.prices.row import Prices
from tailwatch.streams.comparison.candidates import Candidate
from tailwatch.streams.comparison.replays import Replay
from tailwatch.streams.comparison.results import compared

from .figure import Figure
from .stocks import not_run, stock_prices

BOOKS = 20
POSITIONS = 10
CANDIDATES = (
    Candidate("default", ModelSpec(), "default"),
    Candidate("RiskMetrics", ModelSpec(covariance="ewma", method="normal"), "RiskMetrics"),
)


def figures() -> list[Figure]:
    prices = stock_prices()
    if prices is None:
        return not_run("calibration on real stocks")
    desk = Desk(books=random_books(prices))
    replays = [_replay(msgspec.structs.replace(desk, model=each.spec), prices) for each in CANDIDATES]
    places = {place.model: place for place in compared(CANDIDATES, replays, list(desk.books), []).places}
    ours, theirs = (places[each.name] for each in CANDIDATES)
    ratios = np.array(
        [ours.books[book].quantile_loss / theirs.books[book].quantile_loss for book in desk.books]
    )
    what = f"{BOOKS} random books, default model beside RiskMetrics"
    nearer = abs(ours.exception_rate - 0.01) < abs(theirs.exception_rate - 0.01)
    loss = 100 * float(ratios.mean())
    return [
        Figure(
            f"{what}: exceptions",
            100 * ours.exception_rate,
            "%",
            100 * theirs.exception_rate,
            "nearer 1%",
            nearer,
        ),
        Figure(f"{what}: Kupiec passed", ours.kupiec_passes, "books", theirs.kupiec_passes),
        Figure(f"{what}: quantile loss", loss, "%", 100.0, "lower", loss < 100),
        Figure(f"{what}: lower loss on", int((ratios < 1).sum()), "books"),
    ]


def random_books(prices: pd.DataFrame, seed: int = 0) -> dict[str, Book]:
    """Ten stocks each, worth 0.5 to 1.5 million at the start. Every second book is half short."""
    generator = np.random.default_rng(seed)
    books = {}
    for number in range(BOOKS):
        first = prices.iloc[0, generator.choice(prices.shape[1], POSITIONS, replace=False)]
        signs = np.where(np.arange(POSITIONS) % 2 & number % 2, -1.0, 1.0)
        quantities = (signs * generator.uniform(5e5, 1.5e6, POSITIONS) / first).round()
        books[f"book-{number}"] = Book(positions=quantities.to_dict())
    return books


def _replay(desk: Desk, prices: pd.DataFrame) -> Replay:
    held = sorted({symbol for book in desk.books.values() for symbol in book.positions})
    engine, replay = Engine(desk), Replay()
    for day, row in prices[held].iterrows():
        replay.take(engine.apply(Prices(time=pd.Timestamp(str(day)).value, dated=True, prices=row.to_dict())))
    replay.take(engine.finish())
    return replay
