"""Replays of small inputs that are easy to book wrongly, each held to a figure worked out apart."""

import json
import shutil
from pathlib import Path

import pytest

from tests.cli.replayed import Replayed
from tests.cli.running import json_lines, run

CASES = Path(__file__).parents[1] / "cases" / "trades"


@pytest.fixture
def case(tmp_path):
    def copied(name, **events):
        folder = shutil.copytree(CASES / name, tmp_path / name)
        for file, lines in events.items():
            (folder / f"{file}.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
        return folder

    return copied


def test_a_known_id_with_other_terms_is_refused_and_doubted_until_it_is_sent_as_a_correction(case):
    first, second = json_lines(CASES / "cancel-and-correct" / "amend.jsonl")
    folder = case("cancel-and-correct", correct=[first, second | {"type": "correct"}])
    found = Replayed(folder, "prices.csv", "amend.jsonl")
    assert (found.held(), found.refused, found.doubted) == ({"AAA": 200}, {"duplicate": 1}, ["main"])
    assert "position-doubt" in found.rows[-1]["flags"]
    found = Replayed(folder, "prices.csv", "correct.jsonl")
    assert (found.held(), found.column("pnl_actual"), found.doubted) == ({"AAA": 10_100}, [-20_200], [])


def test_a_write_off_at_zero_is_booked_and_flagged(case):
    found = Replayed(case("cancel-and-correct"), "prices.csv", "zero.jsonl")
    assert (found.held(), found.column("pnl_actual")) == ({}, [-10_000])
    assert found.states("off-market-fill") == ["warning", "resolved"]


def test_a_dated_position_comes_before_the_evening_that_opens_its_trading_day(case):
    found = Replayed(case("dated-events-at-midnight"), "ticks.csv", "positions.csv", "fills.csv")
    assert (found.held(), found.doubted) == ({"ES": 50}, [])
    assert (found.column("pnl_actual"), found.column("pnl_hypothetical")) == ([-125_000], [-25_000])


def test_so_does_a_dated_roll(case):
    found = Replayed(case("dated-events-at-midnight"), "next-contract.csv", "rolls.csv")
    assert found.column("pnl_actual") == pytest.approx([0], abs=1e-6)


def test_two_dividends_of_one_day_are_each_applied_once(case):
    found = Replayed(case("dividend-counted-twice"), "resent.jsonl")
    assert (found.column("pnl_actual"), found.refused) == (pytest.approx([0], abs=1e-6), {"duplicate": 2})


def test_both_legs_of_a_transfer_may_have_one_id(case):
    found = Replayed(case("fill-id-shared"), "prices.csv", "cross.csv")
    assert (found.books["firm"]["gross"], found.column("pnl_actual", "firm")[0]) == (490_000, -10_000)
    assert (found.column("var_next", "firm")[0], found.refused) == (pytest.approx(13_059, abs=1), {})


def test_ids_may_be_numbered_by_symbol(case):
    found = Replayed(case("fill-id-shared"), "prices.csv", "symbols.csv")
    assert (found.books["main"]["gross"], found.states("main-gross")) == (989_800, ["breach"])


def test_a_margin_in_yen_is_converted_at_one_rate(case):
    assert Replayed(case("fx-fill-rate"), "events.jsonl").column("pnl_actual") == pytest.approx([-30e6 / 150])


def test_the_next_contract_is_not_taken_for_a_share_in_silence(case):
    folder = case("next-contract-undeclared")
    found = Replayed(folder, "events.jsonl")
    assert "ESM4 is not declared, so it is taken as a spot asset" in found.notices
    assert found.doubted == ["main"]
    with (folder / "desk.toml").open("a") as file:
        file.write('[instruments.ESM4]\nkind = "future"\nmultiplier = 50\n')
    found = Replayed(folder, "events.jsonl")
    assert (found.column("pnl_actual"), found.books["main"]["gross"]) == ([-25_000], 2_505_000)
    assert (found.states("main-loss"), found.doubted) == (["breach"], [])


def test_a_held_symbol_that_is_named_like_a_pair_is_pointed_out(case):
    assert (
        "USDJPY is named like a currency pair" in run("check", case("currency-ignored") / "desk.toml").output
    )


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3), (0, 2, 3)])
def test_an_assignment_after_the_bell_loses_nothing_twice(case, order):
    lines = json_lines(CASES / "option-expiry-fills" / "assigned.jsonl")
    found = Replayed(case("option-expiry-fills", sent=[lines[at] for at in order]), "sent.jsonl")
    assert (found.column("pnl_actual")[1], found.held()) == (pytest.approx(0, abs=1e-6), {})
    assert (found.alerts, found.refused) == ([], {})


def test_a_sale_made_before_the_bell_and_received_after_it_is_booked(case):
    found = Replayed(case("option-expiry-fills"), "late.jsonl")
    assert (found.column("pnl_actual")[1], found.held()) == (pytest.approx(-5_000), {"AAA": 1000})


def test_a_refused_fill_doubts_every_book_and_can_fail_the_replay(case):
    folder = case("refused-fill-no-alert")
    found = Replayed(folder, "prices.csv", "fills.csv")
    assert (found.doubted, found.states("position-doubt")) == (list(found.books), ["warning"])
    day = (folder / "fills.csv").read_text().splitlines()[1][:10]
    assert all(("position-doubt" in row["flags"]) == (row["date"] >= day) for row in found.rows)
    Replayed(folder, "prices.csv", "fills.csv", options=("--fail-on", "refused"), code=3)
    Replayed(folder, "prices.csv", options=("--fail-on", "refused"))


def test_a_morning_file_is_set_whole_before_a_limit_is_tested(case):
    found = Replayed(
        case("snapshot-row-by-row"), "prices.csv", "positions.csv", options=("--fail-on", "breach")
    )
    assert (found.column("var")[1], found.alerts) == (pytest.approx(574, rel=0.02), [])


@pytest.mark.parametrize("terms", [{}, {"price": 40}])
@pytest.mark.parametrize("stated", [(), ("positions.csv",)])
def test_a_spin_off_is_no_loss(case, terms, stated):
    event = {"type": "spinoff", "time": "2024-03-05", "symbol": "AAA", "to": "SPN", "ratio": 0.5} | terms
    found = Replayed(case("spin-off", action=[event]), "prices.csv", *stated, "action.jsonl")
    assert (
        found.column("pnl_actual") == found.column("pnl_hypothetical") == pytest.approx([0, 0, 600], abs=1e-6)
    )
    assert (found.held(), sum(found.column("exception"))) == ({"AAA": 1000, "SPN": 500}, 0)
    assert (found.column("var_next")[1], found.states("main-loss")) == (pytest.approx(3_718, rel=0.01), [])


@pytest.mark.parametrize("splits", ["splits.csv", "four-for-one.csv"])
def test_a_split_on_prices_that_allow_for_it_stands_as_a_doubt(case, splits):
    found = Replayed(case("split-on-adjusted-prices"), "prices.csv", splits)
    assert ["position-doubt" in row["flags"] for row in found.rows] == [False, True, True]
    (alert,) = (alert for alert in found.alerts if alert["kind"] == "data")
    assert "did not move with the split" in alert["message"]


@pytest.mark.parametrize("stated", [(), ("positions.csv",)])
def test_a_rename_hands_over_the_position_the_mark_and_the_history(case, stated):
    event = {"type": "rename", "time": "2024-03-05", "symbol": "OLD", "to": "NEW"}
    found = Replayed(case("symbol-rename", action=[event]), "prices.csv", *stated, "action.jsonl")
    assert (found.column("pnl_actual"), found.column("exception")) == (
        pytest.approx([0, -6000, 1000]),
        [0, 1, 0],
    )
    assert (found.states("main-var"), found.states("main-loss")[0]) == (["breach"], "breach")
    assert (found.column("var_next")[1], found.held()) == (pytest.approx(3_600, rel=0.03), {"NEW": 1000})
    assert not any(row["flags"] for row in found.rows)


@pytest.mark.parametrize("feeds", [("a.jsonl", "b.jsonl", "c.jsonl"), ("c.jsonl", "b.jsonl", "a.jsonl")])
def test_a_dividend_on_a_splits_date_is_for_each_new_share_however_the_files_are_named(case, feeds):
    morning = {"time": "2024-03-04", "symbol": "AAA"}
    folder = case(
        "split-on-adjusted-prices",
        a=[morning | {"type": "dividend", "amount": 1}],
        b=[morning | {"type": "split", "ratio": 2}],
        c=[morning | {"price": 49}],
    )
    assert Replayed(folder, *feeds).column("pnl_actual") == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize(
    ("line", "doubted"),
    [
        ('{"type": "fill", "time": "2024-03-04", "book": "main", "symbol": "AAA", "quantity": "ten"}', True),
        ('{"type": "fill", "time": "2024-03-04", "book": "main", "symbol": "AA', True),
        ('{"Type": "Fill", "Time": "2024-03-04", "Book": "main"}', True),
        ('{"type": "execution", "time": "2024-03-04", "book": "main", "quantity": 5}', True),
        (
            '{"type": "fill", "time": "soon", "book": "main", "symbol": "AAA", "quantity": 1, "price": 9}',
            True,
        ),
        ('{"type": "split", "time": "2024-03-04", "symbol": "AAA", "ratio": "4:1?"}', True),
        ('{"type": "split", "time": "2024-03-04", "symbol": "UNHELD", "ratio": "4:1?"}', False),
        ('{"time": "2024-03-04", "symbol": "AAA", "price": "n/a", "quantity": 5}', False),
        ('{"time": "2024-03-04", "symbol": "AA', False),
    ],
)
def test_a_line_that_cannot_be_read_is_a_doubt_only_if_it_could_change_a_position(case, line, doubted):
    folder = case("cancel-and-correct")
    (folder / "lines.jsonl").write_text(
        f'{{"time": "2024-03-04T10:00", "symbol": "AAA", "price": 99}}\n{line}\n'
    )
    found = Replayed(folder, "prices.csv", "lines.jsonl")
    assert (sum(found.refused.values()), found.doubted) == (1, ["main"] * doubted)


@pytest.mark.parametrize(("second", "doubted"), [("14:00", []), ("14:05", ["main"])])
def test_a_tables_like_trade_with_the_same_id_is_a_repeat_only_at_the_same_time(case, second, doubted):
    folder = case("cancel-and-correct")
    rows = [f"2024-03-04 {time},main,AAA,50,99,T1" for time in ("14:00", second)]
    (folder / "fills.csv").write_text("\n".join(["time,book,symbol,quantity,price,id", *rows]))
    found = Replayed(folder, "prices.csv", "fills.csv")
    assert (found.held(), found.refused, found.doubted) == ({"AAA": 150}, {"duplicate": 1}, doubted)
