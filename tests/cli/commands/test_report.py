"""`tailwatch report`, and what a replay and the demo keep of incidents."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tailwatch.streams.wire.codec import JOURNAL_HEADER, PRUNED_JOURNAL_HEADER
from tests.cli.running import json_lines, run
from tests.streams.archive.live_days import DAYS, Story
from tests.streams.archive.made_up import close
from tests.streams.servers import PATIENCE, environment
from tests.streams.trading import lines, trading_days, write_desk
from tests.web.served import Served, StubService, served, wait_until


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("TOKEN", "URL", "STATE", "REDIS", "BROKER"):
        monkeypatch.delenv(f"TAILWATCH_{name}", raising=False)


def test_report_writes_the_latest_close_under_its_date_and_explains_what_it_cannot(tmp_path, monkeypatch):
    service = StubService()
    for day in DAYS[:2]:
        service.stored.write(close(day))
    with served(service) as server:
        monkeypatch.setenv("TAILWATCH_STATE", "not-this")
        assert f"report-{DAYS[1]}.html" in run("report", "--url", server.url).output
        assert (tmp_path / f"report-{DAYS[1]}.html").read_text("utf-8") == server.get("/v1/report").text
        for arguments, sentence in (
            (["--date", DAYS[2]], f"the latest close is that of {DAYS[1]}"),
            (["--date", "monday"], "does not match the format"),
            (["--out", "no/such.html"], "choose another --out"),
            (["--state", "."], "give only one"),
        ):
            assert sentence in run("report", server.url, *arguments, code=2).output
    assert "not-this holds no Tailwatch state" in run("report", code=2).output
    assert [file.name for file in tmp_path.iterdir()] == [f"report-{DAYS[1]}.html"]


def test_a_replay_writes_each_incident_once_with_its_notes_and_reports_it(tmp_path):
    story = Story(write_desk(tmp_path))
    (tmp_path / "feed.jsonl").write_bytes(lines(story.events))
    run("replay", "desk.toml", "feed.jsonl", "--out", "out")
    written = json_lines(tmp_path / "out/incidents.jsonl")
    assert sorted((one["id"], one["end"], one["peak"]) for one in written) == sorted(
        (one.id, one.end, pytest.approx(one.peak)) for one in story.incidents.values()
    )
    assert {one["id"]: one["review"]["reason"] for one in written if one["review"]} == story.reviewed
    assert json.loads((tmp_path / "out/summary.json").read_text())["incidents"]["reviewed"] == len(
        story.reviewed
    )
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert all(one["id"] in report for one in written) and "outcome: none → <b>accepted</b>" in report


@pytest.mark.parametrize(
    "header", [JOURNAL_HEADER, PRUNED_JOURNAL_HEADER, PRUNED_JOURNAL_HEADER[:-1] + b" \r\n"]
)
def test_a_replay_of_a_pruned_journal_says_so_everywhere(tmp_path, header):
    write_desk(tmp_path)
    (tmp_path / "journal.jsonl").write_bytes(header + lines(trading_days(days=1, ticks_a_day=60)))
    terminal = run("replay", "desk.toml", "journal.jsonl", "--out", "out", "--fail-on", "refused").output
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    above_the_contents = (tmp_path / "out/report.html").read_text("utf-8").partition("<nav>")[0]
    places = (terminal, "".join(summary["caveats"]), above_the_contents)
    assert ["is a pruned journal" in text for text in places] == [header != JOURNAL_HEADER] * 3


@contextmanager
def listening(*arguments):
    command = [sys.executable, "-m", "tailwatch.cli", *arguments, "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment()) as process:

        def said(words):
            return next(line for line in process.stdout if words in line)

        try:
            yield Served(said("Listening on").split()[-1]), said, process
        finally:
            process.kill()


def test_a_replay_serves_its_records_and_takes_no_sign_off(tmp_path):
    story = Story(write_desk(tmp_path))
    (tmp_path / "feed.jsonl").write_bytes(lines(story.events))
    with listening("replay", "desk.toml", "feed.jsonl") as (server, said, _):
        said("The feed has ended")
        assert server.get("/v1/closes").json["dates"] == DAYS
        assert server.get(f"/v1/report?date={DAYS[0]}").status == 200
        assert len(server.get("/v1/rejected").json["rejected"]) == 5
        (waiting,) = server.get("/v1/incidents?state=unreviewed&limit=1").json["incidents"]
        review = {"incident": waiting["id"], "by": "risk", "reason": "looked", "outcome": "accepted"}
        assert server.post("/v1/review", review).status == 503


def test_the_demo_takes_sign_offs_while_it_plays_and_afterwards(tmp_path):
    who = {"by": "newcomer", "reason": "trying it out"}
    with listening("demo", "--speed", "4e6", "--out", "out") as (server, said, process):

        def review_one():
            (waiting,) = server.get("/v1/incidents?state=unreviewed&limit=1").json["incidents"]
            assert server.post("/v1/note", {"incident": waiting["id"], **who}).status == 200
            assert (
                server.post("/v1/review", {"incident": waiting["id"], "outcome": "seen", **who}).status == 200
            )
            return waiting["id"]

        wait_until(lambda: server.get("/v1/closes").json.get("dates"))
        reviewed = {review_one()}
        ahead = {
            "type": "limit",
            "time": "2008-12-30",
            "name": "firm-loss",
            "max": 9e5,
            "until": "2009-06-01",
        }
        assert server.post("/v1/events", ahead | who).json["accepted"] == 1
        assert server.post("/v1/events", {"time": "2008-12-30", "symbol": "WTI", "price": 1}).status == 503

        said("reviewing an incident")
        said("The feed has ended")
        books, days = server.get("/v1/books").json, server.get("/v1/closes").json["dates"]
        assert (days[0], days[-1], books["rejected"]) == ("2007-12-31", "2008-12-31", {})
        assert len(server.get("/v1/fills?book=firm&date=2008-01-02").json["fills"]) == 4
        assert server.get("/v1/report?date=2008-10-15").status == 200
        rule = next(one["alert"]["rule"] for one in books["alerts"] if one["alert"]["incident"])
        assert server.post("/v1/ack", {"rule": rule, **who}).status == 200
        assert server.post("/v1/limits/grant", {"name": rule, "max": 9e6, "until": "1d", **who}).status == 200
        assert server.get("/v1/alerts?limit=1").json["alerts"][0]["resolution"] == "limit-raised"
        reviewed.add(review_one())
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE) == 0
    assert {one["id"] for one in json_lines(tmp_path / "out/incidents.jsonl") if one["review"]} == reviewed
