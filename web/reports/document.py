"""A report as one HTML file, with its style and scripts inside."""

import base64
import hashlib
import re
from functools import cache

from ..files import asset
from .markup import Content, Html, tag

_MODULES = ("dom.js", "format.js", "plot.js", "charts.js", "report.js")


def document(title: str, body: Content) -> str:
    (library, charts), style = _scripts(), "\n".join(map(asset, ("uplot.min.css", "base.css", "report.css")))
    head = [
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{content_policy()}">'),
        tag("title", title),
        tag("style", Html(style)),
    ]
    scripts = [tag("script", Html(library)), tag("script", Html(charts), type="module")]
    return f"<!doctype html>\n{tag('html', tag('head', head), tag('body', body, scripts), lang='en')}\n"


@cache
def content_policy() -> str:
    """It lets the report's own scripts run, and nothing be loaded."""
    return f"default-src 'none'; style-src 'unsafe-inline'; script-src {' '.join(map(_hash, _scripts()))}"


def _scripts() -> tuple[str, str]:
    library = f"/*\n{asset('uplot-LICENSE.txt')}*/\n{asset('uplot.min.js')}"
    # One module in place of several: with the imports gone, the names share a scope.
    return library, re.sub(r"(?m)^import [^;]*;\n", "", "\n".join(map(asset, _MODULES)))


def _hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
