"""From a tick to a receiver, through real processes and the files of deploy/ as they are shipped."""

import json
import re
from contextlib import ExitStack

import pytest

from tests.deploy.monitor import TOKEN, Monitor
from tests.deploy.programs import (
    DEPLOY,
    Receiver,
    alertmanager,
    eventually,
    firing,
    program,
    prometheus,
    query,
    succeed,
)

LONG = 'long "only"'
VARIABLES = {"$job": "tailwatch", "${book:doublequote}": json.dumps(LONG), "$__rate_interval": "1m"}


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def manager(tmp_path, receiver):
    with alertmanager(tmp_path, receiver) as url:
        yield url


def dashboard_queries():
    """{query as Grafana would send it: where it is}"""
    found = {}
    for path in DEPLOY.glob("grafana/dashboards/*.json"):
        board = json.loads(path.read_text())
        for panel in board["panels"]:
            found |= {target["expr"]: f"{path.stem}: {panel['title']}" for target in panel["targets"]}
        for variable in board["templating"]["list"]:
            if selector := re.fullmatch(r"label_values\((.*), \w+\)", variable["query"]):
                found[selector[1]] = f"{path.stem}: ${variable['name']}"
    for name, value in VARIABLES.items():
        found = {text.replace(name, value): place for text, place in found.items()}
    return found


def test_breaches_and_a_dead_monitor_reach_the_receiver(tmp_path, receiver, manager):
    monitor = Monitor(tmp_path)
    with ExitStack() as monitor_alive, ExitStack() as rest:
        monitor_alive.enter_context(monitor.running())
        monitor.play_a_year()
        url = rest.enter_context(prometheus(tmp_path, [monitor.url], manager, TOKEN))
        eventually(lambda: query(url, "limit:tailwatch_limit_breaches:held"))
        assert not receiver.notified("TailwatchLimitBreach")

        monitor.tick(AAA=[103], BBB=[103, 100])
        eventually(lambda: receiver.notified("TailwatchLimitBreach", book=LONG, limit="long-gross"))
        assert firing(manager)["TailwatchLimitWarning"] == "suppressed"
        eventually(lambda: "TailwatchLimitBreachBrief" in firing(manager))

        monitor_alive.close()
        eventually(lambda: receiver.notified("TailwatchMonitorDown"))
        assert query(url, "tailwatch_var") == []
        assert firing(manager)["TailwatchLimitBreach"] == "active"

    assert receiver.notified("TailwatchLimitBreachBrief", book="short", limit="short-gross")
    assert not receiver.notified("TailwatchLimitBreach", book="short")
    assert not receiver.notified("TailwatchLimitBreach", "resolved")
    assert not receiver.notified("TailwatchLimitWarning")


def test_every_panel_s_query_returns_data(tmp_path, manager):
    monitor = Monitor(tmp_path)
    with monitor.running("--alertmanager", manager, "--symbol-metrics"):
        monitor.play_a_year()
        monitor.tick(AAA=[103])
        with prometheus(tmp_path, [monitor.url], manager, TOKEN) as url:
            # A rate needs two scrapes, and a latency needs a batch between them.
            eventually(lambda: query(url, "tailwatch_var"))
            monitor.tick(BBB=[99])
            eventually(lambda: query(url, "rate(tailwatch_latency_seconds_count[1m]) > 0"))
            answers = {(place, text): query(url, text) for text, place in dashboard_queries().items()}
            gross = {labels["book"]: value for labels, value in query(url, "tailwatch_gross_exposure")}
        assert succeed(program("promtool"), "check", "metrics", input=monitor.get("/metrics")) == ""

    assert len(answers) > 80
    assert [key for key, samples in answers.items() if not any(v == v for _, v in samples)] == []
    assert gross == pytest.approx({"firm": 20_200, LONG: 10_300, "short": 9_900})


def test_undelivered_alerts_outlast_a_hung_webhook_and_a_crash(tmp_path, receiver, manager):
    monitor = Monitor(tmp_path)
    with Receiver() as webhook:
        flags = ("--webhook", f"{webhook.url}/SECRET", "--alertmanager", manager)
        webhook.status = 503
        with monitor.running(*flags):
            monitor.play_a_year()
            monitor.tick(BBB=[103, 100])
            eventually(lambda: 'tailwatch_delivery_up{destination="webhook"} 0' in monitor.get("/metrics"))
            webhook.open.clear()
            monitor.tick(AAA=[103])
            eventually(lambda: receiver.notified("TailwatchLimitBreach", source="tailwatch", book=LONG))
            raised, shown = monitor.alerts(), monitor.get("/metrics")

        webhook.status = 200
        webhook.open.set()
        with monitor.running(*flags):
            eventually(lambda: len(webhook.bodies) >= len(raised))

    assert webhook.bodies == raised
    limits = [(alert["rule"], alert["state"]) for alert in raised if alert["kind"] == "limit"]
    assert limits == [("short-gross", "breach"), ("short-gross", "resolved"), ("long-gross", "breach")]
    assert "SECRET" not in shown + (tmp_path / "monitor.log").read_text()
