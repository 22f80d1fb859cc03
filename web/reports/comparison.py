"""The comparison of models as one HTML file that needs no network and no script."""

from collections import defaultdict

import numpy as np

from ...models.ranking import Place, quantile_losses
from ...streams.comparison.results import BookRecords, Comparison
from ..files import asset
from .comparison_charts import COLOURS, Line, bar_chart, line_chart
from .markup import Content, Html, Number, amount, note, percent, table, tag

MAX_BOOKS_CHARTED = 12
_MOST_VAR_LINES = 3

_READING = (
    "At each quarter's end, on each book, a model scores up to 5 for capital near the lowest model's and up "
    "to 8 for its Kupiec and conditional-coverage tests over the last 250 periods. Quantile loss is least "
    "for the true 99% quantile; it and capital are shown over the best model's, averaged across the books. "
    "Exceptions are of hypothetical P&L, and should be 1%."
)


def compare_page(comparison: Comparison, currency: str) -> str:
    """The whole document."""
    places = comparison.places
    first, last = comparison.span
    points = [
        Line("capital", np.array([place.capital_points for place in places])),
        Line("backtests", np.array([place.backtest_points for place in places])),
    ]
    body = [
        tag("h1", "Models compared"),
        tag("p", f"{first[:10]} to {last[:10]}, {comparison.periods:,} periods out of sample", class_="span"),
        note(f"Amounts in {currency}."),
        [tag("p", text, class_="notice") for text in comparison.notes],
        tag("h2", "Ranking"),
        _card(
            _ranking(places), note(_READING), bar_chart("Score", [place.model for place in places], points)
        ),
        _windows(comparison),
        tag("h2", "Books"),
        [
            _book(name, book, places, charted=number < MAX_BOOKS_CHARTED)
            for number, (name, book) in enumerate(comparison.books.items())
        ],
    ]
    head = [
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", "Models compared"),
        tag("style", Html(asset("base.css") + asset("report.css"))),
    ]
    return f"<!doctype html>\n{tag('html', tag('head', head), tag('body', body), lang='en')}\n"


def _card(*content: Content) -> Html:
    return tag("div", content, class_="card")


def _ranking(places: list[Place]) -> Html:
    numbers = ("Rank", "Score", "Rank by loss", "Quantile loss", "Capital", "Exceptions", "Kupiec passed")
    rows = [
        [
            place.model,
            str(place.rank),
            f"{place.score:,}",
            str(place.loss_rank),
            f"{place.relative_loss:.3f}",
            f"{place.relative_capital:.3f}",
            percent(place.exception_rate, 2),
            f"{place.kupiec_passes} of {len(place.books)}",
        ]
        for place in places
    ]
    return table(["Model", *map(Number, numbers)], rows)


def _windows(comparison: Comparison) -> Content:
    """Charts by estimation window, if the models were tried at several."""
    families: dict[str, dict[int, Place]] = defaultdict(dict)
    for place in comparison.places:
        candidate = comparison.candidates[place.model]
        families[candidate.family][candidate.spec.window] = place
    windows = sorted(next(iter(families.values())))
    if len(windows) < 2:
        return None
    charts = [
        line_chart(
            title,
            [f"{window:,}" for window in windows],
            [
                Line(name, np.array([getattr(at[each], key) for each in windows]))
                for name, at in families.items()
            ],
        )
        for title, key in (("Score by window", "score"), ("Quantile loss by window", "relative_loss"))
    ]
    return [tag("h2", "Estimation windows"), _card(charts)]


def _book(name: str, book: BookRecords, places: list[Place], *, charted: bool) -> Html:
    standings = {place.model: place.books[name] for place in places}
    order = sorted(standings, key=lambda model: (-standings[model].score, standings[model].quantile_loss))
    numbers = ("Score", "Quantile loss", "Mean VaR", "Mean capital", "Exceptions", "Kupiec p", "Coverage p")
    rows = [
        [
            model,
            str(each.score),
            *map(amount, (each.quantile_loss, each.mean_var, each.mean_capital)),
            f"{each.exceptions} ({percent(each.exception_rate, 2)})",
            f"{each.kupiec_p_value:.3f}",
            f"{each.conditional_coverage_p_value:.3f}",
        ]
        for model, each in ((model, standings[model]) for model in order)
    ]
    charts = _book_charts(book, order[: len(COLOURS)]) if charted else None
    return _card(tag("h3", name), table(["Model", *map(Number, numbers)], rows), charts)


def _book_charts(book: BookRecords, models: list[str]) -> Content:
    """The book's best models, in the same colours on each chart."""
    dates, best = [date[:10] for date in book.dates], book.records[models[0]]
    records = {model: book.records[model] for model in models}
    var = [Line(model, record.var) for model, record in records.items()]
    behind = [
        Line(model, np.cumsum(quantile_losses(record) - quantile_losses(best)))
        for model, record in records.items()
    ]
    return [
        line_chart("99% VaR of the leaders, and losses", dates, var[:_MOST_VAR_LINES], best.loss),
        line_chart(f"Cumulative quantile loss above that of {models[0]}", dates, behind),
        line_chart("Capital", dates, [Line(model, record.capital) for model, record in records.items()]),
    ]
