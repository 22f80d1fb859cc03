"""The live page's tables, incidents and past closes, in a real browser."""

import pytest
from msgspec.structs import replace

from tailwatch.monitors.outputs.archived import ClosingFigures
from tailwatch.monitors.outputs.records import Rejection
from tailwatch.monitors.outputs.snapshot import IncidentCounts, OpenAlert, PositionView, RequestView
from tailwatch.streams.service import Unavailable
from tailwatch.web.api.sampler import Pace
from tests.web import figures
from tests.web.api.browsing import button, column, downloaded, expect, fits, follow, tab
from tests.web.figures import MARKUP

FORMULAS = ["=1+1", "+1", "-2", "@SUM(A1)", " \t=1", '=HYPERLINK("x","y")']
AWKWARD = ['a,"b"', "two\nlines", "cr\rhere", "a;b", "Zürich", MARKUP]
LATER = "2024-03-01T14:31:00Z"


@pytest.fixture(autouse=True)
def quick_pace(monkeypatch):
    monkeypatch.setattr("tailwatch.web.api.sampler.WATCHED", Pace(0.1, 0.1, 1))


def answer(page, route, body):
    """In place of a route that would need an engine."""
    page.route(f"**/v1/{route}*", lambda call: call.fulfill(json=body))


def hold(page, positions):
    rows = [{"book": "firm", "exposure": 1.0, "var_share": 0.5, "es": 1.0} | one for one in positions]
    answer(page, "positions", {"time": LATER, "flags": {"stale": "ACME is old."}, "positions": rows})


def move_on(page, stub, **changes):
    """Has the stream bring new figures, and waits until it has."""
    stub.figures = replace(stub.figures, time=LATER, **changes)
    expect(page.locator("#context")).to_contain_text("14:31:00")


def test_a_table_sorts_numbers_as_numbers_with_the_unknown_last_and_the_address_keeps_its_order(page, server):
    pnl = {"A10": 9.0, "A2": -1250.5, "B": None, "C": 100.0}
    hold(page, [{"symbol": name, "quantity": 1, "pnl": size, "var": 1.0} for name, size in pnl.items()])
    page.goto(f"{server.url}/#view=positions")
    expect(page.locator("#records")).to_contain_text("stale: ACME is old.")
    for title, order in [("P&L", "C A10 A2 B"), ("P&L", "A2 A10 C B"), ("Symbol", "A2 A10 B C")]:
        button(page, title).press("Enter")
        expect(column(page, "Symbol")).to_have_text(order.split())
        expect(button(page, title)).to_be_focused()
    page.get_by_label("Filter").fill("a −1,250")
    page.reload()
    expect(column(page, "Symbol")).to_have_text(["A2"])
    expect(page.locator("th[aria-sort=ascending]")).to_have_text("Symbol")
    expect(page.locator("#records")).to_contain_text("1 row, filtered from 4")
    name, (row,) = downloaded(page)
    assert (name, row["pnl"], row["flags"]) == ("positions-firm-2024-03-01T14-31-00.csv", "-1250.5", "stale")


def test_a_csv_keeps_text_as_text_and_numbers_at_full_precision(page, server, stub):
    numbers = {"quantity": -0.1 - 0.2, "price": 1e-9 / 3}
    stub.file(*(figures.fill(id=text, symbol=text, **numbers) for text in FORMULAS + AWKWARD))
    page.goto(f"{server.url}/#view=fills")
    expect(column(page, "Id")).to_have_count(len(FORMULAS + AWKWARD))
    _, rows = downloaded(page)
    assert {row["id"] for row in rows} == {*(f"'{text}" for text in FORMULAS), *AWKWARD}
    assert all({key: float(row[key]) for key in numbers} == numbers for row in rows)
    assert {row["fee_currency"] for row in rows} == {""}


def test_a_long_blotter_is_paged_says_that_it_is_cut_short_and_holds_still_under_the_stream(
    page, server, stub
):
    line = {"time": LATER, "date": "2024-03-01", "booked_on": "2024-03-01", "book": "rates", "symbol": "ACME"}
    line |= {"price": 25, "fee": 0, "fee_currency": None, "status": "booked", "was": []}
    fills = [line | {"id": f"F{number}", "quantity": number} for number in range(50_000)]
    fills[-1] |= {"status": "corrected", "was": [{"until": LATER, "quantity": 1000, "price": 25.5, "fee": 0}]}
    answer(page, "fills", {"date": "2024-03-01", "fills": fills, "more": True, "note": "Some were pruned."})
    records = page.locator("#records")
    page.goto(f"{server.url}/#view=fills&sort=-quantity")
    expect(records).to_contain_text("The monitor sent only the latest 50,000 rows")
    expect(records).to_contain_text("Some were pruned.")
    expect(column(page, "Status").first).to_have_text("corrected, was 1,000 at 25.5")
    button(page, "Next").click()
    expect(records).to_contain_text("101 to 200 of 50,000 rows")
    expect(records.get_by_text("The monitor has moved on")).to_be_hidden()
    move_on(page, stub, events={"fill": 1})
    expect(records.get_by_text("The monitor has moved on")).to_be_visible()
    expect(column(page, "Id").first).to_have_text("F49899")
    expect(button(page, "Next")).to_be_focused()
    name, rows = downloaded(page)
    assert (name, len(rows), rows[0]["id"]) == ("fills-firm-2024-03-01-cut-short.csv", 50_000, "F49999")


def test_the_fills_of_an_incident_are_found_on_later_days_too(page, server, stub):
    days = {"old": "2024-02-28", "other": "2024-02-28", "next": "2024-02-29", "today": "2024-03-01"}
    closes = [
        ClosingFigures(date=day, snapshot=figures.snapshot(period=day))
        for day in sorted({*days.values()})[:2]
    ]
    fills = [
        figures.fill(id=name, time=f"{day}T14:00:00Z", date=day, booked_on=day) for name, day in days.items()
    ]
    stub.file(*closes, *fills, figures.incident(date="2024-02-28", fills=["old", "next", "today", "lost"]))
    page.goto(f"{server.url}/#view=incidents")
    follow(page, "4 fills")
    expect(page.locator('tr.picked [data-title="Id"]')).to_have_text(["today", "next", "old"])
    expect(column(page, "Id")).to_have_count(4)
    expect(page.locator("#records")).to_contain_text("Only 3 of them could be picked out here.")


def test_the_counts_lead_to_the_overdue_incidents_and_the_refused_events(page, server, stub):
    waiting = figures.book(parent="firm", incidents=IncidentCounts(unreviewed=2, overdue=1))
    stub.figures = figures.snapshot({"firm": figures.book(), "rates": waiting}, rejected={"late": 3})
    stub.file(
        figures.incident(),
        figures.incident(id="i2", start="2024-03-01T13:00:00Z", due="2024-03-01T14:25:00Z"),
    )
    stub.file(Rejection(reason="late", message="its period has closed", event={"id": "F1"}, doubts="rates"))
    page.goto(server.url)
    follow(page, "2 to review, 1 overdue")
    expect(column(page, "State")).to_have_text(["Unreviewed", "Overdue"])
    page.get_by_role("combobox", name="State").select_option("Overdue")
    expect(column(page, "State")).to_have_text(["Overdue"])
    follow(page, "3 events refused")
    expect(column(page, "Event")).to_have_text(['{"id":"F1"}'])
    expect(page.locator("#records")).to_contain_text("has counted 3, and keeps 1 of them")


@pytest.mark.parametrize(
    ("place", "said"),
    [
        ("view=incident&id=none", "no such incident"),
        ("view=fills&book=nowhere", "nowhere"),
        ("view=exceptions&from=soon", "soon"),
        ("view=constructor", "no such view"),
        ("date=last", "No close has been stored yet"),
        ("date=2024-02-01", "no close is stored yet"),
    ],
)
def test_an_address_that_leads_nowhere_says_so_and_shows_no_figures(page, server, place, said):
    page.goto(server.url)
    expect(page.locator("#tree")).to_be_visible()
    page.goto(f"{server.url}/#{place}")
    expect(page.locator(".error:visible")).to_contain_text(said)
    expect(page.locator("table:visible")).to_have_count(0)
    tab(page, "Live")
    expect(page.locator("#tree")).to_be_visible()


def test_a_past_close_holds_still_has_no_actions_and_steps_from_day_to_day(page, server, stub):
    for day, pnl in [("2024-02-28", -111.0), ("2024-02-29", -222.0)]:
        books = {
            "firm": figures.book(pnl=pnl),
            "rates": figures.book(parent="firm", limits=[figures.limit()]),
        }
        then = figures.snapshot(books, [figures.alert()], time=f"{day}T21:00:00Z", period=day)
        stub.file(ClosingFigures(date=day, snapshot=then))
    page.goto(server.url)
    tab(page, "Last close")
    expect(page.locator("#summary")).to_contain_text("−222.00")
    assert page.url.endswith("#date=2024-02-29")
    expect(page.locator("#status")).to_have_text("Past close")
    expect(page.locator("#context")).to_contain_text("2024-02-29 21:00:00")

    stub.figures = figures.snapshot(
        {"firm": figures.book(pnl=-333.0)}, [figures.alert(id="new", book="firm")]
    )
    expect(page.locator("#tally")).to_have_text("Live now:1 breach")
    expect(page.locator("#news")).to_contain_text("New live breach")
    expect(page.locator("#summary")).to_contain_text("−222.00")
    follow(page, "The earlier close, 2024-02-28")
    expect(page.locator("#summary")).to_contain_text("−111.00")
    follow(page.locator("#tree"), "rates")
    expect(page.locator("#limits")).to_contain_text("rates-var")
    expect(page.locator("main [data-action]:visible, #whatif:visible")).to_have_count(0)

    stub.failure = Unavailable("Redis is down")
    expect(page.locator("#banner")).to_contain_text("Live monitor: The monitor has no figures")
    stub.failure = None
    follow(page, "Back to live")
    expect(page.locator("#summary")).to_contain_text("−333.00")


def test_the_focus_stays_with_its_alert_as_others_come_and_go(page, server, stub):
    first, second = (figures.alert(id=name, rule=name) for name in ("first", "second"))
    stub.figures = figures.snapshot(alerts=[first, second])
    page.goto(server.url)
    button(page, "Acknowledge second").focus()
    newer = figures.alert(id="third", rule="third", time=LATER)
    move_on(page, stub, alerts=[OpenAlert(alert=one) for one in (second, first, newer)])
    expect(page.locator("#alerts .title b")).to_have_text(["third", "second", "first"])
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("second on rates")
    page.keyboard.press("Escape")
    expect(button(page, "Acknowledge second")).to_be_focused()


def test_a_sign_off_that_is_still_pending_is_not_called_done(page, server, stub):
    stub.figures = figures.snapshot(alerts=[figures.alert()])
    pending = {"state": "pending", "message": "it is journalled, but not applied yet"}
    page.route("**/v1/ack", lambda call: call.fulfill(status=202, json=pending))
    page.goto(server.url)
    button(page, "Acknowledge").click()
    page.get_by_label("Your name").fill("risk-1")
    page.get_by_label("Reason").fill("seen")
    page.keyboard.press("Enter")
    expect(page.locator("#said")).to_have_text(pending["message"])


def test_every_row_of_a_thousand_books_has_its_present_figures_when_it_is_scrolled_to(page, server, stub):
    def firm(gain):
        books = {f"book-{number}": figures.book(parent="firm", pnl=gain + number) for number in range(999)}
        return {"firm": figures.book(), **books}

    stub.figures = figures.snapshot(firm(1000.0))
    page.goto(server.url)
    expect(page.locator("#tree a")).to_have_count(1000)
    move_on(page, stub, books=firm(5000.0))
    for number in (998, 500, 0):
        page.locator("#tree").get_by_role("link", name=f"book-{number}", exact=True).focus()
        expect(page.locator("#tree tr:focus-within")).to_contain_text(f"+{5000 + number:,}")


@pytest.fixture
def hostile(page, stub):
    """Markup in every place that a user's text can reach."""
    text = {"by": MARKUP, "reason": MARKUP}
    names = {"book": MARKUP, "rule": MARKUP}
    request = RequestView(id="r1", time=LATER, max=30_000.0, until="2024-03-02T14:30:00Z", **text)
    raised = {"standing_max": 5000.0, "raised_until": "2024-03-01T21:00:00Z"}
    limit = figures.limit(name=MARKUP, request=request, **raised)
    held = PositionView(symbol=MARKUP, quantity=1, exposure=1, pnl=1, var=1, es=1)
    uses = dict.fromkeys(("first", "present", "acknowledged_at"), figures.use(12_000.0))
    alert = OpenAlert(
        alert=figures.alert(**names, incident="i1"),
        acknowledged_by=MARKUP,
        acknowledged_reason=MARKUP,
        realert_above=15_000.0,
        **uses,
    )
    books = {MARKUP: figures.book(limits=[limit], positions=[held])}
    stub.figures = replace(figures.snapshot(books), alerts=[alert])
    note = figures.audit(
        **names, **text, message=MARKUP, incident="i1", old={MARKUP: 1}, new={MARKUP: MARKUP}
    )
    exception = figures.exception(0, MARKUP, date="2024-02-29", drivers={MARKUP: -1.0})
    stub.entries, stub.rows = [note], [exception]
    stub.file(
        figures.incident(**names, fills=[MARKUP], causes={MARKUP: 900.0}),
        figures.fill(book=MARKUP, symbol=MARKUP, id=MARKUP),
        Rejection(reason="malformed", message=MARKUP, event=MARKUP, source=MARKUP),
        ClosingFigures(date="2024-02-29", snapshot=replace(stub.figures, period="2024-02-29")),
        note,
        exception,
    )
    hold(page, [{"symbol": MARKUP, "quantity": 1, "pnl": 1, "var": 1}])
    answer(page, "desk", {"workflow": {"max_raise": 9, "max_length": "2d", "second_approver": True}})


@pytest.mark.parametrize("width", [390, 1440])
def test_users_text_stays_text_and_nothing_is_cut_off_in_any_view_or_dialog(page, server, hostile, width):
    dialogs = {
        "": ["Approve", "Decline"],
        "view=incident&id=i1": ["Review", "Add a note"],
        "view=incidents": ["Review"],
        **{
            f"view={name}": []
            for name in ("changes", "positions", "fills", "exceptions", "rejected", "audit")
        },
        "date=2024-02-29": [],
    }
    page.set_viewport_size({"width": width, "height": 844})
    for place, openers in dialogs.items():
        page.goto("about:blank")
        page.goto(f"{server.url}/#{place}")
        shown = page.get_by_role("main")
        expect(shown.locator("td, dd").get_by_text(MARKUP).first).to_be_visible()
        assert fits(page), place
        assert not any(word in shown.inner_text() for word in ("NaN", "null", "undefined", "false")), place
        for opener in openers:
            button(shown, opener).first.click()
            expect(page.get_by_role("dialog")).to_contain_text(MARKUP)
            assert fits(page), opener
            assert page.locator("img:not(h1 img)").count() == 0, opener
            page.keyboard.press("Escape")
        assert page.locator("img:not(h1 img)").count() == 0, place
    expect(page.locator('#limits [data-title="Maximum"]')).to_be_visible()
