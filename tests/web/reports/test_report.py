import re
from html import unescape
from typing import get_args

import pytest
from msgspec.structs import replace

from tailwatch.models.spec import ModelSpec
from tailwatch.monitors.desk.tables import Desk
from tailwatch.monitors.outputs.records import Audit, Resolution
from tailwatch.web.reports.markup import amount
from tailwatch.web.reports.replay import write_report
from tests.web import figures
from tests.web.figures import MARKUP


@pytest.fixture
def report(tmp_path):
    def write(**changes):
        usual = {"desk": Desk(), "snapshot": figures.snapshot(), "daily": [], "alerts": [], "audit": []}
        write_report(tmp_path / "report.html", **usual | {"rejected": {}, "feeds": []} | changes)
        return tmp_path / "report.html"

    return write


def words(path):
    """What a reader sees with every list unfolded, cells set apart by spaces."""
    body = re.sub(r"(?s)<(script|style)\b.*?</\1>", "", path.read_text(encoding="utf-8"))
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", body)).split())


def test_each_exception_is_listed_with_its_size_and_drivers(report):
    blind = figures.exception(2, pnl_hypothetical=None, pnl_actual=None, flags="stale", exceptions_250=2)
    text = words(report(daily=[figures.row(0), figures.exception(1, exceptions_250=1), blind]))
    assert "2020-01-02 4,000 −6,000 −6,000 1.50 1 ACME −5,500" in text
    assert "2020-01-03 4,000 unknown unknown 2 Counted: no P&L or no VaR ▲ stale" in text
    assert "2020 3 2 0.0 Green 3.00 4,000 −6,000 40,000" in text


def test_the_whole_run_is_tested_beside_the_last_250_periods(report):
    # No exception in 250 days gives a likelihood ratio of −500·ln(0.99) = 5.025.
    text = words(report(daily=[figures.row(day) for day in range(250)]))
    assert re.search(r"Coverage \(Kupiec\) 5\.025 0\.\d+ \w+ 3\.555 0\.041 Failed", text)
    assert "FRTB desk test not run 0.500 Passed" in text


def test_the_summary_names_the_books_that_a_validator_should_look_at(report):
    bad = [figures.exception(day, "rates", zone="red", exceptions_250=12) for day in range(40)]
    fair = [figures.row(day, exception=int(day == 50)) for day in range(100)]
    text = words(report(daily=fair + bad, alerts=[figures.alert()], rejected={"late": 1200, "malformed": 3}))
    assert "Reached the red zone: rates Failed a test over the whole run: rates" in text
    assert "Failed a test over the last 250 periods: firm , rates" in text
    assert "Breached a limit: rates Ended in breach: no book" in text
    assert "firm 100 1 1.00% Passed" in text
    assert "refused rows and events, 1,203" in text
    assert "late 1,200 malformed 3" in text


def test_settings_stress_audit_and_data_alerts_are_on_record(report):
    book = figures.book(stress={"lehman": 40_000.0, "gap": None}, stress_uncovered={"gap": 9000.0})
    who = {"by": "head-of-risk", "reason": "index rebalance", "message": "raised to 20,000"}
    path = report(
        desk=Desk(model=ModelSpec(covariance="dcc", window=750)),
        snapshot=figures.snapshot({"firm": book}),
        alerts=[figures.alert(book="", rule="price-jump", kind="data", message="ACME jumped")],
        audit=[
            Audit(id="1", time="2024-03-01T09:00:00Z", action="limit-changed", book="firm", rule="r", **who)
        ],
        feeds=["/private/folder/ticks.csv"],
    )
    text = words(path)
    for part in ('covariance = "dcc"', "window = 750", "lehman −40,000 0 gap unknown 9,000", "ACME jumped"):
        assert part in text
    assert "2024-03-01 09:00:00 limit-changed firm r head-of-risk index rebalance raised to 20,000" in text
    assert "Feeds ticks.csv" in text
    assert "No period closed on a forecast." in text


def test_a_books_own_data_problems_count_among_the_firms(report):
    stale = [figures.alert(rule="stale-price", kind="data", state=state) for state in ("warning", "resolved")]
    text = words(report(alerts=[*stale, figures.alert()], daily=[figures.row(0, flags="stale proxy")]))
    assert "alerts on prices and fits, 1" in text
    assert "Flag Count stale 1 proxy 1 Alerts on prices and fits Rule Count stale-price 1" in text


def test_a_list_that_is_cut_short_says_so_and_keeps_the_latest(report, monkeypatch):
    monkeypatch.setattr("tailwatch.web.reports.replay.MAX_LISTED", 60)
    text = words(report(alerts=[figures.alert(message=f"change {number}.") for number in range(50)]))
    assert "The latest 20 of 50 changes of state; alerts.jsonl has them all" in text
    assert ("change 29." in text, "change 30." in text, "change 49." in text) == (False, True, True)


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234567.8, "1,234,568"), (-12.345678, "−12.35"), (0.0012345, "0.00123"), (0.0, "0"), (-1e-12, "0")],
)
def test_amounts_keep_the_figures_that_matter(value, text):
    assert amount(value) == text


def test_names_stay_text_and_the_charts_draw_from_the_file_alone(report, page):
    book = figures.book(limits=[figures.limit(name=MARKUP)], stress={MARKUP: 1.0}, flags={"held": MARKUP})
    path = report(
        snapshot=figures.snapshot({MARKUP: book}),
        daily=[
            figures.row(0, MARKUP),
            figures.exception(1, MARKUP, drivers={MARKUP: -1}),
            figures.row(2, MARKUP),
        ],
        alerts=[figures.alert(book=MARKUP, rule=MARKUP, message=MARKUP)],
        feeds=[MARKUP],
    )
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(path.as_uri())
    page.locator(".u-over").first.hover()
    page.locator(".tip", has_text="2020-01-02 Hypothetical P&L: −6,000 99% VaR: 4,000 Exception").wait_for()
    assert page.inner_text("h3") == MARKUP
    assert (page.locator("canvas").count(), page.locator("img").count()) == (3, 0)
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert requests == [path.as_uri()]


def test_twenty_years_of_56_books_stay_compact_and_draw_only_what_is_opened(report, page):
    names = [f"book {number}" for number in range(56)]
    periods = [
        figures.exception(day)
        if day % 100 == 7
        else figures.row(day, var_99=23456.789, pnl_actual=-1234.5678)
        for day in range(5040)
    ]
    path = report(
        snapshot=figures.snapshot({name: figures.book() for name in names}),
        daily=[replace(period, book=name) for period in periods for name in names],
    )
    assert path.stat().st_size < 15e6
    page.goto(path.as_uri())
    assert page.locator("canvas").count() == 4
    page.locator("#summary table a", has_text="book 55").click()
    page.locator("#book-56 canvas").nth(3).wait_for()
    assert page.locator("canvas").count() == 8
    assert "All 51 exceptions" in page.inner_text("#book-56")


def test_any_flag_and_audit_action_is_shown(report):
    entry = Audit(
        id="1",
        time="2024-03-01T14:30:00Z",
        action="restated",
        book="",
        rule="",
        by="",
        reason="",
        message="ACME",
    )
    snapshot = figures.snapshot({"firm": figures.book(flags={"any-flag": "A reason."})})
    text = words(report(snapshot=snapshot, daily=[figures.row(0, flags="other-flag")], audit=[entry]))
    assert "any-flag: A reason." in text and "other-flag 1" in text and "restated ACME" in text


def test_every_way_that_a_breach_can_end_has_its_words(report):
    endings = [figures.incident(id=name, resolution=name) for name in get_args(Resolution)]
    said = re.findall(r"Ended [\d: -]+: (.*?) Review due", words(report(incidents=endings)))
    assert len(set(said)) == len(endings)
