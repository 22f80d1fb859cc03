"""HTML from values. A plain string is always escaped, so no name can become markup."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TypeAlias


class Html(str):
    """Text that is markup already."""


Content: TypeAlias = "str | Iterable[Content] | None"

UNKNOWN = Html('<span class="unknown">unknown</span>')


class Number(str):
    """The title of a column of numbers, which are set to the right."""


class Prose(str):
    """The title of a column of sentences, which get the whole width of a narrow screen."""


def joined(content: Content) -> Html:
    """Strings, markup and nests of them as markup. None is left out."""
    if isinstance(content, Html):
        return content
    if isinstance(content, str):
        return Html(escape(content))
    return Html("".join(map(joined, content or ())))


def tag(name: str, /, *content: Content, **attributes: str | None) -> Html:
    """An element. `class_` and `data_rows` name the attributes `class` and `data-rows`."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{written}>{joined(content)}</{name}>")


def table(titles: Sequence[str], rows: Iterable[Sequence[Content]], *, empty: str = "None.") -> Html:
    """A table, or the sentence `empty` if there are no rows.

    On a narrow screen, one of over two columns shows each row as a block, with its title over each cell.
    """
    classes = [{Number: "number", Prose: "prose"}.get(type(title)) for title in titles]
    stacks = len(titles) > 2
    starts = [
        tag("td", class_=kind, data_title=title if stacks and place else None).removesuffix("</td>")
        for place, (title, kind) in enumerate(zip(titles, classes, strict=True))
    ]

    def line(row: Sequence[Content]) -> Html:
        cells = (f"{start}{joined(part)}</td>" for start, part in zip(starts, row, strict=True))
        return Html(f"<tr>{''.join(cells)}</tr>")

    lines = list(map(line, rows))
    if not lines:
        return note(empty)
    head = tag("tr", (tag("th", title, class_=kind) for title, kind in zip(titles, classes, strict=True)))
    whole = tag("table", tag("thead", head), tag("tbody", lines), class_="stacks" if stacks else None)
    return tag("div", whole, class_="scroll")


def note(*content: Content) -> Html:
    return tag("p", content, class_="muted")


def pill(state: str, text: str | None = None) -> Html:
    """A state as a word, a shape and a colour."""
    return tag("span", text or ("OK" if state == "ok" else state.capitalize()), class_=f"pill {state}")


def amount(value: float | None) -> str:
    """Whole units from a thousand up, cents from one up, three figures below that; as on the live page."""
    if value is None:
        return UNKNOWN
    size = abs(value)
    digits = f"{size:,.0f}" if size >= 1000 else f"{size:,.2f}" if size >= 1 else f"{round(size, 8):.3g}"
    return "−" + digits if value < 0 and digits != "0" else digits


def percent(ratio: float | None, places: int = 0) -> str:
    return UNKNOWN if ratio is None else f"{ratio:,.{places}%}".replace("-", "−")


def moment(time: str) -> Html:
    """A date as it is, or an ISO time to the second."""
    return tag("time", time[:19].replace("T", " "))
