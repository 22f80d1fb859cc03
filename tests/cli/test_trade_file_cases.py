"""Brokers' files from end to end. Each figure is worked out by hand from the case's quantities and closes."""

import json
import shutil
from pathlib import Path

import pytest

from tailwatch.streams.desk.loading import load_desk
from tests.cli.running import daily, json_lines, run

CASES = Path(__file__).parents[1] / "cases" / "trades"


@pytest.fixture
def case(tmp_path, monkeypatch):
    def enter(name, settings=""):
        shutil.copytree(CASES / name, tmp_path / name)
        monkeypatch.chdir(tmp_path / name)
        if settings:
            Path("desk.toml").write_text(f"{Path('desk.toml').read_text()}\n{settings}\n")

    return enter


class Replayed:
    def __init__(self, *arguments):
        run("replay", "desk.toml", *arguments, "--out", "out")
        summary = json.loads(Path("out/summary.json").read_text())
        self.books = summary["books"]
        self.notices = " ".join(summary["notices"])
        self.refused = [one["reason"] for one in json_lines(Path("out/rejected.jsonl"))]
        alerts = json_lines(Path("out/alerts.jsonl"))
        self.breached = {alert["rule"] for alert in alerts if alert["state"] == "breach"}
        self.days = {row["date"]: row for row in daily(Path("out"), "main")}

    def figures(self, book="main"):
        """The last gross exposure and P&L."""
        return pytest.approx((self.books[book]["gross"], self.books[book]["pnl"]), abs=0.005)

    def pnl(self, date):
        return pytest.approx(float(self.days[date]["pnl_actual"]), abs=0.005)


def stopped(*arguments):
    return run(*arguments, code=2).output


def inspected(*arguments):
    return json.loads(run("inspect", *arguments, "--json").stdout)


@pytest.mark.parametrize(
    ("name", "feed", "gross", "pnl", "breached"),
    [
        ("cancel-and-correct", "rebook.csv", 5_100 * 98, -9_700, set()),
        ("fill-priced-at-close", "fills.csv", 5_100 * 98, -10_200, {"main-loss"}),
        ("fills-read-as-prices", "fills.csv", 499_800, -10_200, {"main-gross"}),
        ("fills-read-as-prices", "activity.csv", 499_800, -10_200, {"main-gross"}),
        ("order-booked-not-fill", "part-filled.csv", 485_100, -9_900, set()),
        ("order-booked-not-fill", "cancelled.csv", 490_000, -10_000, set()),
        ("position-lots-overwrite", "positions.csv", 98_000, -2_000, {"main-gross"}),
        ("sale-read-as-purchase", "fills.csv", 196_000, 4_000, {"main-gross"}),
        ("sale-read-as-purchase", "fills-codes.csv", 196_000, 4_000, {"main-gross"}),
        ("sale-read-as-purchase", "fills-words.csv", 196_000, 4_000, {"main-gross"}),
    ],
)
def test_what_was_traded_is_booked(case, name, feed, gross, pnl, breached):
    case(name)
    replay = Replayed("prices.csv", feed)
    assert replay.figures() == (gross, pnl)
    assert (replay.breached, replay.refused) == (breached, [])


@pytest.mark.parametrize(
    ("flags", "settings"), [(["--book", "main"], ""), ([], '[files."transactions.csv"]\nbook = "main"')]
)
def test_an_accounts_dividend_is_no_amount_a_share(case, flags, settings):
    case("broker-dividend-per-share", settings)
    replay = Replayed("prices.csv", "transactions.csv", *flags)
    assert replay.pnl("2024-03-05") == -9.90
    assert replay.books["main"]["gross"] == pytest.approx(110 * 49.02)
    assert "1 of an account's dividends" in replay.notices


@pytest.mark.parametrize(
    ("name", "feed"),
    [("broker-dividend-per-share", "transactions.csv"), ("own-trades-read-as-prices", "trades.csv")],
)
def test_own_trades_with_no_account_ask_for_the_book(case, name, feed):
    case(name)
    assert "--book" in stopped("replay", "desk.toml", "prices.csv", feed)


def test_own_trades_given_a_book_leave_the_closes_alone(case):
    case("own-trades-read-as-prices")
    replay = Replayed("prices.csv", "trades.csv", "--book", "main")
    assert replay.books["main"]["gross"] == pytest.approx(1_500 * 49.02)
    assert replay.pnl("2024-03-05") == 1_000 * (49.01 - 49.10) + 500 * (49.01 - 49.50)
    assert replay.refused == []


@pytest.mark.parametrize(
    ("broker", "notice"), [("schwab", "1 of cash"), ("fidelity", "1 of cash"), ("degiro", "")]
)
def test_a_brokers_positions_are_read_as_they_come(case, broker, notice):
    case("broker-positions-cash-row")
    assert load_desk(f"{broker}.toml").books["main"].positions == {"AAA": 100}
    assert notice in run("check", f"{broker}.toml").output


def test_any_other_row_without_a_quantity_is_an_error(case):
    case("broker-positions-cash-row")
    Path("fidelity.csv").write_text(Path("fidelity.csv").read_text().replace("CORP,100", "CORP,"))
    assert "fidelity.csv:3: the quantity" in stopped("check", "fidelity.toml")


def test_purchases_and_sales_among_other_rows_are_fills(case):
    case("broker-trades-refused")
    read = inspected("schwab-with-account.csv")
    assert (read["kind"], read["events"], read["skipped"]) == ("fills", {"fill": 2}, 0)
    assert "--book" in stopped("inspect", "trading212.csv")
    read = inspected("trading212.csv", "--book", "main")
    assert (read["events"], read["unused"]) == ({"fill": 2}, ["ISIN", "Name", "Total"])


def test_the_currency_of_a_position_is_honoured(case):
    case("currency-ignored")
    replay = Replayed("prices.csv")
    assert replay.figures("shares") == (19_668.87, -331.13)


def test_a_dividend_beside_adjusted_closes_stops_and_asks(case):
    case("dividend-counted-twice")
    for feeds in (["AAA.csv", "dividends.csv"], ["dividends.csv", "AAA.csv"]):
        assert "--column" in stopped("replay", "desk.toml", *feeds)
    replay = Replayed("AAA.csv", "dividends.csv", "--column", "Close")
    assert (replay.pnl("2024-03-04"), replay.pnl("2024-03-05")) == (0, 0)


def test_the_cash_that_an_account_received_moves_no_price(case):
    case("dividend-counted-twice")
    replay = Replayed("prices.csv", "total.csv")
    assert replay.pnl("2024-03-04") == -24
    assert "1 of an account's dividends" in replay.notices


@pytest.mark.parametrize("commission", ["400", "-400"])
def test_commissions_count_towards_the_loss_and_stay_out_of_the_backtest(case, commission):
    case("fees-ignored")
    Path("fills.csv").write_text(Path("fills.csv").read_text().replace("100,400", f"100,{commission}"))
    replay = Replayed("prices.csv", "fills.csv")
    assert (replay.pnl("2024-03-04"), replay.days["2024-03-04"]["exception"]) == (0, "0")
    assert replay.breached == {"main-loss"}
    assert json_lines(Path("out/alerts.jsonl"))[0]["value"] == 800


def test_a_row_that_cannot_be_booked_flags_its_book(case):
    case("fills-read-as-prices")
    Path("activity.csv").write_text(Path("activity.csv").read_text() + "2024-03-04,main,TRANSFER,AAA,70,,\n")
    replay = Replayed("prices.csv", "activity.csv")
    assert replay.refused == ["unknown-type"]
    assert "doubt" in replay.days["2024-03-04"]["flags"]


def test_fills_are_never_booked_to_the_files_name(case):
    case("fills-booked-to-file-name")
    assert Replayed("prices.csv", "activity.csv").books["main"]["gross"] == pytest.approx(300 * 19.81)
    Path("activity.csv").write_text("date,book,quantity,price\n2024-02-28,main,-40,51")
    assert "--symbol" in stopped("replay", "desk.toml", "prices.csv", "activity.csv")
    Path("activity.csv").rename("AAA.csv")
    assert Replayed("prices.csv", "AAA.csv").books["main"]["gross"] == pytest.approx(60 * 49.02)


def test_a_statements_lots_and_totals_are_not_added_to_its_summary(case):
    case("ib-lots-counted-twice")
    with Path("statement.csv").open("a") as file:
        file.write("Open Positions,Total,,Stocks,USD,,,,,0,,150,150,\n")
    assert load_desk("desk.toml").books["main"].positions == {"AAA": 100, "BBB": -50}
    printed = run("check", "desk.toml").output
    assert "89%" in printed  # A gross exposure of 2,216 against 2,500.
    assert "2 listed again" in printed


def test_rows_that_buy_and_sell_are_not_positions(case):
    case("trades-read-as-positions")
    assert Replayed("prices.csv", "trades.csv").books["main"]["gross"] == pytest.approx(10_006 * 49.02)
    Path("trades.csv").write_text(Path("trades.csv").read_text().replace("Unit price", "Paid"))
    assert "--column" in stopped("replay", "desk.toml", "prices.csv", "trades.csv")
    replay = Replayed("prices.csv", "trades.csv", "--column", "Paid")
    assert replay.books["main"]["gross"] == pytest.approx(10_006 * 49.02)
