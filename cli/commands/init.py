"""`tailwatch init`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ...models.errors import InputError
from ..options.reading import reading_options
from .inspect import survey

if TYPE_CHECKING:
    from ...monitors.desk.tables import Reading


@click.command("init")
@click.argument("prices", type=click.Path(path_type=Path))
@click.option(
    "--out",
    "-o",
    type=click.Path(path_type=Path, allow_dash=True),
    default="desk.toml",
    show_default=True,
    help="The desk file to write; - prints it.",
)
@click.option("--force", is_flag=True, help="Overwrite the desk file if it exists.")
@reading_options(
    "timezone", "symbol", "column", "dates", "decimal", "fractions", "encoding", "sheet", "kind", "time"
)
def command(prices: Path, out: Path, force: bool, reading: "Reading") -> None:
    """Write a starter desk file for a price file, with sample positions and limits sized to its prices."""
    from ...streams.desk.starter import starter_desk

    printed = str(out) == "-"
    if out.is_dir():
        out /= "desk.toml"
    if not printed and out.exists() and (not force or out.resolve() == prices.resolve()):
        raise InputError(f"{out} exists; choose another name with --out, or overwrite a desk with --force")
    coverage, *_ = survey(prices, reading)
    if not coverage.symbols:
        raise InputError(f"{prices} holds no prices; give `init` a price file")
    text = starter_desk(prices, reading, coverage, Path() if printed else out.parent)
    if printed:
        click.echo(text, nl=False)
        return
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    click.echo(f"Wrote {out}. Its positions and limits are samples: put your own in, then run")
    click.echo(f"  {shlex.join(['tailwatch', 'replay', str(out), str(prices)])}")
