"""/openapi.json against a validator, the routes' real answers, and the events that the manual shows."""

import json
import re
from datetime import UTC

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator

from tailwatch.monitors.outputs.records import Rejection
from tailwatch.streams.wire.codec import decode, encode
from tests.streams.embedded.in_process import running
from tests.test_manual import DOCS, PAGES, blocks
from tests.web.api.test_roles import EVENTS, ROUTES
from tests.web.office import NOW, TICK, fill, write_desk
from tests.web.served import served

WHY = {"by": "head-of-risk", "reason": "client order"}
NAMED = {"name": "rates-gross"} | WHY
TERMS = NAMED | {"max": 200000, "until": "2h"}


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("openapi")
    with served(running(write_desk(folder), folder / "state")) as server:
        yield server


@pytest.fixture(scope="module")
def spec(monitor):
    return monitor.get("/openapi.json").json


def faults(spec, content, value):
    schema = content["application/json"]["schema"] | {"components": spec["components"]}
    return [error.message[:500] for error in Draft202012Validator(schema).iter_errors(value)]


def body_of(spec, path):
    return spec["paths"][path]["post"]["requestBody"]["content"]


def test_it_is_valid_openapi(spec):
    assert [error.message for error in OpenAPIV31SpecValidator(spec).iter_errors()] == []


def test_each_route_states_its_roles_and_the_manual_lists_it(spec):
    manual = (DOCS / "api.md").read_text(encoding="utf-8")
    for (method, path), roles in ROUTES.items():
        operation = spec["paths"][path][method.lower()]
        assert {role for one in operation["security"] for role in one["token"]} == (roles or set())
        assert ("401" in operation["responses"]) == bool(roles)
        assert re.search(rf"^\| `{method} {re.escape(path)}[`?]", manual, re.M), path


def test_the_real_answers_of_every_route_are_as_described(monitor, spec):
    succeeded = set()

    def ask(path, body=None):
        reply = monitor.get(path) if body is None else monitor.post(path, body)
        (path, _, query), method = path.partition("?"), "get" if body is None else "post"
        operation = spec["paths"][path][method]
        assert set(re.findall(r"(\w+)=", query)) <= {one["name"] for one in operation["parameters"]}, path
        content = operation["responses"][str(reply.status)]["content"]
        assert list(content) == [reply.headers.get_content_type()], path
        if reply.json is not None:
            assert faults(spec, content, reply.json) == [], path
            assert content["application/json"]["schema"].get("type") != "string", path
        if reply.status == 200:
            succeeded.add((method.upper(), path))
            assert body is None or faults(spec, body_of(spec, path), body) == []
        return reply

    def read_all():
        for method, path in ROUTES:
            if method == "GET":
                ask(path)
        for path in ("positions?book=firm", "fills?book=rates", "books?date=2024-03-04", "books?date=soon"):
            ask(f"/v1/{path}")
        ask("/v1/incidents?state=open&from=2024-03-01&to=2024-03-09&limit=5")

    read_all()
    ask("/v1/events", [TICK, fill("rates", 500) | {"id": "T-1"}])
    assert ask("/v1/events", TICK | {"price": "high"}).status == 400
    ask("/v1/ack", {"rule": "rates-gross"} | WHY)
    incident = {"incident": ask("/v1/incidents").json["incidents"][0]["id"]} | WHY
    ask("/v1/note", incident)
    assert ask("/v1/review", incident | {"outcome": "accepted"}).status == 409
    ask("/v1/limits/request", TERMS | {"by": "trader"})
    read_all()
    ask("/v1/whatif", {"book": "rates", "symbol": "ACME", "quantity": 5})
    ask("/v1/stress", {"book": "rates", "explain": True, "way_out": True, "contagion": True, "optimize": {}})
    ask("/v1/stress", {"book": "rates", "spiral": {"depth": 1e6, "limit": 100}, "curve": {}})
    ask("/v1/limits/approve", NAMED)
    ask("/v1/limits/request", TERMS)
    ask("/v1/limits/decline", NAMED)
    ask("/v1/limits/revoke", NAMED)
    ask("/v1/limits/grant", TERMS)
    ask("/v1/review", incident | {"outcome": "accepted"})
    ask("/v1/events", {"time": "2024-03-04", "symbol": "ACME", "price": 95})
    ask("/v1/events", {"type": "close", "time": "2024-03-04"})
    ask("/v1/reload", {})
    read_all()
    assert set(ROUTES) - succeeded == {("GET", "/v1/stream")}


def test_events_as_senders_the_manual_and_an_export_write_them_are_as_described(spec):
    events = [{"type": tag, "time": NOW} | fields for tag, (_, fields) in EVENTS.items()]
    events += [
        {"time": 1709303400250, "symbol": 7203, "price": "180.25", "venue": "ignored"},
        {"time": 1709303400.25, "symbol": "A", "bid": 1, "ask": 2},
        {"type": "prices", "time": "2024-03-04", "prices": {"A": 1, "B": None}, "adjusted": True},
        fill("rates", "400") | {"side": "sell", "id": 17, "fee": None},
    ]
    shown = (
        line
        for page in PAGES
        for kind, text in blocks(page)
        if ".jsonl" in kind
        for line in text.splitlines()
    )
    events += [one for one in map(json.loads, shown) if not isinstance(decoded(one), Rejection)]
    for event in events:
        exported = json.loads(encode(decoded(event)))
        assert faults(spec, body_of(spec, "/v1/events"), [event, exported]) == [], event


@pytest.mark.parametrize(
    "event",
    [
        {"time": NOW, "symbol": "A"},
        TICK | {"price": "high"},
        TICK | {"type": "heartbeat"},
        {"type": "fill", "time": NOW, "symbol": "A", "quantity": 1, "price": 1},
        {"type": "split", "time": NOW, "symbol": "A", "ratio": -1},
        {"type": "limit", "time": NOW, "name": "loss", "max": 5, "by": "a", "reason": "no end"},
        {"type": "close"},
    ],
)
def test_what_the_service_refuses_the_description_does_too(spec, event):
    assert isinstance(decoded(event), Rejection)
    assert faults(spec, body_of(spec, "/v1/events"), event)


def decoded(event):
    return decode(json.dumps(event).encode(), UTC)[0]
