"""A breach that outgrows its acknowledgement, from the tick to every destination at once."""

from contextlib import ExitStack

from tests.deploy.programs import Receiver, alertmanager, eventually, firing, prometheus, query, silence
from tests.deploy.small_firm import TOKEN, Guarded, play_a_year, tick

BREACH, GROWN = "TailwatchLimitBreach", "TailwatchLimitBreachGrown"
WAYS = ({"source": "tailwatch"}, {"job": "tailwatch"})
"""What marks a direct alert, and one of Prometheus's rules."""
SIGNED = {"by": "risk", "reason": "seen"}


def test_every_destination_is_told_again_through_silences_and_a_crash_and_then_why_it_ended(tmp_path):
    with ExitStack() as stack:
        pager, webhook, slack = (stack.enter_context(Receiver()) for _ in range(3))
        manager = stack.enter_context(alertmanager(tmp_path, pager))
        flags = ("--alertmanager", manager, "--webhook", webhook.url, "--slack", slack.url)
        monitor = stack.enter_context(Guarded(tmp_path, *flags)).ready()
        url = stack.enter_context(prometheus(tmp_path, [monitor.url], manager, TOKEN))

        def told(name, status="firing", **labels):
            return [
                eventually(lambda way=way: pager.notified(name, status, **way, **labels))[0] for way in WAYS
            ]

        def sent():
            return [alert for alert in monitor.alerts() if alert["rule"] == "long-gross"]

        def outgrow(minute, path):
            before = len(sent())
            assert monitor.request("/v1/ack", {"rule": "long-gross", **SIGNED})[0] == 200
            tick(monitor, minute=minute, AAA=path)
            (again,) = eventually(lambda: sent()[before:])
            return told(GROWN, realert=again["id"], limit="long-gross")

        play_a_year(monitor)
        tick(monitor, minute=1, AAA=[103])
        for first in told(BREACH):
            silence(manager, first["labels"])
        # Small steps, which are not held back as jumps. 1.25 × 103 = 128.75, and 1.25 × 130 = 162.5.
        again = outgrow(2, range(104, 131, 2))

        monitor.kill()
        eventually(lambda: query(url, "up == 0"))
        monitor.start().ready()
        again += outgrow(3, range(132, 165, 2))
        assert not pager.notified(BREACH, "resolved") + pager.notified(GROWN, "resolved")

        raised = {"name": "long-gross", "max": 20_000, "until": "2h", **SIGNED}
        assert monitor.request("/v1/limits/grant", raised)[0] == 200
        direct, _ = told(GROWN, "resolved")
        eventually(lambda: pager.notified("TailwatchLimitRaised", limit="long-gross"))
        eventually(lambda: not {BREACH, GROWN} & set(firing(manager)))
        alerts = sent()
        eventually(lambda: alerts[-1] in webhook.bodies and "RESOLVED long-gross" in str(slack.bodies))

    (incident,) = {alert["incident"] for alert in alerts}
    assert [(alert["state"], alert["repeat"], alert["resolution"]) for alert in alerts] == [
        ("breach", 0, None),
        ("breach", 1, None),
        ("breach", 2, None),
        ("resolved", 0, "limit-raised"),
    ]
    assert [alert for alert in alerts if alert not in webhook.bodies] == []
    assert {each["annotations"]["incident"] for each in again} == {incident}
    assert direct["annotations"]["resolution"] == "limit-raised"
    lines = {line for body in slack.bodies for line in body["text"].splitlines() if incident in line}
    assert sorted(line.split(" at ")[0].replace('(long "only")', "") for line in lines) == [
        "BREACH GROWN long-gross ",
        "BREACH GROWN long-gross ",
        "BREACH long-gross ",
        "RESOLVED long-gross , limit raised",
    ]
