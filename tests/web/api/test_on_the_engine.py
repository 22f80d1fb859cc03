"""The API and the page in front of the embedded service and its engine."""

import math
from statistics import NormalDist

import pytest

from tests.monitors.desks import weekdays
from tests.streams.embedded.in_process import running
from tests.web.served import served, wait_until

DESK = """
history = ["history.csv"]
[model]
covariance = "ewma"
method = "normal"
warmup = 100
[books.firm]
[books.equities]
parent = "firm"
positions = { ACME = 1000 }
[[limits]]
name = "equities-var"
book = "equities"
measure = "var"
max = 3000
[scenarios.crash]
shocks = { ACME = -0.2 }
"""
# Every past return is ±1% and the last price is 100, so σ is 1% and a share's 99% VaR is 2.326.
VAR_OF_A_SHARE = NormalDist().inv_cdf(0.99)
OPENING = {"time": "2024-03-04T00:00:01Z", "symbol": "ACME", "price": 100}
FILL = {"type": "fill", "time": "2024-03-04T00:00:02Z", "book": "equities", "symbol": "ACME", "price": 100}
TRADE = {"book": "equities", "symbol": "ACME", "quantity": 500}


@pytest.fixture
def monitor(tmp_path):
    factors = [1.01, 0.99] * 75
    rows = [f"{day},{100 / math.prod(factors[place + 1 :])!r}" for place, day in enumerate(weekdays(150))]
    (tmp_path / "history.csv").write_text("\n".join(["date,ACME", *rows]))
    (tmp_path / "desk.toml").write_text(DESK)
    with served(running(tmp_path / "desk.toml", tmp_path / "state")) as server:
        assert server.post("/v1/events", OPENING).status == 200
        wait_until(lambda: server.get("/v1/books").json["time"])
        yield server


def equities(monitor):
    return monitor.get("/v1/books").json["books"]["equities"]


def test_whatif_gives_risk_and_headroom_in_each_form_of_body_and_books_nothing(monitor):
    before = equities(monitor)
    answer = monitor.post("/v1/whatif", {"trades": [TRADE]}).json
    assert answer["time"] == "2024-03-04T00:00:01.000Z"
    assert answer["books"]["firm"]["after"]["var"] == pytest.approx(1500 * VAR_OF_A_SHARE)
    assert answer["books"]["equities"]["after"]["limits"][0]["state"] == "breach"
    assert answer["headroom"][0]["max"] == pytest.approx(3000 / VAR_OF_A_SHARE - 1000, abs=0.01)
    assert monitor.post("/v1/whatif", TRADE).json == monitor.post("/v1/whatif", [TRADE]).json == answer
    assert equities(monitor) == before
    for bad, said in [
        (TRADE | {"book": "equity"}, "equities"),
        ([], "1 to 100"),
        ([TRADE] * 101, "1 to 100"),
    ]:
        reply = monitor.post("/v1/whatif", bad)
        assert reply.status == 400
        assert said in reply.json["error"]


def test_a_reload_changes_the_limit_and_is_audited(monitor, tmp_path):
    (tmp_path / "desk.toml").write_text(DESK.replace("max = 3000", "maximum = 2000"))
    refused = monitor.post("/v1/reload", None)
    assert refused.status == 400
    assert "maximum" in refused.json["error"]
    (tmp_path / "desk.toml").write_text(DESK.replace("max = 3000", "max = 2000"))
    assert monitor.post("/v1/reload", None).status == 200
    wait_until(lambda: monitor.get("/v1/audit").json["audit"])
    assert monitor.get("/v1/audit").json["audit"][0]["action"] == "desk-changed"
    assert [(limit["max"], limit["state"]) for limit in equities(monitor)["limits"]] == [(2000, "breach")]


def test_a_trader_checks_a_trade_books_it_anyway_and_acknowledges_the_breach(page, monitor):
    from playwright.sync_api import expect

    page.goto(f"{monitor.url}/#book=equities")
    expect(page.locator("#summary")).to_contain_text("2,326")
    expect(page.locator("#stress")).to_contain_text("crash−20,000")
    page.get_by_label("Symbol").fill("ACNE")
    page.get_by_label("Quantity").fill("500")
    page.keyboard.press("Enter")
    expect(page.locator("#answer .error")).to_contain_text("ACME")

    page.get_by_label("Symbol").fill("ACME")
    page.keyboard.press("Enter")
    answer = page.locator("#answer")
    expect(answer).to_contain_text("1 limit in breach afterwards")
    expect(answer).to_contain_text("from sell 2,289 (equities-var) to buy 289 (equities-var)")
    expect(answer.locator("tr", has_text="equities-var")).to_contain_text("2,3263,4903,00078%116%Breach")
    page.get_by_label("Quantity").fill("50")
    expect(answer).to_be_empty()

    monitor.post("/v1/events", FILL | {"quantity": 500})
    expect(page).to_have_title("1 breach · Tailwatch")
    expect(page.get_by_label("Quantity")).to_have_value("50")
    page.locator("#alerts").get_by_role("button", name="Acknowledge").click()
    page.get_by_label("Your name").fill("head-of-risk")
    page.get_by_label("Reason").fill("client order")
    page.keyboard.press("Enter")
    expect(page.locator("#alerts")).to_contain_text("Acknowledged by head-of-risk: client order")
    expect(page.locator("#audit")).to_contain_text("head-of-risk: client order")


@pytest.mark.parametrize(
    ("price", "before", "after"),
    [
        (98, "86% of the 2,326 forecast", "86% of the 2,326 forecast"),
        # This loss of 2,400 lifts the next forecast to 97,600 × 2.326 × √(0.94 + 0.06 × 2.4²)% = 2,574.
        (97.6, "Beyond VaR", "Exception The period has closed"),
    ],
)
def test_a_closed_periods_loss_is_held_against_its_own_forecast(page, monitor, price, before, after):
    from playwright.sync_api import expect

    page.goto(f"{monitor.url}/#book=equities")
    monitor.post("/v1/events", OPENING | {"time": "2024-03-04T10:00:00Z", "price": price})
    expect(page.locator("#intraday-note")).to_contain_text(before)
    monitor.post("/v1/events", {"type": "close", "time": "2024-03-04T10:00:01Z"})
    expect(page.locator("#backtest")).to_be_visible()
    expect(page.locator("#intraday-note")).to_contain_text(after)
