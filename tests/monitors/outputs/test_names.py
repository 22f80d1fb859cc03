"""The manual's lists of flags, alerts and refusals are the code's."""

import re
from pathlib import Path
from typing import get_args

from tailwatch.monitors.backtest.alerts import rule_of
from tailwatch.monitors.base.errors import Reason
from tailwatch.monitors.outputs.names import FLAGS, RULES
from tests.monitors.desks import DAY, Run, desk, history, prices

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs" / "alerts.md").read_text(encoding="utf-8")


def listed_under(heading):
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return sorted(re.findall(r"^\| `([\w-]+)` \|", section, re.M))


def test_the_flags():
    assert listed_under("Flags") == sorted(FLAGS)


def test_the_alerts():
    tests = (
        Run(desk(books={"main": {"positions": {"A": 1}}}), history({"A": 100}))(prices(DAY, A=101))
        .finish()
        .book()
        .backtest.tests
    )
    assert listed_under("Alerts") == sorted([*RULES, *map(rule_of, tests)])


def test_the_refusals():
    assert listed_under("Refusals") == sorted(get_args(Reason))


def test_the_code_uses_every_name_that_it_lists():
    """The type checker sees to it that it uses no other."""
    files = [path for layer in ("monitors", "streams") for path in (ROOT / layer).rglob("*.py")]
    source = "".join(
        path.read_text(encoding="utf-8")
        for path in files
        if path.name != "errors.py" and path.parent.name != "outputs"
    )
    assert [name for name in (*FLAGS, *RULES, *get_args(Reason)) if f'"{name}"' not in source] == []
