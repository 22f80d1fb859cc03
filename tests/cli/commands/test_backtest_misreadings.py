"""A model that is wrong must not pass because its file was misread, and a sound one must not be stopped."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.cli.running import run

CASE = Path(__file__).parents[2] / "cases" / "analysis" / "backtest-loss-column" / "losses.csv"
PNL = pd.Series(np.random.default_rng(1).normal(0, 1000, 500))
EWMA = 2.326 * (PNL**2).ewm(alpha=0.06).mean().shift() ** 0.5
HISTORICAL = -PNL.rolling(200).quantile(0.01).shift()
LOW = 0.6 * EWMA
EXCEPTIONS = int((-PNL > LOW)[-250:].sum())


@pytest.fixture
def backtest(tmp_path):
    def backtest(pnl, var, *options, code, header=("pnl", "var")):
        table = pd.DataFrame(dict(zip(header, (pnl, var), strict=True)))[-300:]
        table.set_index(pd.bdate_range("2023-01-02", periods=len(table), name="date")).to_csv(
            tmp_path / "x.csv"
        )
        named = ("--pnl", header[0], "--var", header[1])
        result = run(
            "backtest", tmp_path / "x.csv", "--json", "--fail-on", "red", *named, *options, code=code
        )
        return json.loads(result.stdout)

    return backtest


@pytest.mark.parametrize("options", [(), ("--pnl", "loss")])
def test_a_column_of_losses_is_tested_on_its_own_tail(options):
    found = json.loads(run("backtest", CASE, "--json", "--fail-on", "red", *options, code=3).stdout)
    assert (found["exceptions"], found["zone"], found["multiplier"]) == (12, "red", 4)
    assert "read as a loss" in found["notes"][0]


@pytest.mark.parametrize(
    ("heading", "pnl"),
    [
        *(
            (heading, -PNL)
            for heading in ("Losses", "Tagesverlust", "realised_loss (USD)", "neg_pnl", "Perte")
        ),
        *(
            (heading, PNL)
            for heading in ("Profit/Loss", "Gain (Loss)", "Gewinn/Verlust", "loss (losses negative)")
        ),
        ("loss", PNL.clip(upper=0)),
        ("loss", (-PNL).clip(lower=0)),
    ],
)
def test_the_heading_gives_the_sign(backtest, heading, pnl):
    assert backtest(pnl, LOW, code=3, header=(heading, "var"))["exceptions_250"] == EXCEPTIONS


MISREAD = {
    "percent beside fractions": (PNL, 100 * LOW, ("--var-scale", 0.01), "another unit"),
    "returns beside money": (PNL / 1e6, LOW, ("--var-scale", 1e-6), "another unit"),
    "a year's VaR": (PNL, 250**0.5 * LOW, ("--var-scale", 250**-0.5), "longer time"),
    "a NAV": (1e6 + PNL.cumsum(), LOW, ("--pnl-is", "cumulative"), "running total"),
    "only the losses": ((-PNL).clip(lower=0), LOW, ("--pnl-is", "loss"), "never negative"),
}


@pytest.mark.parametrize(("pnl", "var", "options", "said"), MISREAD.values(), ids=MISREAD)
def test_a_misreading_stops_a_script_until_an_option_settles_it(backtest, pnl, var, options, said):
    assert said in backtest(pnl, var, code=2)["notes"][0]
    found = backtest(pnl, var, *options, code=3)
    assert (found["exceptions_250"], found["in_doubt"]) == (EXCEPTIONS, False)
    assert not backtest(pnl, var, "--as-is", code=0)["in_doubt"]


@pytest.mark.parametrize("var", [EWMA, HISTORICAL], ids=["ewma", "historical"])
def test_a_var_that_has_seen_its_own_day_is_in_doubt(backtest, var):
    assert "--next-day" in backtest(PNL, var.shift(-1).ffill(), code=2)["notes"][0]
    found = backtest(PNL, var.shift(-1), "--next-day", code=0)
    assert found["exceptions_250"] == (var < -PNL)[-250:].sum()


@pytest.mark.parametrize(
    ("header", "options", "said"),
    [
        (("pnl", "VaR 10d"), (), "horizon"),
        (("pnl", "VaR 99% (annualised)"), (), "horizon"),
        (("P&L ($m)", "VaR ($k)"), (), "unit"),
        (("return", "VaR (USD)"), (), "unit"),
        (("pnl_usd", "var_eur"), (), "unit"),
        (("YTD P&L", "var"), (), "running total"),
        (("pnl", "var_next"), (), "next day"),
        (("pnl", "VaR99"), ("--confidence", 0.975), "--confidence 0.99"),
    ],
)
def test_headings_that_do_not_fit_are_in_doubt(backtest, header, options, said):
    assert said in backtest(PNL, EWMA, *options, code=2, header=header)["notes"][0]


@pytest.mark.parametrize(
    "header", [("P&L ($k)", "1-day 99% VaR ($k)"), ("return", "VaR 1%"), ("Close-to-close P&L", "VaR_0.99")]
)
@pytest.mark.parametrize("var", [EWMA, HISTORICAL, 1.6 * EWMA], ids=["ewma", "historical", "cautious"])
def test_a_sound_file_has_no_note(backtest, header, var):
    assert backtest(PNL, var, code=0, header=header)["notes"] == []


def test_a_var_that_may_be_for_ten_days_or_only_cautious_has_a_note(backtest):
    assert "ten days" in backtest(PNL, 10**0.5 * EWMA, code=0)["notes"][0]


def test_other_signs_of_a_misreading_are_named(backtest):
    assert "zero on every day" in backtest(0 * PNL, EWMA, code=2)["notes"][0]
    assert "thousands" in backtest(PNL, EWMA / 1000, code=3)["notes"][0]
    assert "within the file" in backtest(PNL, EWMA.where(PNL.index < 450, 1000 * EWMA), code=2)["notes"][0]


def test_gains_far_beyond_var_stop_only_a_column_of_unknown_sign(backtest):
    skewed = PNL.where(PNL < 0, 3 * PNL)
    assert "wrong way round" in backtest(skewed, EWMA, code=0)["notes"][0]
    assert backtest(skewed, EWMA, code=2, header=("x", "var"))["in_doubt"]
    assert backtest(skewed, EWMA, "--pnl-is", "profit", code=0, header=("x", "var"))["notes"] == []


def test_swapped_columns_are_refused():
    assert "swapped" in run("backtest", CASE, "--pnl", "var", "--var", "loss", code=2).output


def test_a_short_record_is_no_plain_green():
    assert (
        "green zone, multiplier 3.00 (the record is short, 9 of" in run("backtest", CASE, "--last", 9).output
    )
