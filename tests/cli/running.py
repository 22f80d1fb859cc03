"""Running a command in this process, on small files."""

import csv
import json

from click.testing import CliRunner

from tailwatch.cli.main import main
from tests.monitors.desks import walk, weekdays

DESK = """\
[model]
covariance = "ewma"
method = "normal"
warmup = 30
[books.firm]
[books.equities]
parent = "firm"
positions = { A = 1000, B = -500 }
[[limits]]
name = "equities-loss"
book = "equities"
measure = "loss"
max = 20000
"""
DAYS = weekdays(60)
CLOSES = walk({"A": 100.0, "B": 50.0}, len(DAYS)).round(2).tolist()


def run(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def wide(rows=None):
    rows = list(zip(DAYS, CLOSES, strict=True)) if rows is None else rows
    return "date,A,B\n" + "".join(f"{day},{a},{b}\n" for day, (a, b) in rows)


def daily(folder, book=None):
    with (folder / "daily.csv").open(newline="", encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if book in (None, row["book"])]


def json_lines(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
