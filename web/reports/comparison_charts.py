"""Line and bar charts as inline SVG, which needs no script and prints as it shows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...models.arrays import Floats
from .markup import Content, Html, tag

COLOURS = ("#2a78d6", "#e0701a", "#1b9e77", "#c2408f", "#8a6fdf", "#b08a00", "#17a2b8", "#8c6d5a")
_DASHES = (None, "6 3", "2 2")
_WIDTH, _HEIGHT = 900, 260
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 40, 10, 24
_MOST_POINTS = 800
_BAR = 24


@dataclass(frozen=True)
class Line:
    name: str
    values: Floats
    """One for each label of the chart."""


def line_chart(
    title: str, labels: Sequence[str], lines: Sequence[Line], losses: Floats | None = None
) -> Html:
    """Lines over evenly spaced labels, with `losses` as grey bars behind them."""
    every = [line.values for line in lines] + ([] if losses is None else [np.maximum(losses, 0.0)])
    ticks = _ticks(min(float(each.min()) for each in every), max(float(each.max()) for each in every))

    def x(place: float) -> float:
        return round(_LEFT + (_WIDTH - _LEFT - _RIGHT) * place / max(len(labels) - 1, 1), 1)

    def y(value: float) -> float:
        return round(_TOP + (_HEIGHT - _TOP - _BOTTOM) * (ticks[-1] - value) / (ticks[-1] - ticks[0]), 1)

    parts: list[Content] = [
        [
            _path(f"M{_LEFT} {y(tick)}H{_WIDTH - _RIGHT}", "var(--rule)"),
            _text(_LEFT - 6, y(tick) + 4, _short(tick), "end"),
        ]
        for tick in ticks
    ]
    for place in sorted({round((len(labels) - 1) * sixth / 6) for sixth in range(7)}):
        parts.append(_text(x(place), _HEIGHT - 6, labels[place], "middle"))
    if losses is not None:
        bars = (f"M{x(place)} {y(0)}V{y(losses[place])}" for place in _peaks(losses) if losses[place] > 0)
        parts.append(_path("".join(bars), "var(--bars)"))
    parts += [_line(line, number, x, y) for number, line in enumerate(lines)]
    key = [tag("span", _swatch(number), " ", line.name) for number, line in enumerate(lines)]
    return _figure(title, _HEIGHT, parts, key)


def bar_chart(title: str, names: Sequence[str], parts: Sequence[Line]) -> Html:
    """One bar for each name, made of the parts end to end."""
    totals = np.sum([part.values for part in parts], axis=0)
    left = min(16 + 7 * max(map(len, names)), _WIDTH // 2)
    per_unit = (_WIDTH - left - 60) / max(float(totals.max()), 1.0)
    shapes: list[Content] = []
    for row, name in enumerate(names):
        middle, start = row * _BAR + _BAR / 2, float(left)
        shapes.append(_text(left - 8, middle + 4, name, "end"))
        for number, part in enumerate(parts):
            length = part.values[row] * per_unit
            shapes.append(_path(f"M{start:.1f} {middle}h{length:.1f}", COLOURS[number], stroke_width="16"))
            start += length
        shapes.append(_text(start + 6, middle + 4, f"{totals[row]:,.0f}", "start"))
    key = [
        tag("span", tag("b", "■ ", style=f"color:{COLOURS[n]}"), part.name) for n, part in enumerate(parts)
    ]
    return _figure(title, len(names) * _BAR, shapes, key)


def _figure(title: str, height: int, shapes: Content, key: Content) -> Html:
    size = f"0 0 {_WIDTH} {height}"
    picture = tag(
        "svg", shapes, viewBox=size, role="img", aria_label=title, style="min-width:640px;display:block"
    )
    return tag(
        "figure",
        tag("figcaption", title),
        tag("div", picture, class_="scroll"),
        tag("div", key, class_="key"),
    )


def _line(line: Line, number: int, x: Callable[[float], float], y: Callable[[float], float]) -> Html:
    points = "L".join(f"{x(place)} {y(line.values[place])}" for place in _peaks(line.values))
    return _stroke(f"M{points}", number, tag("title", line.name))


def _swatch(number: int) -> Html:
    return tag("svg", _stroke("M0 4H22", number), width="22", height="8")


def _stroke(outline: str, number: int, *content: Content) -> Html:
    colour, dashes = COLOURS[number % len(COLOURS)], _DASHES[number % len(_DASHES)]
    return _path(outline, colour, *content, stroke_width="1.4", stroke_dasharray=dashes)


def _path(outline: str, colour: str, *content: Content, **attributes: str | None) -> Html:
    return tag("path", content, d=outline, fill="none", style=f"stroke:{colour}", **attributes)


def _text(x: float, y: float, text: str, anchor: str) -> Html:
    return tag(
        "text", text, x=f"{x:.1f}", y=f"{y:.1f}", text_anchor=anchor, style="fill:var(--muted);font-size:11px"
    )


def _peaks(values: Floats) -> list[int]:
    """The places to draw. A long series keeps the highest point of each stretch, so that no spike is lost."""
    stretches = np.array_split(np.arange(len(values)), min(len(values), _MOST_POINTS))
    return [int(stretch[values[stretch].argmax()]) for stretch in stretches]


def _ticks(low: float, high: float) -> list[float]:
    """Round numbers that span the range."""
    span = high - low or abs(high) or 1.0
    power = 10 ** math.floor(math.log10(span / 5))
    step = next(power * size for size in (1, 2, 5, 10) if span / (power * size) <= 6)
    first = math.floor(low / step)
    return [step * place for place in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _short(value: float) -> str:
    size, suffix = next(
        (pair for pair in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(value) >= pair[0]), (1, "")
    )
    return f"{value / size:.4g}{suffix}".replace("-", "−")
