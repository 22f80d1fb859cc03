"""`tailwatch fit` and `tailwatch compare`, on simulated prices."""

import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from click.testing import CliRunner

from tailwatch.cli.main import main
from tailwatch.monitors.desk.tables import Book, Desk
from tailwatch.streams.comparison.candidates import USUAL, candidates
from tests.models.simulated import market

DAYS = pd.bdate_range("2019-01-01", periods=620, name="date")
PRICES = pd.DataFrame(100 * np.cumprod(1 + market(620, 2, dof=6), axis=0), DAYS, ["A", "B"])
HOSTILE = "<b>&[red]"
DESK = f"""
[model]
warmup = 200
window = 400
refit_every = 150

[challengers.slow]
covariance = "ewma"
decay = 0.99
warmup = 300

[books.long]
positions = {{ A = 1000 }}

[books."{HOSTILE}"]
positions = {{ A = 1000, B = -1000 }}

[books.empty]
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv")
    (tmp_path / "desk.toml").write_text(DESK)
    return lambda *words: CliRunner().invoke(main, words, catch_exceptions=False)


def test_fit_reports_what_arch_finds_in_the_latest_window(run):
    found = json.loads(run("fit", "desk.toml", "prices.csv", "--json").stdout)
    returns = 100 * PRICES["A"].pct_change()[-400:]
    expected = arch_model(returns, mean="Zero", o=1, dist="t").fit(disp="off", backcast=(returns**2).mean())
    assert found["periods"] == 400
    beta = found["series"]["A"]["parameters"]["beta[1]"]
    assert beta["value"] == pytest.approx(expected.params["beta[1]"], abs=1e-3)
    assert beta["standard_error"] == pytest.approx(expected.std_err["beta[1]"], rel=0.05)
    assert set(found["joint"]) == {"a", "b", "nu", "decay"}


def test_fit_reads_the_desks_history_and_shows_a_series_that_fell_back(run, tmp_path):
    PRICES.assign(B=50.0).to_csv("still.csv")
    (tmp_path / "warm.toml").write_text('history = ["still.csv"]\n' + DESK)
    shown = run("fit", "warm.toml", "--model", "dcc/egarch").stdout
    assert "egarch" in shown
    assert "B: its returns never vary; it runs on EWMA" in shown
    assert "nan" not in shown.lower()


def test_fit_includes_what_only_a_fill_brings_in(run, tmp_path):
    (tmp_path / "long.toml").write_text("[books.long]\npositions = { A = 1 }")
    fill = {"type": "fill", "time": "2021-05-03", "book": "long", "symbol": "B", "quantity": 5, "price": 100}
    (tmp_path / "fills.jsonl").write_text(json.dumps(fill))
    found = json.loads(run("fit", "long.toml", "prices.csv", "fills.jsonl", "--json").stdout)
    assert {name: series["observations"] for name, series in found["series"].items()} == {"A": 619, "B": 619}


def test_fit_says_when_there_is_too_little_to_fit(run):
    PRICES[:20].to_csv("short.csv")
    assert "a fit needs 100 periods and there are 19" in run("fit", "desk.toml", "short.csv").stdout


def test_fit_of_the_portfolio_model_describes_books(run):
    found = json.loads(run("fit", "desk.toml", "prices.csv", "--model", "portfolio", "--json").stdout)[
        "series"
    ]
    assert found["long"]["model"] == found[HOSTILE]["model"] == "gjr"
    assert 300 < found["long"]["volatility"] < 3000
    assert found["empty"]["volatility"] is None


def test_compare_ranks_real_replays_on_the_days_that_all_of_them_forecast(run, tmp_path):
    models = [word for name in ("desk", "slow", "ewma/normal") for word in ("--model", name)]
    result = run("compare", "desk.toml", "prices.csv", *models, "--json", "--html", "out.html", "--jobs", "2")
    found = json.loads(result.stdout)
    assert [model["score"] for model in found["models"]] == sorted(m["score"] for m in found["models"])[::-1]
    assert any("empty" in note for note in found["notes"])

    returns = PRICES["A"].pct_change()
    var = 2.3263479 * 1000 * (PRICES["A"] * np.sqrt((returns**2).ewm(alpha=0.06).mean())).shift()
    beyond = (-1000 * PRICES["A"].diff() - var)[found["from"] :]
    assert len(beyond) == found["periods"] == pytest.approx(320, abs=1)
    riskmetrics = next(model for model in found["models"] if model["model"] == "ewma/normal")["books"]["long"]
    assert riskmetrics["exceptions"] == (beyond > 0).sum()
    assert riskmetrics["quantile_loss"] == pytest.approx((beyond * ((beyond > 0) - 0.01)).mean(), rel=1e-5)

    page = (tmp_path / "out.html").read_text()
    body = ElementTree.fromstring(page[page.index("<body") : page.index("</html>")])
    assert [heading.text for heading in body.iter("h3")] == ["long", HOSTILE]
    assert len(list(body.iter("figure"))) == 1 + 2 * 3
    assert "http" not in page


def test_compare_repeats_each_model_over_estimation_windows(run, tmp_path):
    words = ("--model", "sample/normal", "--windows", "50,200", "--book", "long", "--html", "out.html")
    shown = run("compare", "desk.toml", "prices.csv", *words, "--jobs", "1").stdout
    rows = [line.split() for line in shown.splitlines() if "sample/normal" in line]
    assert {row[1] for row in rows} == {"sample/normal/window=50", "sample/normal/window=200"}
    assert rows[0][3] != rows[1][3]
    assert "Quantile loss by window" in (tmp_path / "out.html").read_text()


def test_the_usual_candidates_that_a_desk_is_too_large_for_are_left_out_with_a_note():
    desk = Desk(books={"all": Book(positions={f"S{number}": 1 for number in range(1500)})})
    chosen, notes = candidates(desk, (), ())
    assert [each.name for each in chosen] == ["desk", *USUAL[1:-1]]
    assert "sample/normal is left out" in notes[0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("fit", "desk.toml"), "names no history"),
        (("fit", "desk.toml", "other.csv"), "price"),
        (("fit", "desk.toml", "prices.csv", "--model", "dccc"), "did you mean 'dcc'"),
        (("fit", "desk.toml", "prices.csv", "--model", "decay=2"), "decay"),
        (("fit", "desk.toml", "prices.csv", "--model", "dcc/ewma"), "volatility=ewma"),
        (("compare", "desk.toml", "prices.csv", "--model", "egarch/p=2"), "leave them out"),
        (("compare", "desk.toml", "prices.csv", "--windows", "1"), "--windows"),
        (("compare", "desk.toml", "prices.csv", "--windows", "a,b"), "whole numbers"),
        (("compare", "desk.toml", "prices.csv", "--book", "lung"), "did you mean 'long'"),
        (("compare", "desk.toml", "prices.csv", "--html", "prices.csv"), "overwrite an input"),
        (("compare", "desk.toml", "prices.csv", "--html", "nowhere/out.html"), "not a folder"),
        (("compare", "desk.toml", "short.csv", "--model", "ewma"), "warmup"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(run, words, message):
    PRICES[:20].to_csv("short.csv")
    PRICES[:20].set_axis(["X", "Y"], axis=1).to_csv("other.csv")
    result = run(*words)
    assert result.exit_code == 2
    assert message in result.stderr
