"""The kind, the measure and the event that docs/architecture.md adds work, in a copy with no other change."""

import json
import os
import re
import shutil
import subprocess
import sys

from tests.test_package import LAYERS, ROOT

PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
DESK = """
[books.main]
positions = { INDEX = 10 }

[instruments.INDEX]
kind = "basket"
components = { A = 2, B = 1, C = 0.5 }

[[limits]]
name = "windfall"
book = "main"
measure = "profit"
max = 50
"""
EVENTS = """
{"type": "prices", "time": "2024-03-04T10:00", "prices": {"A": 100, "B": 50, "C": 20}}
{"time": "2024-03-04T10:01", "symbol": "A", "price": 103}
{"type": "flatten", "time": "2024-03-04T10:02", "book": "main", "symbol": "INDEX"}
{"type": "flatten", "time": "2024-03-04T10:02", "book": "mian", "symbol": "INDEX"}
"""
PROGRAM = """
import json, sys, tomllib, msgspec
from datetime import UTC
from tailwatch.monitors import Desk, Engine
from tailwatch.streams.wire.codec import decode
engine = Engine(msgspec.convert(tomllib.loads(sys.argv[1]), Desk))
for event in decode(sys.argv[2].encode(), UTC):
    engine.apply(event)
print(msgspec.json.encode(engine.snapshot()).decode())
"""


def test_each_is_one_file_and_one_line_and_passes_the_tests_that_run_over_the_registries(tmp_path):
    copy = tmp_path / "tailwatch"
    for folder in (*LAYERS, "tests", "docs", "benchmarks"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", copy)
    files = re.findall(r'^```python title="(.+?)"\n(.*?)^```$', PAGE, re.M | re.S)
    lines = re.findall(r'add the line `(".+?",)` to\s+`(.+?)`', PAGE)
    assert len(files) == len(lines) == 3
    for (path, text), (line, registry) in zip(files, lines, strict=True):
        (copy / path).write_text(text, encoding="utf-8")
        listed = (copy / registry).read_text(encoding="utf-8")
        (copy / registry).write_text(listed.replace('",\n)', f'",\n    {line}\n)', 1), encoding="utf-8")

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=copy, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    shown = json.loads(python("-c", PROGRAM, DESK, EVENTS))
    book = shown["books"]["main"]
    assert (book["pnl"], book["gross"], shown["rejected"]) == (60, 0, {"unknown-book": 1})
    assert (book["limits"][0]["value"], book["limits"][0]["state"]) == (60, "breach")
    chosen = "BASKET or profit or (changes_of_desk and 0 and not 10)"
    assert re.search(r" 2\d passed", python("-m", "pytest", "tests/monitors", "-k", chosen))
