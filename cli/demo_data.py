"""The demo's desk, and its prices, which come with the arch package."""

from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path

from ..monitors.desk import Desk
from ..monitors.events import Prices
from ..monitors.times import utc_date
from ..streams.desk_file import load_desk
from ..streams.feeds import Progress, read_feeds

CRISIS = 2008
FILES = tuple(
    Path(str(distribution("arch").locate_file(f"arch/data/{name}/{name}.csv.gz")))
    for name in ("sp500", "nasdaq", "wti")
)


def demo_desk() -> Desk:
    return load_desk(Path(__file__).with_name("demo.toml"))


def demo_prices(
    desk: Desk, progress: Progress
) -> tuple[Iterator[Prices], Iterator[Prices], Iterator[Prices]]:
    """The closes before, in and after 2008, on the days that the stock market was open."""
    days = [item for item in read_feeds(FILES, desk) if isinstance(item, Prices) and "SP500" in item.prices]

    def years(first: int, last: int) -> Iterator[Prices]:
        chosen = [day for day in days if first <= utc_date(day.time).year <= last]
        stage = f"playing {first}" if first == last else f"playing {first} to {last}"
        for done, day in enumerate(chosen):
            progress(stage, done / len(chosen))
            yield day

    return years(1999, CRISIS - 1), years(CRISIS, CRISIS), years(CRISIS + 1, 2018)
