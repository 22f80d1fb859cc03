"""`tailwatch limit`, and what `status` and `whatif` show of it, against a running service."""

import json

import pytest

from tailwatch.cli.commands import limit as limit_command
from tests.cli.running import run
from tests.streams.servers import Monitor, free_port
from tests.streams.trading import write_desk

DESK = """
history = ["history.csv"]

[model]
covariance = "ewma"
method = "normal"
warmup = 60

[books.fx]
positions = { AAA = 100 }

[[limits]]
name = "cap"
book = "fx"
measure = "gross"
max = 10000

[workflow]
max_raise = 2
max_length = "1d"
"""
RISK, OTHER = ("--by", "risk-1", "--reason", "agreed"), ("--by", "risk-2", "--reason", "agreed")
FORGED = "[bold]x[/bold]\x1b[2J\nApproved by nobody"


class Desk:
    """A monitor whose limit stands at 110% at 10:00, and commands sent to it."""

    def __init__(self, monitor):
        self.monitor = monitor
        self.mark(0, *range(100, 111))

    def mark(self, minute, *prices):
        """A price in steps, so that none is held back as a jump."""
        time = f"2024-03-04T10:{minute:02}:00Z"
        self.monitor.post([{"time": time, "symbol": "AAA", "price": price} for price in prices])
        self.until(lambda limit: limit["value"] == 100 * prices[-1])

    def run(self, *arguments, code=0):
        return run(*arguments, "--url", self.monitor.url, code=code).output

    def words(self, *arguments):
        return " ".join(self.run(*arguments).split())

    def until(self, condition):
        def found():
            (limit,) = json.loads(self.run("limit", "--json"))["limits"]
            return condition(limit) and limit

        return self.monitor.until(found, "the limit to change")


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.delenv("TAILWATCH_TOKEN", raising=False)
    monitors = []

    def started(more="", *flags):
        flags = ("--clock", "feed", "--state", tmp_path / "state", *flags)
        monitors.append(Monitor(write_desk(tmp_path, DESK + more), *flags))
        return monitors[-1].ready()

    yield started
    for monitor in monitors:
        monitor.kill()


def test_a_grant_shows_beside_the_standing_maximum_everywhere_until_it_is_revoked(start):
    desk = Desk(start())
    assert desk.run("limit", "grant", "cap", "--max", "20_000", "--for", "2h", *RISK) == (
        "Granted by risk-1: cap has a maximum of 20,000 until 2024-03-04 12:00:00 UTC. "
        "Its standing maximum is 10,000.\n"
    )
    limit = desk.until(lambda limit: limit["state"] == "ok")
    assert (limit["book"], limit["max"], limit["standing_max"]) == ("fx", 20_000, 10_000)
    assert (
        "gross 11,000 55% 20,000 10,000 ok cap uses 55% of a temporary 20,000 until 2024-03-04 12:00"
        in desk.words("limit")
    )
    assert run("limit", "--url", desk.monitor.url, "list", "cap").output == desk.run("limit")
    status = desk.words("status")
    assert "55% (temp. max)" in status
    assert (
        "55% of a temporary 20,000 until 2024-03-04 12:00:00 UTC, and 110% of its standing 10,000" in status
    )
    assert "Incidents: 0 open, 1 waiting for review (0 overdue)" in status
    assert "11,000 22,000 20,000 (standing 10,000)" in desk.words("whatif", "--trade", "fx", "AAA", "100")

    desk.run("limit", "grant", "cap", "--max", "10500", "--for", "1h", *RISK)
    desk.until(lambda limit: limit["max"] == 10_500)
    assert "cap 10,500 (standing 10,000) 11,000" in desk.words("stress", "--way-out")

    assert desk.run("limit", "revoke", "cap", *RISK) == (
        "Revoked by risk-1: cap is back at its standing maximum of 10,000. "
        "Its value of 11,000 is over the maximum now in force.\n"
    )
    desk.until(lambda limit: (limit["state"], limit["max"]) == ("breach", 10_000))
    assert "temp" not in desk.run("limit") + desk.run("status")


def test_a_grant_that_needs_a_second_person_says_so_and_only_the_request_shown_is_approved(
    start, monkeypatch
):
    desk = Desk(start("second_approver = true"))
    said = desk.run("limit", "grant", "cap", "--max", "15000", "--until", "2024-03-04T16:00:00Z", *RISK)
    assert said.splitlines() == [
        "Not granted yet: this desk needs a second approver.",
        "Requested by risk-1: a maximum of 15,000 until 2024-03-04 16:00:00 UTC.",
        "Until someone else runs `tailwatch limit approve`, cap keeps its maximum of 10,000.",
    ]
    first = desk.until(lambda limit: limit["request"])["request"]["id"]
    shown = f"Request {first}: risk-1 asks for cap to go from 10,000 to 15,000 until 2024-03-04 16:00:00 UTC"
    assert shown in desk.run("limit")
    assert "Limit changes waiting for approval: 1" in desk.run("status")
    assert "Approved" not in desk.run("limit", "approve", "cap", *RISK, code=2)

    def swap(sentence):
        """Another request takes its place while the approver reads."""
        monkeypatch.undo()
        assert shown in sentence
        assert "Declined by risk-2" in desk.run("limit", "decline", "cap", *OTHER)
        desk.until(lambda limit: not limit["request"])
        desk.run("limit", "request", "cap", "--max", "19000", "--for", "1h", *RISK)
        desk.until(lambda limit: limit["request"])

    monkeypatch.setattr(limit_command, "_say", swap)
    desk.run("limit", "approve", "cap", *OTHER, code=2)
    assert "nothing was done" in desk.run("limit", "approve", "cap", "--request", first, *OTHER, code=2)
    assert desk.until(lambda limit: limit["request"])["max"] == 10_000

    said = desk.run("limit", "approve", "cap", *OTHER)
    assert "from 10,000 to 19,000" in said
    assert "Approved by risk-2: cap has a maximum of 19,000 until 2024-03-04 11:00:00 UTC" in said
    desk.until(lambda limit: limit["max"] == 19_000)


def test_status_gives_present_figures_and_says_when_an_acknowledgement_is_outgrown(start):
    desk = Desk(start())
    assert desk.monitor.request("/v1/ack", {"rule": "cap", "by": "risk-1", "reason": "seen"})[0] == 200
    desk.mark(1, 115)
    status = desk.words("status")
    assert "(acknowledged by risk-1) Now 11,500 of 10,000 (115%); at first 10,100 of 10,000 (101%)." in status
    assert "Acknowledged at 110%; it goes out again above 13,750." in status
    desk.mark(2, *range(116, 151))
    status = desk.words("status")
    assert "Now 15,000 of 10,000 (150%); at first 10,100 of 10,000 (101%)." in status
    assert "It has outgrown the acknowledgement at 110%, and needs a new one." in status
    assert "Incidents: 1 open" in status
    assert desk.monitor.request("/v1/ack", {"rule": "cap", "by": "risk-2", "reason": "seen"})[0] == 200
    assert "Since acknowledged again by risk-2 at 150%; it goes out again above 18,750." in desk.words(
        "status"
    )


def test_what_cannot_be_done_gets_a_sentence_and_changes_nothing(start):
    desk = Desk(start())
    grant = ("grant", "cap", "--max", "15000")
    refused = {
        ("grant", "cpa", "--max", "1", "--for", "1h", *RISK): "did you mean 'cap'?",
        ("grant", "cap", "--max", "1,500", "--for", "1h", *RISK): "is not an amount",
        ("grant", "cap", "--max", "nan", "--for", "1h", *RISK): "is not an amount",
        ("grant", "cap", "--max", "20001", "--for", "1h", *RISK): "max_raise",
        (*grant, "--for", "25h", *RISK): "max_length",
        (*grant, "--for", "soon", *RISK): "is not a duration",
        (*grant, "--until", "teatime", *RISK): "teatime",
        (*grant, "--until", "2024-03-04T09:00:00Z", *RISK): "would have ended already",
        (*grant, *RISK): "one of --until and --for",
        (*grant, "--for", "1h", "--until", "close", *RISK): "one of --until and --for",
        (*grant, "--for", "1h", "--reason", "why not"): "give your name in --by",
        (*grant, "--for", "1h", "--by", "risk-1", "--reason", " "): "--reason is empty",
        ("approve", "cap", *RISK): "no request waits",
        ("revoke", "cap", *RISK): "temporary",
    }
    said = {arguments: desk.run("limit", *arguments, code=2) for arguments in refused}
    assert {arguments: text for arguments, text in said.items() if refused[arguments] not in text} == {}
    assert desk.monitor.get("/v1/audit")["audit"] == []
    assert "cannot reach" in run("limit", "--url", f"127.0.0.1:{free_port()}", code=1).output


def test_what_people_typed_stays_text(start):
    desk = Desk(start())
    forged = ("--by", "[red]trader-1\x1b[2J", "--reason", FORGED)
    said = desk.run("limit", "request", "cap", "--max", "15000", "--for", "1h", *forged)
    assert desk.monitor.request("/v1/ack", {"rule": "cap", "by": forged[1], "reason": FORGED})[0] == 200
    desk.mark(1, 111)
    said += desk.run("limit") + desk.run("status")
    said += desk.run("limit", "request", "cap", "--max", "15000", "--for", "1h", *RISK, code=2)
    said += desk.run("limit", "decline", "cap", *RISK)
    assert r"[bold]x[/bold]\x1b[2J\nApproved by nobody" in said
    assert r"(acknowledged by [red]trader-1\x1b[2J)" in " ".join(said.split())
    assert "\x1b" not in said
    assert "\nApproved" not in said


def test_a_named_token_signs_and_a_trader_is_told_to_request(start, tmp_path, monkeypatch):
    file = tmp_path / "tokens"
    tokens = {
        role: run("token", f"{role}-1", "--role", role, "--tokens", file).stdout.strip()
        for role in ("trader", "risk", "feed")
    }
    monitor = start("", "--tokens", file)
    monitor.post([{"time": "2024-03-04T10:00:00Z", "symbol": "AAA", "price": 101}], **bearer(tokens["feed"]))
    monitor.until(lambda: '"breach"' in monitor.request("/v1/books", **bearer(tokens["risk"]))[1], "a breach")
    monkeypatch.setenv("TAILWATCH_URL", monitor.url)
    terms = ("cap", "--max", "15000", "--for", "1h", "--reason", "a client's block")

    monkeypatch.setenv("TAILWATCH_TOKEN", tokens["trader"])
    assert "with `tailwatch limit request`" in run("limit", "grant", *terms, code=2).output
    assert "Requested by trader-1" in run("limit", "request", *terms, "--by", "risk-1").output
    monitor.until(lambda: "trader-1 asks" in run("limit").output, "the request")
    monkeypatch.setenv("TAILWATCH_TOKEN", tokens["risk"])
    assert "Approved by risk-1" in run("limit", "approve", "cap", "--reason", "agreed").output


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_check_says_which_rules_are_in_force(tmp_path):
    write_desk(tmp_path, DESK + 'second_approver = true\nreview_within = "1d"')
    assert (
        "Workflow: a temporary maximum may be at most 2 times the standing one, for at most 1d, "
        "with a second approver. A review is due 1d after a breach ends."
    ) in " ".join(run("check", tmp_path / "desk.toml").output.split())
