"""The sign-off routes: through a day on real processes in both modes, and their races in this one."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

import pytest

from tailwatch.web.access.tokens import add_token
from tests.streams.embedded.in_process import play, running
from tests.streams.servers import PATIENCE
from tests.web.office import BOOKS, DESK, NOW, TICK, fill, office, write_desk
from tests.web.served import served, wait_until

TWO_PEOPLE = DESK.replace("[workflow]", "[workflow]\nsecond_approver = true")
WHY = {"by": "head-of-risk", "reason": "client order"}
GRANT = {"name": "rates-gross", "max": 200000, "until": "2h"} | WHY


@pytest.fixture(scope="module", params=["embedded", "kafka"])
def firm(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("office")
    with office(folder, request.param, desk=TWO_PEOPLE) as made:
        made.post(TICK)
        made.until(lambda: made.get("/v1/books")["time"], "the first tick")
        yield made


@pytest.mark.parametrize(("book", "at"), [(BOOKS[0], 0), (BOOKS[1], -1)])
def test_each_answer_of_a_day_is_true_of_the_very_next_read(firm, book, at):
    def sign(who, path, **body):
        return firm.ask(who, f"/v1/{path}", {"reason": "client order"} | body, at=at)

    def alert():
        return [one for one in firm.get("/v1/books", at)["alerts"] if one["alert"]["book"] == book]

    name = f"{book}-gross"
    firm.post(fill(book, 500))
    incident = firm.until(alert, "the breach")[0]["alert"]["incident"]
    assert sign("risk", "ack", rule=name, by="admin", seen=1.2) == (200, {"acknowledged": True})
    assert (alert()[0]["acknowledged_by"], alert()[0]["acknowledged_at"]["value"]) == ("risk", 144000)
    assert sign("trader", "note", incident=incident) == (200, {"noted": True})
    assert sign("risk", "review", incident=incident, outcome="accepted")[0] == 409

    terms = {"name": name, "max": 200000, "until": "close"}
    assert sign("trader", "limits/request", **terms | {"max": 360001})[0] == 400
    asked = {"state": "requested", "until": "2024-03-04T21:00:00.000Z"}
    assert sign("trader", "limits/request", **terms) == (200, asked)
    assert firm.limit(book, at)["request"]["by"] == "trader"
    assert sign("risk", "limits/grant", **terms)[0] == 409
    assert sign("risk", "limits/decline", name=name) == (200, {"state": "declined"})
    assert firm.limit(book, at)["request"] is None

    assert sign("risk", "limits/grant", **terms) == (200, asked)
    assert sign("risk", "limits/approve", name=name, by="second risk")[0] == 403
    assert sign(add_token(firm.file, "RISK", "admin")[0], "limits/approve", name=name)[0] == 403
    waiting = firm.limit(book, at)["request"]["id"]
    assert sign("second risk", "limits/approve", name=name, request=waiting) == (
        200,
        asked | {"state": "granted"},
    )
    assert (firm.limit(book, at)["max"], alert()) == (200000, [])

    assert sign("risk", "review", incident=incident, outcome="accepted") == (200, {"reviewed": True})
    assert firm.get("/v1/books", at)["books"][book]["incidents"]["unreviewed"] == 0
    (found,) = firm.get(f"/v1/incidents?id={incident}", at)["incidents"]
    assert (found["state"], found["review"]["by"]) == ("reviewed", "risk")
    assert sign("second risk", "review", incident=incident, outcome="again")[0] == 409

    firm.post(fill(book, -500))
    assert sign("risk", "limits/revoke", name=name) == (200, {"state": "revoked"})
    assert firm.limit(book, at)["max"] == 120000
    assert firm.get("/v1/books", at)["time"] == "2024-03-04T10:00:00.000Z"


def test_of_two_people_who_answer_one_request_at_once_only_one_is_told_yes(firm):
    for book in BOOKS:
        named = {"name": f"{book}-gross", "reason": "a race"}
        assert firm.ask("trader", "/v1/limits/request", named | {"max": 130000, "until": "1h"})[0] == 200
        with ThreadPoolExecutor(2) as threads:
            approving = threads.submit(firm.ask, "risk", "/v1/limits/approve", named, at=0)
            declining = threads.submit(firm.ask, "second risk", "/v1/limits/decline", named, at=-1)
        statuses = approving.result()[0], declining.result()[0]
        assert sorted(statuses) == [200, 409]
        winner = firm.limit(book, 0 if statuses[0] == 200 else -1)
        assert (winner["max"], winner["request"]) == (130000 if statuses[0] == 200 else 120000, None)


def test_an_unknown_incident_is_a_conflict_whichever_shard_would_have_it(firm):
    for incident in ("nonsense", "0" * 20, "00000001" + "0" * 12):
        assert firm.ask("trader", "/v1/note", {"incident": incident, "reason": "a test"})[0] == 409


def test_on_kafka_and_the_wall_clock_a_topic_may_carry_sign_offs_if_the_operator_allows(tmp_path):
    with office(tmp_path, "kafka", "--clock", "wall", "--allow-topic-sign-offs") as firm:
        now = time.time()
        request = (
            {"type": "limit-request", "time": now} | GRANT | {"until": now + 3600, "by": "workflow-system"}
        )
        producer = firm.kafka.producer()
        for event in (TICK | {"time": now}, request):
            producer.produce("tailwatch.events", json.dumps(event), partition=0)
        assert producer.flush(PATIENCE) == 0
        assert firm.until(lambda: firm.limit("rates")["request"], "the request")["by"] == "workflow-system"
        status, answer = firm.ask(
            "risk", "/v1/limits/approve", {"name": "rates-gross", "reason": "agreed"}, at=1
        )
        assert (status, answer["state"], firm.limit("rates", 1)["max"]) == (200, "granted", 200000)


@pytest.fixture
def start(tmp_path):
    def serve(desk=DESK, prepare=lambda service: None, **rules):
        @asynccontextmanager
        async def prepared():
            async with running(write_desk(tmp_path, desk), tmp_path / "state", **rules) as service:
                prepare(service)
                yield service

        return served(prepared())

    return serve


@pytest.fixture
def server(start):
    with start(DESK.replace('close = "21:00"', 'close = "16:00"\ntimezone = "America/New_York"')) as made:
        made.post("/v1/events", TICK)
        yield made


def test_a_limit_change_does_not_begin_a_feed_at_todays_date(start):
    with start() as server:
        for step in ("grant", "request"):
            reply = server.post(f"/v1/limits/{step}", GRANT)
            assert (reply.status, "the feed has not begun" in reply.json["error"]) == (409, True)
        server.post("/v1/events", {"type": "doubt", "time": NOW, "book": "rates", "reason": "a lost trade"})
        assert server.post("/v1/ack", {"rule": "position-doubt"} | WHY).status == 200
        assert server.get("/v1/books").json["time"] is None
        server.post("/v1/events", TICK)
        assert server.post("/v1/limits/grant", GRANT).json["state"] == "granted"
        assert server.get("/v1/books").json["period"] == "2024-03-04"


def test_on_the_wall_clock_a_limit_can_be_changed_before_any_price(start):
    with start(clock="wall") as server:
        wait_until(lambda: server.get("/v1/books").json["time"])
        assert server.post("/v1/limits/grant", GRANT).json["state"] == "granted"


@pytest.mark.parametrize(
    ("until", "end"),
    [
        ("2h", "2024-03-04T12:00"),
        (" 1D", "2024-03-05T10:00"),
        ("Close", "2024-03-04T21:00"),
        ("2024-03-05", "2024-03-05T21:00"),
        ("2024-03-04 12:30", "2024-03-04T17:30"),
        ("2024-03-04T12:30:00Z", "2024-03-04T12:30"),
        (1709555400, "2024-03-04T12:30"),
    ],
)
def test_until_is_a_length_the_close_a_date_or_a_time_in_the_desks_zone(server, until, end):
    answer = server.post("/v1/limits/grant", GRANT | {"until": until}).json
    assert answer == {"state": "granted", "until": f"{end}:00.000Z"}
    assert server.get("/v1/books").json["books"]["rates"]["limits"][0]["raised_until"] == answer["until"]


@pytest.mark.parametrize("closed", ["2024-03-04T20:00:00Z", "2024-03-04"])
def test_once_the_day_has_closed_the_close_is_the_next_days(server, closed):
    server.post("/v1/events", {"type": "close", "time": closed})
    assert (
        server.post("/v1/limits/grant", GRANT | {"until": "close"}).json["until"][:16] == "2024-03-05T21:00"
    )
    assert len(server.get("/v1/daily.csv?book=rates").text.splitlines()) == 2


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"until": "soon"}, 'a length such as "2h"'),
        ({"until": ""}, "until"),
        ({"until": "2024-03-01"}, "ended already"),
        ({"until": "3d"}, "at most 2d"),
        ({"max": 360001}, "at most 360,000"),
        ({"max": -1}, "max"),
        ({"max": 1e300}, "max"),
        ({"name": "rates-gros"}, "rates-gross"),
        ({"name": "a\nb"}, "printable"),
        ({"by": " "}, "a name in `by`"),
        ({"by": None}, "a name in `by`"),
        ({"reason": ""}, "`reason`"),
        ({"time": "2030-01-01"}, "unknown field `time`"),
    ],
)
def test_a_bad_change_is_explained_and_not_journalled(server, changes, said):
    reply = server.post("/v1/limits/grant", GRANT | changes)
    assert (reply.status, said in reply.json["error"]) == (400, True), reply.text
    books = server.get("/v1/books").json
    assert (books["events"], books["rejected"]) == ({"tick": 1}, {})


def test_acknowledging_the_firms_alert_leaves_a_books_own_of_that_rule(server):
    doubt = {"type": "doubt", "time": NOW, "reason": "a lost trade"}
    server.post("/v1/events", [doubt | {"book": "rates"}, doubt])
    assert server.post("/v1/ack", {"rule": "position-doubt", "book": ""} | WHY).status == 200
    alerts = [one["alert"] for one in server.get("/v1/books").json["alerts"]]
    assert [one["book"] for one in alerts if one["rule"] == "position-doubt"] == ["rates"]


def overtaken_by(*events):
    """Makes other events reach the journal between a sign-off's check and its own turn."""

    def prepare(service):
        submit = service.submit

        async def later(body, key=None, sender=None):
            if b"head-of-risk" in body:
                await play(service, events)
            return await submit(body, key, sender)

        service.submit = later

    return prepare


def test_an_acknowledgement_that_the_cure_overtakes_is_a_conflict(start):
    with start(prepare=overtaken_by(fill("rates", -500))) as server:
        server.post("/v1/events", [TICK, fill("rates", 500)])
        reply = server.post("/v1/ack", {"rule": "rates-gross"} | WHY)
        assert (reply.status, server.get("/v1/audit").json["audit"]) == (409, [])


def test_a_revocation_that_another_overtakes_is_a_conflict_though_the_same_one_worked_before(start):
    other = {"time": NOW, "name": "rates-gross", "by": "deputy", "reason": "first"}
    grant = other | {"type": "limit", "max": 130000, "until": "2024-03-05"}
    with start(prepare=overtaken_by(other | {"type": "revoke"})) as server:
        earlier = {"type": "revoke", "time": NOW, "name": "rates-gross"} | WHY
        # Escaped, so that this one is not overtaken.
        server.post("/v1/events", json.dumps([TICK, grant, earlier, grant]).replace("head-", "head\\u002d"))
        assert [one["by"] for one in server.get("/v1/audit").json["audit"]] == ["deputy", WHY["by"], "deputy"]
        reply = server.post("/v1/limits/revoke", {"name": "rates-gross"} | WHY)
        assert (reply.status, reply.json) == (409, {"error": "rates-gross has no temporary maximum"})


def test_one_that_the_engine_has_not_reached_is_pending_and_no_success(start, monkeypatch):
    monkeypatch.setattr("tailwatch.web.api.signing.OUTCOME_SECONDS", 0.05)

    def hold_back(service):
        submit = service.submit
        service.submit = lambda body, key=None, sender=None: submit(json.dumps(TICK).encode())

    with start(prepare=hold_back) as server:
        server.post("/v1/events", TICK)
        reply = server.post("/v1/limits/grant", GRANT)
        assert (reply.status, reply.json["state"]) == (202, "pending")
