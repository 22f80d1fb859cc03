"""The live page in a real browser."""

import json
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from tailwatch.monitors.outputs.snapshot import ChallengerView, OpenAlert, PositionView
from tailwatch.streams.service import Unavailable
from tailwatch.web.api.sampler import Pace
from tests.web import figures
from tests.web.figures import MARKUP
from tests.web.served import served

expect = pytest.importorskip("playwright.sync_api").expect

BREACHED = figures.limit(value=12_000.0, utilization=1.2, state="breach")


@pytest.fixture(autouse=True)
def quick_pace(monkeypatch):
    monkeypatch.setattr("tailwatch.web.api.sampler.WATCHED", Pace(0.1, 0.1, 1))


def in_breach():
    books = {"firm": figures.book(), "rates": figures.book(parent="firm", var=12_000.0, limits=[BREACHED])}
    return figures.snapshot(books, [figures.alert()])


def hover(page, chart, share):
    """What the tooltip says so far along a chart."""
    area = page.locator(f"{chart} .u-over")
    area.hover(position={"x": area.bounding_box()["width"] * share, "y": 50})
    return page.locator(f"{chart} .tip")


def test_a_breach_is_pushed_and_said_in_words_everywhere(page, server, stub):
    page.goto(server.url)
    row = page.locator("#tree tr", has_text="rates")
    expect(row).to_contain_text("50%")
    expect(page.locator("#status")).to_contain_text("Live")
    stub.figures = in_breach()
    expect(row).to_contain_text("Breach")
    expect(row).to_contain_text("120%")
    expect(page.locator("#alerts")).to_contain_text("VaR is over its limit")
    expect(page).to_have_title("1 breach · Tailwatch")


def test_the_chosen_book_shows_its_risk_backtest_stress_and_challengers(page, server, stub):
    rates = figures.book(
        parent="firm",
        stress={"mild": 2500.0, "lehman": 40_000.0, "rally": -1000.0},
        stress_uncovered={"lehman": 90_000.0},
        challengers={
            "riskmetrics": ChallengerView(var=3100.0, es=None, capital=None, backtest=figures.backtest())
        },
    )
    stub.figures = figures.snapshot({"firm": figures.book(), "rates": rates})
    stub.rows = [figures.row(0, "rates"), figures.exception(1, "rates"), figures.row(2, "rates")]
    page.goto(server.url)
    page.locator("#tree").get_by_text("rates").click()
    expect(page.locator("#summary h2")).to_have_text("rates")
    expect(page.locator("#light")).to_have_text("Amber 6 exceptions in 250, multiplier 3.50")
    expect(hover(page, "#backtest", 0.5)).to_have_text(
        "2020-01-02 Hypothetical P&L: −6,000 99% VaR: 4,000 Exception"
    )
    expect(page.locator("#contributors tbody td")).to_have_text(["ACME100", "250,000", "−1,200", "4,00080%"])
    expect(page.locator("#stress td:nth-child(2)")).to_have_text(["−40,000", "−2,500", "+1,000"])
    expect(page.locator("#stress")).to_contain_text("no move for 90,000 of exposure")
    expect(page.locator("#tests td:last-child")).to_have_text(["Failed", "not enough data", "Passed"])
    expect(page.locator("#challengers tr", has_text="riskmetrics")).to_contain_text("3,100")


def test_the_rows_of_pnl_add_up_and_fees_are_no_part_of_an_exception(page, server, stub):
    closed = PositionView(symbol="SOLD", quantity=0, exposure=0, pnl=-3000, var=0, es=0)
    positions = [*figures.book().positions, closed]
    stub.figures = figures.snapshot(
        {"firm": figures.book(pnl=-4500.0, fees=800.0, positions=positions, other_pnl=-300.0)}
    )
    page.goto(server.url)
    expect(page.locator("#contributors td:nth-child(1)")).to_have_text(
        ["ACME100", "SOLDclosed", "Othersnot listed"]
    )
    expect(page.locator("#contributors td:nth-child(3)")).to_have_text(["−1,200", "−3,000", "−300.00"])
    expect(page.locator("#summary")).to_contain_text("P&L after 800.00 in fees")
    expect(page.locator("#intraday-note")).to_contain_text("of the 4,000 forecast")


def test_the_intraday_chart_and_the_chosen_book_survive_a_reload(page, server, stub):
    page.goto(f"{server.url}/#book=rates")
    for minute, pnl, shown in [(31, -4500.0, "−4,500"), (32, 2000.0, "+2,000")]:
        books = {"firm": figures.book(), "rates": figures.book(parent="firm", pnl=pnl)}
        expect(page.locator("#summary h2")).to_have_text("rates")
        stub.figures = figures.snapshot(books, time=f"2024-03-01T14:{minute}:00Z")
        expect(page.locator("#summary")).to_contain_text(shown)
        assert ("Beyond VaR" in page.inner_text("#intraday-note")) == (pnl < -4000)
    page.reload()
    expect(hover(page, "#intraday", 0.5)).to_contain_text("2024-03-01 14:31:00 P&L: −4,500 VaR now: 5,000")


def test_unknown_figures_are_unknown_and_the_flags_say_why(page, server, stub):
    blind = figures.book(
        var=None,
        pnl=None,
        limits=[figures.limit(), figures.limit(name="blind", value=None, utilization=None)],
        positions=[PositionView(symbol="NEWCO", quantity=5, exposure=None, pnl=None, var=None, es=None)],
        flags={"unpriced": "NEWCO has no price."},
        stress={"lehman": None},
        backtest=figures.backtest(days=0, zone="green"),
    )
    stub.figures = figures.snapshot({"firm": blind})
    page.goto(server.url)
    cells = ["firm▲ unpriced", "unknown", "unknown", "VaRNot testedunknown", "not yet"]
    expect(page.locator("#tree td")).to_have_text(cells)
    expect(page.locator("#summary")).to_contain_text("unpriced: NEWCO has no price.")
    expect(page.locator("#stress")).to_contain_text("lehmanunknown")
    assert not any(word in page.inner_text("main") for word in ("NaN", "null", "undefined", "Green"))


def test_names_stay_text_and_a_phone_needs_no_sideways_scrolling(page, server, stub):
    held = PositionView(symbol=MARKUP, quantity=1, exposure=1, pnl=1, var=1, es=1)
    odd = figures.book(
        limits=[figures.limit(name=MARKUP)], positions=[held], stress={MARKUP: 1}, flags={"held": MARKUP}
    )
    alert = figures.alert(book=MARKUP, rule=MARKUP, message=MARKUP, subject=MARKUP)
    stub.figures = figures.snapshot(
        {"__proto__": figures.book(), MARKUP: replace(odd, parent="__proto__")}, [alert]
    )
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(server.url)
    page.locator("#tree a").last.click()
    for panel in ("#summary h2", "#tree", "#alerts", "#limits", "#contributors", "#stress", "#trades"):
        expect(page.locator(panel)).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_folded_book_owns_up_to_a_breach_below_it_and_a_search_finds_it(page, server, stub):
    others = {
        f"credit-{number}": figures.book(parent="firm", backtest=figures.backtest(zone="green"))
        for number in range(20)
    }
    stub.figures = figures.snapshot(in_breach().books | others)
    page.goto(server.url)
    page.get_by_label("Books under firm").click()
    expect(page.locator("#tree tbody tr")).to_have_count(1)
    expect(page.locator("#tree")).to_contain_text("1 book below near or over a limit")
    page.fill("#filter", "CREDIT-19")
    expect(page.locator("#tree a")).to_have_text(["credit-19"])
    page.fill("#filter", "")
    page.get_by_label("Needs attention").check()
    expect(page.locator("#tree a")).to_have_text(["firm", "rates"])


def test_a_long_number_is_never_broken_across_lines(page, server, stub):
    stub.figures = figures.snapshot({"firm": figures.book(pnl=-123_456_789_012.0, gross=9.9e12)})
    page.set_viewport_size({"width": 1100, "height": 700})
    page.goto(server.url)
    expect(page.locator("#summary")).to_contain_text("−123,456,789,012")
    lines = page.locator(".tiles dd > span").evaluate_all(
        "all => all.map(one => one.getClientRects().length)"
    )
    assert lines == [1] * 5


def test_each_kind_of_doubt_is_said_plainly(page, server, stub):
    healthy, banner = stub.state, page.locator("#banner")
    page.goto(server.url)
    expect(page.locator("#status")).to_contain_text("Live")
    expect(banner).to_be_hidden()

    stub.state = replace(healthy, rejected={"malformed": 2})
    stub.figures = figures.snapshot(rejected={"unknown-book": 1})
    expect(page.locator("#tally")).to_have_text("3 events refused")
    stub.state = replace(healthy, problem="the broker is unreachable")
    expect(banner).to_have_text("These figures may be old: the broker is unreachable.")
    stub.state = replace(healthy, clock="wall", lag=4200)
    expect(banner).to_contain_text("behind the clock, with 4,200 messages waiting")
    stub.figures = figures.snapshot(time=datetime.now(UTC).isoformat())
    expect(page.locator("#status")).to_contain_text("No prices for")
    stub.state, stub.figures = (
        healthy,
        figures.snapshot({"firm": figures.book(flags={"stale": "ACME is old."})}),
    )
    expect(banner).to_contain_text("Prices are stale in 1 book")
    stub.state = replace(healthy, mode="replay", finished=True)
    expect(banner).to_contain_text("The replay has ended")
    stub.failure = Unavailable("Redis is down")
    expect(banner).to_contain_text("no figures: Redis is down. The figures below stopped updating at")
    expect(page.locator("main")).to_have_class("frozen")


def test_a_monitor_that_hangs_shows_as_stale(page, server, stub):
    page.goto(server.url)
    expect(page.locator("#status")).to_contain_text("Live")
    stub.stuck = True
    expect(page.locator("#banner")).to_contain_text("The monitor has sent nothing for")
    expect(page).to_have_title("Stale · Tailwatch")
    stub.stuck = False
    expect(page.locator("#banner")).to_be_hidden()


def test_a_stopped_monitor_shows_as_disconnected_until_it_is_back(page, stub):
    with served(stub) as server:
        page.goto(server.url)
        expect(page.locator("#status")).to_contain_text("Live")
    expect(page.locator("#banner")).to_contain_text("Disconnected")
    expect(page.locator("main")).to_have_class("frozen")
    stub.figures = in_breach()
    with served(stub, port=server.port):
        expect(page).to_have_title("1 breach · Tailwatch")
        expect(page.locator("#banner")).to_be_hidden()


def test_with_a_token_the_page_asks_for_it_and_can_acknowledge(page, stub):
    stub.figures = in_breach()
    with served(stub, token="a long/random+secret=") as server:
        page.goto(server.url)
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.locator("#sign-in")).to_contain_text("That token was refused.")
        expect(page.locator("main")).to_be_hidden()
        page.get_by_label("Token").fill("a long/random+secret=")
        page.keyboard.press("Enter")

        page.locator("#alerts button").click()
        page.get_by_label("Your name").fill("head-of-risk")
        page.get_by_label("Reason").fill("hedging now")
        page.keyboard.press("Enter")
        expect(page.locator("#acknowledge")).to_be_hidden()
        sent = json.loads(stub.bodies[0][0])
        assert (sent["book"], sent["rule"], sent["by"]) == ("rates", "rates-var", "head-of-risk")

        taken = OpenAlert(
            alert=figures.alert(), acknowledged_by="head-of-risk", acknowledged_reason="hedging now"
        )
        stub.figures = replace(stub.figures, alerts=[taken])
        page.reload()
        expect(page.locator("#alerts")).to_contain_text("Acknowledged by head-of-risk: hedging now")


@pytest.mark.parametrize(("zone", "shown"), [("green", "Short record"), ("amber", "Amber"), ("red", "Red")])
def test_a_short_record_is_never_a_plain_green_and_simulated_days_are_counted(
    page, server, stub, zone, shown
):
    note = "The record is short. Periods simulated on the history: 40 of 40."
    backtest = figures.backtest(days=0, window_days=40, simulated_days=40, short=True, zone=zone, note=note)
    stub.figures = figures.snapshot({"firm": figures.book(backtest=backtest)})
    page.goto(server.url)
    expect(page.locator("#light .pill")).to_have_text(shown)
    expect(page.locator("#light")).to_contain_text(note)
    expect(page.locator("#tree td:last-child")).to_have_text(f"{shown}40 simulated")
    expect(page.locator(".green")).to_have_count(0)


def test_a_suspect_close_is_acknowledged_alone_and_the_form_says_what_that_means(page, server, stub):
    about = {"book": "", "rule": "suspect-close", "kind": "data", "state": "warning"}
    alerts = [figures.alert(**about, subject=symbol) for symbol in ("ACME", "OTHER")]
    stub.figures = figures.snapshot({"firm": figures.book(flags={"any-flag": "A reason."})}, alerts)
    page.goto(server.url)
    expect(page.locator("#summary")).to_contain_text("any-flag: A reason.")
    page.locator("#alerts li", has_text="OTHER").get_by_role("button").click()
    expect(page.locator("#acknowledge")).to_contain_text("suspect-close of OTHER")
    expect(page.locator("#acknowledge")).to_contain_text("the move was real, and the models will learn it")
    page.get_by_label("Your name").fill("head-of-risk")
    page.get_by_label("Reason").fill("a real fall")
    page.keyboard.press("Enter")
    expect(page.locator("#acknowledge")).to_be_hidden()
    assert json.loads(stub.bodies[0][0])["subject"] == "OTHER"
