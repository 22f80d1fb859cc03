import csv
import gzip
import json

import pytest
from msgspec.structs import replace

from tailwatch.models.errors import InputError
from tailwatch.monitors.outputs.records import Audit, Rejection
from tailwatch.streams.service import BacklogFull, Receipt, Unavailable
from tests.web import figures
from tests.web.served import reply_of, wait_until

MIB = 2**20
TICK = b'{"time": "2024-03-01T14:30:00Z", "symbol": "ACME", "price": 180.2}'
ACK = {"rule": "rates-var", "by": "head-of-risk", "reason": "hedging now"}


def announce(server, length):
    """Starts to post a body of that length, and sends none of it."""
    connection = server.connect()
    connection.request(
        "POST", "/v1/events", headers={"Content-Type": "application/json", "Content-Length": length}
    )
    return connection


def test_books_gives_each_figure_and_null_for_an_unknown_one(server):
    answer = server.get("/v1/books").json
    assert {name: book["var"] for name, book in answer["books"].items()} == {"firm": 5000, "rates": 7000}
    assert answer["books"]["firm"]["capital"] is None
    assert answer["health"]["ready"] is True


def test_a_starting_monitor_is_alive_but_not_ready_and_has_no_books(server, stub):
    assert server.get("/readyz").status == 200
    stub.state, stub.figures = replace(stub.state, ready=False, problem="replaying the journal"), None
    assert server.get("/healthz").status == 200
    ready, books = server.get("/readyz"), server.get("/v1/books")
    assert (ready.status, ready.json["problem"]) == (503, "replaying the journal")
    assert (books.status, books.json) == (503, {"error": "replaying the journal"})


def test_metrics_keep_the_health_series_when_the_figures_are_unavailable(server, stub):
    assert 'tailwatch_var{book="rates"} 7000' in server.get("/metrics").text
    stub.failure = Unavailable("Redis is down")
    text = server.get("/metrics").text
    assert "tailwatch_ready" in text
    assert "tailwatch_var{" not in text


def test_following_the_cursor_gives_every_alert_once(server, stub):
    stub.log = [figures.alert(id=f"a{number}") for number in range(5)]
    seen, cursor = [], ""
    for _ in range(4):
        answer = server.get(f"/v1/alerts?limit=2&after={cursor}").json
        seen += [alert["id"] for alert in answer["alerts"]]
        cursor = answer["cursor"]
    assert seen == ["a0", "a1", "a2", "a3", "a4"]
    assert [alert["id"] for alert in server.get("/v1/alerts?limit=1").json["alerts"]] == ["a4"]


@pytest.mark.parametrize("limit", ["0", "-1", "ten", "1.5", "10001", "9" * 5000])
def test_a_bad_count_in_the_query_is_named(server, limit):
    reply = server.get(f"/v1/alerts?limit={limit}")
    assert reply.status == 400
    assert "limit must be a whole number from 1 to 10,000" in reply.json["error"]


def test_daily_rows_can_be_narrowed_to_a_book_and_its_last_periods(server, stub):
    stub.rows = [figures.row(day, book) for day in range(3) for book in ("firm", "rates")]
    rows = csv.DictReader(server.get("/v1/daily.csv?book=rates&last=2").text.splitlines())
    assert [(row["date"], row["book"]) for row in rows] == [("2020-01-02", "rates"), ("2020-01-03", "rates")]
    assert server.get("/v1/daily.csv?book=credit").status == 404


def test_the_audit_trail_is_listed(server, stub):
    stub.entries = [Audit(id="1", time="2024-03-01", action="acknowledged", book="rates", message="", **ACK)]
    assert [entry["by"] for entry in server.get("/v1/audit").json["audit"]] == ["head-of-risk"]


def test_events_reach_the_service_unzipped_with_their_idempotency_key(server, stub):
    reply = server.post(
        "/v1/events", gzip.compress(TICK), {"Content-Encoding": "gzip", "Idempotency-Key": "k1"}
    )
    assert (reply.status, reply.json) == (200, {"accepted": 1, "rejected_count": 0, "rejected": []})
    assert stub.bodies == [(TICK, "k1")]
    assert server.post("/v1/events", TICK, {"Idempotency-Key": "k" * 201}).status == 400


@pytest.mark.parametrize(("accepted", "status"), [(2, 200), (0, 400)])
def test_refused_events_are_counted_and_fail_the_request_only_if_none_was_taken(
    server, stub, accepted, status
):
    stub.receipt = Receipt(accepted, [Rejection(reason="malformed", message="no price")] * 1500)
    reply = server.post("/v1/events", TICK)
    assert (reply.status, reply.json["rejected_count"], len(reply.json["rejected"])) == (status, 1500, 1000)


@pytest.mark.parametrize(
    ("failure", "status", "retry"),
    [
        (BacklogFull("full"), 429, "1"),
        (Unavailable("a replay"), 503, "1"),
        (InputError("not JSON"), 400, None),
    ],
)
def test_each_failure_of_the_service_has_its_status(server, stub, failure, status, retry):
    stub.failure = failure
    reply = server.post("/v1/events", TICK)
    assert (reply.status, reply.json, reply.headers["Retry-After"]) == (
        status,
        {"error": str(failure)},
        retry,
    )


def test_a_body_over_the_bound_is_refused_before_it_is_sent(server):
    reply = reply_of(announce(server, 8 * MIB + 1))
    assert reply.status == 413
    assert "8,388,608 bytes" in reply.json["error"]
    assert server.post("/v1/events", b" " * 8 * MIB).status == 200


def test_the_bound_holds_for_chunked_and_zipped_bodies(server, stub):
    assert server.post("/v1/events", iter([b" " * MIB] * 9)).status == 413
    assert (
        server.post("/v1/events", gzip.compress(b" " * 9 * MIB, 1), {"Content-Encoding": "gzip"}).status
        == 413
    )
    assert server.post("/v1/whatif", b" " * MIB).status == 413
    assert stub.bodies == []


def test_a_body_that_is_not_zipped_as_it_claims_is_refused(server):
    assert server.post("/v1/events", TICK, {"Content-Encoding": "gzip"}).status == 400


def test_too_many_bytes_in_flight_get_429_until_the_senders_leave(server):
    senders = [announce(server, 8 * MIB) for _ in range(8)]
    wait_until(lambda: server.post("/v1/events", TICK).status == 429)
    for sender in senders:
        sender.close()
    wait_until(lambda: server.post("/v1/events", TICK).status == 200)


def test_a_body_that_never_arrives_times_out(server, monkeypatch):
    monkeypatch.setattr("tailwatch.web.api.replies.BODY_SECONDS", 0.05)
    assert reply_of(announce(server, 10)).status == 408


def test_an_acknowledgement_is_journalled_at_the_engines_time(server, stub):
    stub.figures = figures.snapshot(alerts=[figures.alert()])
    assert server.post("/v1/ack", ACK).status == 200
    event = json.loads(stub.bodies[0][0])
    assert event == {"type": "ack", "time": "2024-03-01T14:30:00Z", "book": "rates", **ACK}


@pytest.mark.parametrize(
    ("changes", "status", "said"),
    [
        ({"by": " "}, 400, "needs a name"),
        ({"rule": "other"}, 409, "no alert 'other' is open"),
        ({"subject": "ACME"}, 409, "is open there"),
        ({}, 400, "open for 2 books"),
        ({"who": "me"}, 400, "unknown field `who`"),
    ],
)
def test_a_bad_acknowledgement_is_explained_and_not_journalled(server, stub, changes, status, said):
    stub.figures = figures.snapshot(alerts=[figures.alert(), figures.alert(book="firm")])
    reply = server.post("/v1/ack", ACK | changes)
    assert (reply.status, stub.bodies) == (status, [])
    assert said in reply.json["error"]


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (b"", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b"\xff\xfe\x00", "not JSON"),
        ({"book": "rates", "symbol": "ACME"}, "quantity"),
        ([{"book": "rates", "symbol": "ACME", "quantity": "ten"}], "trades[0].quantity"),
    ],
    ids=range(5),
)
def test_a_bad_whatif_names_the_fault(server, body, said):
    reply = server.post("/v1/whatif", body)
    assert reply.status == 400
    assert said in reply.json["error"]


def test_reload_needs_no_body_and_gives_the_reason_for_a_refusal(server, stub):
    assert (server.ask("POST", "/v1/reload").status, stub.reloads) == (200, 1)
    stub.failure = InputError("currency: cannot change")
    assert server.ask("POST", "/v1/reload").json == {"error": "currency: cannot change"}


def test_a_wrong_path_or_method_is_answered_in_json(server):
    assert server.get("/v1/book").json == {"error": "not found: GET '/v1/book'"}
    reply = server.get("/v1/events")
    assert (reply.status, reply.headers["Allow"]) == (405, "POST")


@pytest.mark.parametrize(
    ("takes", "may", "status"),
    [
        ("events", "read post ask request sign reload", 409),
        ("sign-offs", "read ask request sign", 409),
        ("nothing", "read ask", 503),
    ],
)
def test_me_offers_only_what_this_monitor_takes(server, stub, takes, may, status):
    stub.state = replace(stub.state, takes=takes)
    assert server.get("/v1/me").json == {"name": None, "role": "admin", "may": may.split()}
    assert server.post("/v1/ack", ACK).status == status
