"""The manual's examples print what its pages show, and its links lead somewhere.

A fenced block with `title="NAME"` is a file that the page's commands read. In a `console` block, a line that
starts with `$ ` is a command and the lines under it are its output, where `…` stands for any number of lines.
"""

import json
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.cli.running import run

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FITTED = {"getting-started.md", "models.md"}
"""Their figures come from an optimiser, whose last digits differ between machines."""
NEEDS_SERVER = re.compile(r"^\$ (curl|tailwatch (run|feed|status))\b", re.M)
FENCE = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.M | re.S)
NUMBER = re.compile(r"\d+(?:,\d{3})*(?:\.\d+)?")


def blocks(page):
    return FENCE.findall(page.read_text(encoding="utf-8"))


def commands(page):
    """Each command that needs no server, with the output shown for it."""
    sessions = [text for kind, text in blocks(page) if kind == "console" and not NEEDS_SERVER.search(text)]
    return [pair for text in sessions for pair in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M)]


def output_of(command):
    program, *arguments = shlex.split(command)
    if program == "tailwatch":
        return run(*arguments).output
    if program == "python":
        runpy.run_path(arguments[0])
        return ""
    if program == "jq":
        # Only `jq -r '[.a, .b] | @tsv' FILE`, so that the tests need no jq.
        keys, lines = re.findall(r"\.(\w+)", arguments[1]), Path(arguments[2]).read_text("utf-8").splitlines()
        return "\n".join("\t".join(json.loads(line)[key] for key in keys) for line in lines)
    return subprocess.run(command, shell=True, check=True, capture_output=True, text=True).stdout


def lines_of(text):
    """Without blank lines, padding, or the rules under headings."""
    return [" ".join(line.split()) for line in text.splitlines() if line.strip(" ─")]


def figures(line):
    return [float(number.replace(",", "")) for number in NUMBER.findall(line)]


def same_line(shown, printed, fitted):
    if not fitted:
        return shown == printed
    same_words = NUMBER.sub("#", shown) == NUMBER.sub("#", printed)
    return same_words and figures(printed) == pytest.approx(figures(shown), rel=0.02)


def is_excerpt(shown, printed, fitted):
    if not shown:
        return not printed
    if shown[0] == "…":
        return any(is_excerpt(shown[1:], printed[start:], fitted) for start in range(len(printed) + 1))
    return (
        bool(printed)
        and same_line(shown[0], printed[0], fitted)
        and is_excerpt(shown[1:], printed[1:], fitted)
    )


# tests/cli/test_stress.py runs the examples of stress.md.
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if commands(page) and page.name != "stress.md"],
    ids=lambda page: page.name,
)
def test_the_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    # Several pages use the small desk of desk-file.md.
    for kind, text in [*blocks(DOCS / "desk-file.md"), *blocks(page)]:
        if title := re.search(r'title="(.+)"', kind):
            Path(title[1]).write_text(text, encoding="utf-8")
    for command, shown in commands(page):
        printed = output_of(command)
        assert is_excerpt(lines_of(shown), lines_of(printed), page.name in FITTED), f"$ {command}\n{printed}"


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_relative_link_and_anchor_resolves(page):
    links = re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    assert [link for link in links if not resolves(page, link)] == []
