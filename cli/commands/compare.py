"""`tailwatch compare`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ...models.errors import InputError
from ..options.reading import reading_options

if TYPE_CHECKING:
    from ...monitors.desk.tables import Reading
    from ...streams.comparison.results import Comparison


def _lengths(_: click.Context, __: click.Parameter, text: str | None) -> list[int]:
    try:
        return sorted({int(part) for part in text.split(",")}) if text else []
    except ValueError:
        raise click.BadParameter(
            "give whole numbers with commas between them, such as 250,500,1000"
        ) from None


@click.command("compare")
@click.argument("desk_file", metavar="DESK", type=click.Path(path_type=Path))
@click.argument("files", metavar="FEED...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--model",
    "names",
    metavar="MODEL",
    multiple=True,
    help="A candidate; repeat it. Words and keys that change the desk's model, such as ewma/normal or "
    "dcc/garch/p=2; a challenger's name; or desk. By default the desk's own, its challengers and ten more.",
)
@click.option("--windows", metavar="N,N,...", callback=_lengths, help="Try each at these estimation windows.")
@click.option("--book", "books", metavar="NAME", multiple=True, help="Judge on this book; by default on all.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Replays at once; by default one a core.")
@click.option("--html", type=click.Path(dir_okay=False, path_type=Path), help="Write tables and charts here.")
@click.option("--json", "as_json", is_flag=True, help="Print every figure, book by book, as JSON.")
@reading_options(book="--feed-book")
def command(
    desk_file: Path,
    files: tuple[Path, ...],
    names: tuple[str, ...],
    windows: list[int],
    books: tuple[str, ...],
    jobs: int | None,
    html: Path | None,
    as_json: bool,
    reading: "Reading",
) -> None:
    """Replay the feed under each candidate model, out of sample, and rank them."""
    import msgspec

    from ...monitors.base.wording import unknown
    from ...streams.comparison.candidates import alone, candidates
    from ...streams.comparison.replays import replay_all
    from ...streams.comparison.results import compared
    from ...streams.desk.loading import load_desk
    from ..output.terminal import progress_bar

    desk = load_desk(desk_file)
    for book in set(books) - set(desk.books):
        raise InputError(f"--book: {unknown('book', book, desk.books)}")
    if html:
        named = filter(None, [*desk.history, desk.backtest.record])
        _check_writable(html, [desk_file, *files, *map(Path, named)])
    chosen, notes = candidates(desk, names, windows)
    stage = f"replaying {len(chosen)} models"
    with progress_bar("Starting") as advance:
        replays = replay_all(
            [alone(desk, candidate.spec) for candidate in chosen],
            files,
            reading,
            jobs or _cores(),
            lambda done: advance(stage, sum(done) / len(done)),
        )
    comparison = compared(chosen, replays, books or list(desk.books), notes)
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(comparison.as_json())))
    else:
        _print(comparison)
    if html:
        from ...web.reports.comparison import compare_page

        html.write_text(compare_page(comparison, desk.currency), encoding="utf-8")
        click.echo(f"The charts are in {html}.", err=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _check_writable(path: Path, inputs: list[Path]) -> None:
    """Before the replays, which take minutes."""
    if path.resolve() in {each.resolve() for each in inputs}:
        raise InputError(f"--html {path} would overwrite an input; choose another name")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"--html {path}: {path.parent} is not a folder that can be written to")


def _print(comparison: "Comparison") -> None:
    from ..output.terminal import console, new_table, plain

    first, last = comparison.span
    table = new_table(
        f"Models from {first[:10]} to {last[:10]}: {comparison.periods:,} periods out of sample",
        left=("Rank", "Model"),
        right=("Score", "Loss", "By loss", "Capital", "Exceptions", "Kupiec"),
    )
    for place in comparison.places:
        table.add_row(
            str(place.rank),
            plain(place.model),
            f"{place.score:,}",
            f"{place.relative_loss:.3f}",
            str(place.loss_rank),
            f"{place.relative_capital:.3f}",
            f"{place.exception_rate:.2%}",
            f"{place.kupiec_passes}/{len(place.books)}",
        )
    screen = console()
    screen.print(table, "")
    screen.print(
        "Score: points for low capital and passed backtests at each quarter's end. Loss (quantile loss) and "
        "Capital are multiples of the best model's. Exceptions should be 1%. Kupiec: books that pass at 5%.",
        style="dim",
    )
    for note in comparison.notes:
        screen.print(plain(f"Note: {note}"))
