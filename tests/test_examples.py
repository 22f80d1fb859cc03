"""The example that holds every kind of instrument, through the commands that its README gives."""

import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from tailwatch.monitors.instruments.registry import KINDS
from tests.cli.running import daily, json_lines, run

EXAMPLE = Path(__file__).parents[1] / "examples" / "multi-asset"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    run("replay", *(EXAMPLE / name for name in ("desk.toml", "prices.csv", "events.jsonl")), "--out", folder)
    return folder


def test_the_example_holds_every_kind_of_instrument():
    desk = tomllib.loads((EXAMPLE / "desk.toml").read_text())
    held = {symbol for book in desk["books"].values() for symbol in book.get("positions", {})}
    assert {desk["instruments"].get(symbol, {}).get("kind", "spot") for symbol in held} == set(KINDS)


def test_its_week_raises_the_alerts_of_its_story_and_no_others(results):
    alerts = json_lines(results / "alerts.jsonl")
    assert {alert["rule"] for alert in alerts} == {"proxy", "macro-dv01", "equities-loss"}
    assert [entry["action"] for entry in json_lines(results / "audit.jsonl")] == [
        "acknowledged",
        "limit-changed",
        "limit-restored",
    ]
    assert json_lines(results / "rejected.jsonl") == []


def test_its_commodities_pnl_is_the_sum_of_its_contracts_moves(results):
    closes = pd.read_csv(EXAMPLE / "prices.csv", index_col=0, parse_dates=True).at_time("16:00")
    before = closes.shift()
    before.loc["2024-03-06", "CORN"] = 442
    moves = (closes - before).iloc[1:]
    expected = 12_000 * moves["CRUDE"] - 15 * 50 * moves["CORN"] - 10_000 * moves["CRUDE-CALL"]
    rows = daily(results, "commodities")[1:]
    assert [float(row["pnl_actual"]) for row in rows] == pytest.approx(expected.tolist())


def test_whatif_shows_the_trade_and_its_json_has_the_same_figures():
    arguments = ["whatif", EXAMPLE / "desk.toml", "--trade", "equities", "ACME", "2000@200"]
    answer, shown = json.loads(run(*arguments, "--json").stdout), run(*arguments).stdout
    equities = answer["books"]["equities"]
    assert list(answer["books"]) == ["firm", "equities"]
    assert f"{equities['after']['var']:,.0f}" in shown
    others = 4000 * 170 * 1.085 + 1500 * 510
    # The put's delta adds a little to the gross exposure.
    assert equities["after"]["limits"][1]["value"] == pytest.approx(1.6e6 / (1.6e6 + others), abs=0.02)
    assert "Headroom in ACME for equities" in shown


def test_whatif_refuses_a_quantity_that_is_no_number():
    assert "not a quantity" in run("whatif", "--trade", "equities", "ACME", "lots", code=2).output
