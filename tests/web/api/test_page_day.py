"""A risk manager's day, through the page alone, against real processes."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.streams.servers import PATIENCE, Monitor, environment, tailwatch, wait_for
from tests.streams.trading import write_desk
from tests.web.api.browsing import button, column, downloaded, expect, follow, send, sign_in, tab

DESK = """\
history = ["history.csv"]

[clock]
close = "21:00"

[model]
warmup = 100
window = 250

[workflow]
max_raise = 2
max_length = "2d"
second_approver = true

[books.firm]
[books.equities]
parent = "firm"
positions = { AAA = 1000 }

[[limits]]
name = "equities-gross"
book = "equities"
measure = "gross"
max = 200_000
"""
"""AAA last closed at 100, so each 2,000 shares use the whole limit."""
ROLES = {"risk-1": "risk", "risk-2": "risk", "trader-1": "trader", "viewer-1": "viewer", "oms": "feed"}
MONDAY, TUESDAY = "2024-03-04", "2024-03-05"


class Firm:
    """A live service, its people's tokens, and its feed."""

    def __init__(self, monitor, tokens, file):
        self.monitor, self.tokens, self.file = monitor, tokens, file

    def post(self, time, day=MONDAY, **event):
        event = {"time": f"{day}T{time}:00Z", "symbol": "AAA", **event}
        assert self.monitor.post(event, Authorization=f"Bearer {self.tokens['oms']}")["accepted"] == 1

    def fill(self, time, name, quantity, day=MONDAY, price=100):
        self.post(time, day, price=price)
        self.post(time, day, type="fill", id=name, book="equities", quantity=quantity, price=price)

    def become(self, page, name):
        button(page, "Change token").click()
        sign_in(page, self.tokens[name])
        expect(page.locator("#identity")).to_contain_text(f"{name}, {ROLES[name]}")


@pytest.fixture
def firm(tmp_path):
    file = tmp_path / "tokens"
    tokens = {
        name: tailwatch("token", name, "--role", role, "--tokens", file).stdout.strip()
        for name, role in ROLES.items()
    }
    options = ["--state", tmp_path / "state", "--clock", "feed", "--tokens", file]
    with Monitor(write_desk(tmp_path, DESK), *options).ready() as monitor:
        yield Firm(monitor, tokens, file)


def test_a_whole_day_from_the_breach_to_yesterdays_report(page, firm):
    alert, records = page.locator("#alerts li", has_text="equities-gross"), page.locator("#records")
    firm.fill("14:30", "T-1", -100)
    page.goto(firm.monitor.url)
    sign_in(page, firm.tokens["risk-1"])
    expect(page.locator("#identity")).to_contain_text("risk-1, risk")

    # A breach, and the trade behind it.
    firm.fill("14:40", "T-2", 1360)
    expect(alert).to_contain_text("Now 113% (226,000 of 200,000)")
    follow(alert, "Fills")
    expect(column(page, "Id")).to_have_text(["T-2", "T-1"])
    expect(records.locator("tr", has_text="Drove it")).to_contain_text(["T-2"])
    expect(records.locator("tr.picked")).to_have_count(1)
    page.go_back()

    # The acknowledgement covers what its dialog showed, though the use grows as it is typed.
    button(alert, "Acknowledge").click()
    expect(page.get_by_role("dialog")).to_contain_text("It goes out again above 141%")
    expect(page.get_by_label("Your name")).to_have_count(0)
    page.get_by_label("Reason").fill("the desk is selling")
    firm.fill("14:45", "T-3", 140)
    expect(alert).to_contain_text("Now 120% (240,000 of 200,000) first 113%")
    send(page, "Acknowledge", {})
    expect(alert).to_contain_text("Acknowledged by risk-1: the desk is selling")
    expect(alert).to_contain_text("covers 113% (226,000 of 200,000). It alerts again above 141% (282,500)")

    firm.fill("15:00", "T-4", 600)
    expect(alert).to_contain_text("Now 150%")
    expect(alert).to_contain_text("It outgrew the acknowledgement at 113%")
    button(alert, "Acknowledge again").click()
    send(page, "Acknowledge", {"Reason": "a client's block"})
    expect(alert).to_contain_text("It alerts again above 188% (375,000)")

    # A raise beyond the cap is refused. One within it waits for a second person.
    button(alert, "Change limit").click()
    expect(page.get_by_role("dialog")).to_contain_text("at most 2 times the standing one (400,000)")
    page.get_by_label("New maximum").fill("3500000")
    page.get_by_label("How long").select_option("For 1 day")
    page.get_by_label("Reason").fill("until the block is placed")
    button(page, "Send for approval").click()
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("at most 400,000")
    send(page, "Send for approval", {"New maximum": "350000"})
    expect(page.locator("#tally")).to_contain_text("1 request waiting")
    expect(button(page, "Approve")).to_have_count(0)

    firm.become(page, "risk-2")
    expect(page).to_have_title("1 breach · 1 request to approve · Tailwatch")
    follow(page, "1 request to approve")
    button(records, "Approve").click()
    expect(page.get_by_role("dialog")).to_contain_text("1.75 times the standing maximum; use would be 86%")
    send(page, "Approve", {"Reason": "agreed for a day"})
    expect(column(page, "Temporary")).to_have_text(["350,000"])
    expect(column(page, "Standing")).to_have_text(["200,000"])
    tab(page, "Live")
    expect(alert).to_have_count(0)
    expect(page.locator("#tree")).to_contain_text("86%of temporary 350,000150% of standing 200,000")
    page.get_by_text("Latest changes").click()
    expect(page.locator("#history li", has_text="Resolved")).to_contain_text("Limit raised")

    # The hedge, asked about and then done.
    follow(page.locator("#tree"), "equities")
    expect(page.locator("#limits")).to_contain_text("150% of standing 200,000")
    page.get_by_label("Symbol").fill("AAA")
    page.get_by_label("Quantity").fill("-1500")
    button(page, "Check").click()
    expect(page.locator("#answer")).to_contain_text("75% of standing 200,000")
    firm.fill("16:00", "T-5", -1500)
    expect(page.locator("#limits")).to_contain_text("75% of standing 200,000")
    button(page.locator("#limits"), "Revoke").click()
    send(page, "Revoke", {"Reason": "hedged"})
    expect(page.locator("#limits")).not_to_contain_text("standing")
    follow(page, "All positions")
    expect(column(page, "Quantity")).to_have_text(["1,500"])
    expect(column(page, "Share of VaR")).to_have_text(["100%"])

    # AAA ends the day 5 lower, and Tuesday's first price closes Monday.
    for time, price in [("19:00", 98), ("20:00", 96.5), ("20:59", 95)]:
        firm.post(time, price=price)
    firm.post("14:30", TUESDAY, price=95)
    expect(page.locator("#context")).to_contain_text(TUESDAY)

    follow(page, "1 to review")
    follow(records, "equities-gross")
    expect(records).to_contain_text("150% (300,000 of 200,000) at 2024-03-04 15:00:00")
    expect(records).to_contain_text("3 fills: T-2, T-3, T-4")
    expect(records).to_contain_text("max: 200,000 → 350,000")
    button(records, "Add a note").click()
    send(page, "Add the note", {"Text": "the block was placed by 16:00"})
    expect(records).to_contain_text("risk-2: the block was placed by 16:00")
    button(records, "Review").click()
    button(page, "Position reduced").click()
    send(page, "Close the incident", {"Reason": "hedged the same day"})
    expect(records).to_contain_text("by risk-2: hedged the same day")
    expect(records).to_contain_text("OutcomePosition reduced")
    expect(page.locator("#tally")).not_to_contain_text("to review")

    tab(page, "Audit")
    expect(column(page, "Who").first).to_have_text("risk-2")
    (approval,) = (row for row in downloaded(page)[1] if row["requested_by"])
    assert (approval["by"], approval["requested_by"]) == ("risk-2", "risk-1")

    # Yesterday, during which today's breach is still noticed.
    page.get_by_label("Close of").fill(MONDAY)
    expect(page.locator("#past")).to_contain_text("The close of 2024-03-04. These figures are not live.")
    expect(page.locator("#summary")).to_contain_text("P&L−7,500")
    expect(page.locator("#day-exceptions")).to_contain_text("Driven by AAA −7,500")
    expect(page.locator("#intraday-note")).to_contain_text("Exception")
    expect(page.locator("main [data-action]:visible, main form:visible")).to_have_count(0)
    firm.fill("14:35", "T-6", 1000, TUESDAY, price=95)
    expect(page.locator("#news")).to_contain_text("New live breach: equities-gross on equities")
    expect(page.locator("#limits")).to_contain_text("142,500")

    with page.expect_popup() as opened:
        follow(page, "Report")
    report = opened.value
    expect(report.get_by_role("heading", name="Market risk report")).to_be_visible()
    expect(report).to_have_title(re.compile(MONDAY))
    expect(report.locator("canvas").first).to_be_visible()
    expect(report.locator("#audit-trail")).to_contain_text("agreed for a day")
    with report.expect_download() as saved:
        button(report, "Download").click()
    assert Path(saved.value.path()).read_text("utf-8").startswith("<!doctype html>")

    follow(page, "Back to live")
    expect(alert).to_contain_text("Now 119% (237,500 of 200,000)")
    expect(page.locator("#news")).to_be_empty()


def test_each_role_is_offered_only_what_it_may_do_and_a_revoked_token_sees_nothing(page, firm):
    offered = page.locator("#alerts button")
    firm.fill("14:40", "T-1", 1260)
    page.goto(firm.monitor.url)
    page.get_by_label("Token").fill(firm.tokens["oms"])
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("the role feed, which may not read")
    sign_in(page, firm.tokens["viewer-1"])
    expect(page.locator("#identity")).to_contain_text("viewer-1, viewer")
    expect(page.locator("#alerts")).to_contain_text("Now 113%")
    expect(page.locator("[data-action]:visible, #whatif:visible")).to_have_count(0)

    firm.become(page, "trader-1")
    expect(offered).to_have_text(["Request a change"])
    expect(page.locator("#whatif")).to_be_visible()
    offered.click()
    page.get_by_label("How long").select_option("Until a time…")
    send(
        page,
        "Send for approval",
        {"New maximum": "250000", "Ends at (UTC)": "2024-03-04T18:00", "Reason": "a block"},
    )
    expect(page.locator("#alerts")).to_contain_text(
        "trader-1 asks for a maximum of 250,000 until 2024-03-04 18:00:00"
    )
    expect(offered).to_have_count(0)

    firm.become(page, "risk-1")
    expect(offered).to_have_text(["Approve", "Decline", "Acknowledge"])
    button(page.locator("#alerts"), "Decline").click()
    page.get_by_label("Reason").fill("sell instead")

    # What was being typed outlives a token that is revoked.
    renewed = tailwatch(
        "token", "risk-1", "--role", "risk", "--replace", "--tokens", firm.file
    ).stdout.strip()
    firm.monitor.signal(signal.SIGHUP)
    expect(page.locator("#sign-in")).to_contain_text("It may have been revoked")
    expect(page.locator("#tree")).to_be_hidden()
    page.get_by_label("Token").fill(renewed)
    page.keyboard.press("Enter")
    expect(page.get_by_label("Reason")).to_be_visible()
    expect(page.get_by_label("Reason")).to_have_value("sell instead")
    send(page, "Drop the request", {})
    expect(offered).to_have_text(["Change limit", "Acknowledge"])

    button(page, "Sign out").click()
    expect(page.locator("#sign-in")).to_be_visible()
    assert page.evaluate("sessionStorage.length") == 0


def test_a_newcomer_acknowledges_and_reviews_in_the_demo(page, tmp_path):
    command = [sys.executable, "-m", "tailwatch.cli", "demo", "--listen", "127.0.0.1:0", "--speed", "0"]
    output = tmp_path / "output"
    with (
        output.open("w") as file,
        subprocess.Popen(command, stdout=file, stderr=file, env=environment(PYTHONUNBUFFERED="1")) as demo,
    ):
        try:
            page.goto(wait_for(lambda: re.search(r"http://[\d.]+:\d+", output.read_text()), "its address")[0])
            expect(page.locator("#status")).to_have_text("Finished", timeout=2000 * PATIENCE)
            button(page.locator("#alerts"), "Acknowledge").first.click()
            send(page, "Acknowledge", {"Your name": "newcomer", "Reason": "seen"})
            expect(page.locator("#alerts")).to_contain_text("Acknowledged by newcomer: seen")

            count = page.get_by_role("link", name="to review")
            waiting = int(count.inner_text().split()[0])
            count.click()
            button(page.locator("#records"), "Review").first.click()
            expect(page.get_by_label("Your name")).to_have_value("newcomer")
            button(page, "Market move, no action").click()
            send(page, "Close the incident", {"Reason": "it was 2008"})
            expect(count).to_contain_text(f"{waiting - 1} to review")
            expect(page.locator("#records").get_by_role("status")).to_contain_text(f"{waiting - 1} rows")
        finally:
            demo.kill()
