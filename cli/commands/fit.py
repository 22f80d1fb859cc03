"""`tailwatch fit`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ...models.errors import InputError
from ..options.reading import reading_options

if TYPE_CHECKING:
    from ...models.spec import ModelSpec
    from ...models.summary import FitSummary
    from ...monitors.desk.tables import Desk, Reading


@click.command("fit")
@click.argument("desk_file", metavar="DESK", type=click.Path(path_type=Path))
@click.argument("files", metavar="[FEED]...", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--model",
    "name",
    metavar="MODEL",
    default="desk",
    help="Words and keys that change the desk's model, such as adcc/egarch or garch/p=2; or a challenger.",
)
@click.option("--json", "as_json", is_flag=True, help="Print every figure as JSON.")
@reading_options()
def command(desk_file: Path, files: tuple[Path, ...], name: str, as_json: bool, reading: "Reading") -> None:
    """Fit the model to the latest window of the desk's history and any feeds, and show what it found."""
    import msgspec

    from ...streams.comparison.candidates import spec_named
    from ...streams.desk.loading import load_desk
    from ..output.fit_tables import print_fit

    desk = load_desk(desk_file)
    if not files and not desk.history:
        raise InputError(f"{desk_file} names no history; name a price file after it")
    summary, notes = _fitted(desk, spec_named(name, desk), files, reading)
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(msgspec.to_builtins(summary) | {"notes": notes})))
    else:
        print_fit(summary, notes)


def _fitted(
    desk: "Desk", spec: "ModelSpec", files: tuple[Path, ...], reading: "Reading"
) -> tuple["FitSummary", list[str]]:
    from ...models.model import Portfolios, check_size, fit_model
    from ...models.spec import ModelSpec
    from ...models.summary import summarise
    from ...models.volatility.estimation import remembering_estimates
    from ...monitors.base.wording import listed
    from ...streams.comparison.candidates import alone
    from ...streams.comparison.replays import warmed
    from ..output.terminal import progress_bar

    # An engine turns files into the returns that a live model would learn, with splits, rolls and holidays
    # allowed for. It runs the cheapest model that serves the desk's size, since only its history is wanted.
    covariance = "factor" if spec.covariance == "factor" else "ewma"
    cheap = ModelSpec(
        covariance=covariance,
        volatility="ewma",
        method="normal",
        warmup=2,
        window=spec.window,
        refit_every=10**9,
    )
    with progress_bar("Reading") as advance:
        engine, found = warmed(alone(desk, cheap), files, reading, advance)
        portfolio = engine.portfolio()
        names = [portfolio.quote_names[place] for place in portfolio.forecast.factors]
        returns = portfolio.forecast.window
        if not returns.size:
            raise InputError(
                "the files hold too few prices of anything that the desk holds; see `tailwatch check`"
            )
        check_size(spec, len(names))
        advance("fitting", 0.0)
        books = Portfolios(portfolio.books, portfolio.holdings.exposures)
        with remembering_estimates():
            summary = summarise(spec, fit_model(spec, returns, None, books), returns, names, books)
    notes = found.notices
    if young := [name for name in portfolio.factors if name not in names]:
        notes.append(f"too little history for a model: {listed(young)}")
    if found.refused:
        notes.append(f"{found.refused:,} rows or events were refused; `tailwatch replay` lists them")
    return summary, notes
