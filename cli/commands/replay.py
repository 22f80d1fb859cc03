"""`tailwatch replay`."""

import math
import sys
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..options.reading import reading_options

if TYPE_CHECKING:
    from ...monitors.desk.tables import Reading
    from ...streams.replay.session import Replay

CONDITION_MET = 3


def finite(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    """Click's ranges let NaN through."""
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"{value} is not a finite number")
    return value


@click.command("replay")
@click.argument("desk_file", metavar="DESK", type=click.Path(path_type=Path))
@click.argument("files", metavar="FEED...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="tailwatch-results",
    show_default=True,
    metavar="DIR",
    help="The folder for daily.csv, the alerts and the report.",
)
@click.option(
    "--speed",
    type=click.FloatRange(0),
    callback=finite,
    metavar="X",
    help="Play at X times real time; by default, as fast as possible.",
)
@click.option("--listen", metavar="H:P", help="Serve the page, the API and /metrics, until interrupted.")
@click.option(
    "--fail-on",
    type=click.Choice(["breach", "red", "refused"]),
    multiple=True,
    help="Exit with 3 if a limit was ever breached, a book was ever in the red zone, or a row was refused.",
)
@click.option("--symbol-metrics", is_flag=True, help="Export series for each symbol too.")
@reading_options()
def command(
    desk_file: Path,
    files: tuple[Path, ...],
    out: Path,
    speed: float | None,
    listen: str | None,
    fail_on: tuple[str, ...],
    symbol_metrics: bool,
    reading: "Reading",
) -> None:
    """Run files of prices, fills and other events through the engine, merged in time order."""
    from ...monitors.outputs.records import Notice
    from ...streams.desk.loading import load_desk
    from ...streams.feeds.files import Feeds
    from ..playback.playing import Part, Playback, print_results

    notices: list[str] = []
    desk = load_desk(desk_file, notices)
    playback = Playback(desk, files, out=out, listen=listen, symbol_metrics=symbol_metrics)
    feeds = Feeds(files, desk, reading, playback.advance)
    replay = playback.run(
        [Part(chain(map(Notice, notices), feeds), speed)], print_results, priced=feeds.symbols
    )
    if met := [sentence for condition in fail_on if (sentence := _met(condition, replay))]:
        click.echo(f"Failed: {'; '.join(met)}", err=True)
        sys.exit(CONDITION_MET)


def _met(condition: str, replay: "Replay") -> str | None:
    if condition == "refused":
        return f"{count:,} rows or events were refused" if (count := replay.rejected.total()) else None
    if condition == "red":
        row = next((row for row in replay.daily if row.zone == "red"), None)
        return row and f"{row.book} was in the red zone on {row.date}"
    alert = next(iter(replay.breaches()), None)
    return alert and f"{alert.rule} was breached at {alert.time}"
