"""The report of a live service."""

import re
from html import unescape

import pytest

from tailwatch.web.reports import stored
from tests.streams.embedded.in_process import running
from tests.streams.trading import DESK, write_desk
from tests.web.figures import MARKUP
from tests.web.served import served

MON, TUE = "2024-03-04", "2024-03-05"


def prices(day, hour, ddd):
    level = dict.fromkeys(["AAA", "BBB", "CCC", "EEE", "FFF"], 100) | {"DDD": ddd}
    return {"type": "prices", "time": f"{day}T{hour}:00Z", "prices": level}


def signed(kind, day, hour, **fields):
    return {"type": kind, "time": f"{day}T{hour}:00Z", "by": "head-of-risk", "reason": MARKUP} | fields


def post(server, *events):
    assert server.post("/v1/events", list(events)).json["rejected"] == []


def words(server, query="", section=None):
    reply = server.get(f"/v1/report{query}")
    assert reply.status == 200, reply.text
    html = re.search(rf'(?s)<section id="{section}">.*?</section>', reply.text)[0] if section else reply.text
    return " ".join(unescape(re.sub(r"(?s)<(script|style)\b.*?</\1>|<[^>]+>", " ", html)).split())


@pytest.fixture
def monday(tmp_path):
    """Macro's 800 DDD fall by 8, so it loses 6,400 against a limit that was raised from 500 to 1,600."""
    desk = write_desk(tmp_path, DESK.replace("max = 5000", "max = 50000"))
    with served(running(desk, tmp_path / "state")) as server:
        raised = signed("limit", MON, "15:30", name="macro-loss", max=1600, until="2024-03-08")
        post(server, prices(MON, "15:00", 100), raised, prices(MON, "20:59", 92))
        post(server, signed("ack", MON, "20:59", rule="macro-loss"), {"type": "close", "time": MON})
        yield server


def test_it_leads_with_the_day_and_has_the_audit_trails_old_and_new_values(monday):
    day = words(monday, section="the-day")
    assert words(monday).index("The day P&L and risk") < words(monday).index("Reached the red zone")
    assert re.search(r"macro −6,400 [\d,]+ [\d,]+ 123,600 1 ", day)
    assert (
        "macro-loss loss 6,400 1,600 until 2024-03-08 21:00:00 standing 500.00 400% 1,280% of standing" in day
    )
    assert re.search(r"macro 2024-03-04 [\d,]+ −6,400 −6,400 [\d.]+ 1 DDD −6,400", day)
    assert "Open macro-loss on macro" in day and "head-of-risk acknowledged" in day
    assert "max: 500 → 1,600 until: none → 2024-03-08T21:00:00.000Z" in words(monday, section="audit-trail")


def test_a_later_day_changes_nothing_in_it_but_for_the_review(monday):
    before = monday.get("/v1/report").text
    post(
        monday,
        prices(TUE, "14:59", 92),
        prices(TUE, "15:00", 85),
        signed("revoke", TUE, "15:00", name="macro-loss"),
    )
    monday.post("/v1/events", [prices(MON, "12:00", 1), {"symbol": "AAA"}, {"type": "close", "time": TUE}])
    assert monday.get(f"/v1/report?date={MON}").text == before
    assert f"Market risk report, {TUE}" in words(monday) and "limit-revoked" in words(monday)

    first = monday.get("/v1/incidents?book=macro").json["incidents"][0]
    post(monday, signed("review", TUE, "22:00", incident=first["id"], outcome="accepted"))
    day = words(monday, f"?date={MON}", "the-day")
    assert "(400%) Ended not by this close" in day
    assert f"(after this close) head-of-risk reviewed it, as accepted: {MARKUP}" in day


def test_it_says_that_one_of_its_closes_has_been_restated_since(monday):
    post(monday, prices(TUE, "15:00", 92), signed("restate", TUE, "15:01", symbol="DDD", date=MON, price=99))
    post(monday, {"type": "close", "time": TUE})
    said = f"The close of DDD on {MON} was restated from 92 to 99, after this close"
    assert [said in words(monday, f"?date={day}") for day in (MON, TUE)] == [True, False]


def test_with_intraday_periods_the_days_pnl_is_that_of_all_its_closes_so_far(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "MAX_ROWS", 4)
    monkeypatch.setattr(stored, "MIN_ROWS", 2)
    desk = write_desk(tmp_path, DESK.replace("[clock]", '[clock]\nperiod = "1h"\nopen = "14:00"'))
    with served(running(desk, tmp_path / "state")) as server:
        post(server, *(prices(MON, f"{14 + step}:30", 100 - step) for step in range(5)))
        assert "macro −2,400 over 4 periods" in words(server, section="the-day")
        assert "This is not the whole day" in words(server)
        post(server, prices(MON, "19:30", 95), prices(MON, "20:30", 94), prices(TUE, "14:30", 80))
        assert "macro −4,800 over 7 periods" in words(server, section="the-day")
        assert "This is not the whole day" not in words(server)
        assert server.get("/v1/closes").json["dates"] == [MON]


@pytest.mark.parametrize("width", [390, 768, 1440])
def test_as_served_its_charts_draw_its_text_stays_text_and_no_table_is_cut_off(monday, page, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(f"{monday.url}/v1/report")
    page.locator("#book-4 canvas").first.wait_for()
    page.evaluate("document.querySelectorAll('details').forEach((list) => (list.open = true))")
    assert (page.locator("img").count(), page.inner_text(".incidents q")) == (0, MARKUP)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    cut = (
        "[...document.querySelectorAll('.scroll')].filter((box) => box.scrollWidth > box.clientWidth).length"
    )
    assert page.evaluate(cut) == 0
    assert " style=" not in monday.get("/v1/report").text.partition("<script>")[0]
