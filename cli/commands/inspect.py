"""`tailwatch inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ...models.errors import InputError
from ..options.reading import reading_options

if TYPE_CHECKING:
    from ...monitors.desk.tables import Reading
    from ...streams.feeds.batches import Summary
    from ...streams.feeds.coverage import Coverage


@click.command("inspect")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@reading_options()
def command(file: Path, as_json: bool, reading: "Reading") -> None:
    """Show how a file is read: what it was taken for, the columns used, its prices and its refused rows.

    Times are shown in UTC, and those that name no zone are taken as UTC unless --timezone says otherwise.
    """
    import msgspec

    from ...monitors.base.wording import listed
    from ..output.tables import refusals, symbols_table
    from ..output.terminal import console, plain

    coverage, layout, summary = survey(file, reading)
    symbols = dict(sorted(coverage.symbols.items()))
    if as_json:
        answer = {
            "symbols": symbols,
            "skipped": coverage.rejected.total(),
            "skipped_by_reason": dict(sorted(coverage.rejected.items())),
            "events": dict(sorted(coverage.events.items())),
            "kind": summary.kind,
            "layout": layout,
            "unused": summary.unused,
            "notices": coverage.notices,
        }
        click.echo(msgspec.json.format(msgspec.json.encode(answer)))
        return
    screen = console()
    screen.print(plain(f"{file}: {layout}"), soft_wrap=True)
    if summary.unused:
        screen.print(plain(f"Columns not used: {listed(summary.unused, 40)}"), soft_wrap=True)
    if symbols:
        screen.print("", symbols_table(symbols))
    if coverage.events:
        screen.print(
            "Events:", ", ".join(f"{count:,} {kind}" for kind, count in sorted(coverage.events.items()))
        )
    if coverage.rejected:
        screen.print(refusals(coverage.rejected, coverage.examples))
    for notice in coverage.notices:
        screen.print(plain(f"Note: {notice}"))


def survey(file: Path, reading: "Reading") -> tuple["Coverage", str, "Summary"]:
    """What the file holds, and how it was read. Raises `InputError` if it holds nothing usable."""
    from ...monitors.desk.tables import Desk
    from ...streams.feeds.coverage import Coverage
    from ...streams.feeds.files import Feeds
    from ..output.terminal import progress_bar

    with progress_bar("Reading") as advance:
        feeds = Feeds([file], Desk(), reading, advance, sort_all=True)
        coverage = Coverage.of(feeds)
    summary = feeds.summaries[file]
    if not (coverage.symbols or coverage.events or summary.passed_over):
        reasons = "".join(f"; {example.source}: {example.message}" for example in coverage.examples[:1])
        raise InputError(f"{file} has no usable row{reasons}")
    return coverage, feeds.descriptions[file], summary
