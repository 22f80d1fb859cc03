import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


def test_the_python_examples_run_and_show_what_they_say():
    names = {}
    for example in re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        exec(example, names)
    assert names["monday"].var > 1.3 * names["friday"].var
    assert list(names["ten_days"].index) == ["SP500", "NASDAQ"]
    assert names["after"] == pytest.approx(names["before"] / 2, rel=0.1)
    assert "breach" in [alert.state for alert in names["breaches"]]
    lehman = names["daily"].set_index("date").loc["2008-09-15"]
    assert lehman["pnl_hypothetical"] == pytest.approx(1000 * (1192.70 - 1251.70), abs=1)
    assert lehman["exception"] == 1
