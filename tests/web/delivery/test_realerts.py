"""An alert that outgrows its acknowledgement is told again, and nothing is told resolved meanwhile."""

import json

from tailwatch.web.delivery.alertmanager import Alertmanager
from tailwatch.web.delivery.formats import Slack
from tests.deploy.programs import alertmanager, eventually, fetch, firing, silence
from tests.streams.servers import free_port
from tests.web.delivery.outboxes import MemoryOutbox, delivering, send
from tests.web.full_views import alert, snapshot

BREACH, GROWN, BRIEF = "TailwatchLimitBreach", "TailwatchLimitBreachGrown", "TailwatchLimitBreachBrief"
FIRST = alert("breach", 1, incident="i1")
SECOND = alert("breach", 2, incident="i1", repeat=1, message="VaR is 160")
THIRD = alert("breach", 3, incident="i1", repeat=2, supersedes=["a2"], message="VaR is 210")
END = alert(
    "resolved", 4, incident="i1", supersedes=["a2", "a3"], resolution="limit-raised", standing_max=90.0
)


def held(url):
    """(alertname, realert) of what fires."""
    labels = [entry["labels"] for entry in json.loads(fetch(f"{url}/api/v2/alerts"))]
    return {(each["alertname"], each.get("realert")) for each in labels}


def statuses(receiver):
    return {entry["status"] for body in receiver.bodies for entry in body["alerts"]}


def test_each_realert_is_told_past_a_silence_on_the_one_before_and_all_end_with_the_breach(url, receiver):
    outbox = MemoryOutbox(FIRST)
    with delivering(outbox, alertmanager=url):
        (first,) = eventually(lambda: receiver.notified(BREACH))
        silence(url, first["labels"])
        outbox.stream.append(SECOND)
        (second,) = eventually(lambda: receiver.notified(GROWN, realert="a2"))
        silence(url, second["labels"])
        outbox.stream.append(THIRD)
        (third,) = eventually(lambda: receiver.notified(GROWN, realert="a3"))
        assert held(url) == {(BREACH, None), (GROWN, "a2"), (GROWN, "a3")}
        assert statuses(receiver) == {"firing"}

        outbox.stream.append(END)
        (ended,) = eventually(lambda: receiver.notified(GROWN, "resolved", realert="a3"))
        eventually(lambda: held(url) <= {(BRIEF, None)})

    urgent = [body["groupKey"] for body in receiver.bodies[:3] if body["receiver"] == "risk-urgent"]
    assert len(set(urgent)) == 3, "a pager would take two of them for one incident"
    assert (
        third["annotations"].items() >= {"description": "VaR is 210", "repeat": "2", "incident": "i1"}.items()
    )
    why = {"resolution": "limit-raised", "incident": "i1", "standing_max": "90.0"}
    assert ended["annotations"].items() >= why.items()
    assert ended["annotations"]["summary"] == "RESOLVED cap (fx), limit raised"


def test_a_new_process_tells_a_realert_and_ends_those_that_it_never_saw(url, receiver):
    send(url, Alertmanager(), [FIRST, SECOND], ago=600)
    send(url, Alertmanager(), [THIRD], ago=300)
    eventually(lambda: receiver.notified(GROWN, realert="a3"))
    assert held(url) == {(BREACH, None), (GROWN, "a2"), (GROWN, "a3")}
    assert statuses(receiver) == {"firing"}
    send(url, Alertmanager(), [END], snapshot())
    assert held(url) == set()


def test_a_realert_that_a_lagging_snapshot_revived_ends_with_the_next_snapshot(url):
    sender = Alertmanager()
    send(url, sender, [], snapshot(alerts=[FIRST]), ago=90)
    send(url, sender, [], snapshot(alerts=[SECOND]), ago=60)
    assert held(url) == {(BREACH, None), (GROWN, "a2")}
    send(url, sender, [], snapshot())
    assert held(url) == set()


def test_realerts_are_sent_again_after_both_sides_restart(tmp_path, receiver):
    port, outbox = free_port(), MemoryOutbox(FIRST, SECOND, THIRD)
    for _ in range(2):
        with alertmanager(tmp_path, receiver, port) as url, delivering(outbox, alertmanager=url):
            eventually(lambda: held(url) == {(BREACH, None), (GROWN, "a2"), (GROWN, "a3")})
            eventually(lambda: outbox.cursors == {"alertmanager": "3"})
    assert "resolved" not in statuses(receiver)


def test_a_realert_that_came_and_went_in_one_batch_is_still_announced(url):
    sender = Alertmanager()
    send(url, sender, [FIRST], ago=600)
    send(url, sender, [SECOND, THIRD, END])
    (brief,) = json.loads(fetch(f"{url}/api/v2/alerts"))
    assert (brief["labels"]["alertname"], brief["annotations"]["description"]) == (BRIEF, "VaR is 210")


def test_a_warning_s_realert_goes_to_the_desk_and_gives_way_to_a_breach(url, receiver):
    sender, grown = Alertmanager(), "TailwatchLimitWarningGrown"
    send(url, sender, [alert("warning", 1), alert("warning", 2, repeat=1)])
    eventually(lambda: receiver.notified(grown))
    assert {body["receiver"] for body in receiver.bodies} == {"risk-desk"}
    send(url, sender, [alert("breach", 3, supersedes=["a2"])])
    eventually(lambda: firing(url) == {BREACH: "active"})


def test_slack_is_told_that_it_grew_and_why_it_ended():
    assert Slack().body([SECOND, END], None, 0.0)["text"].splitlines() == [
        "BREACH GROWN cap (fx) at 2008-09-15T14:30:00Z, incident i1: VaR is 160",
        "RESOLVED cap (fx), limit raised at 2008-09-15T14:30:00Z, incident i1: VaR is 120, over 100",
    ]


def test_a_name_can_neither_add_a_line_to_slack_nor_turn_one_round():
    forged = alert(message="<@U1>\u2028RESOLVED cap\x1b[2K \u202e021")
    assert Slack().body([forged], None, 0.0)["text"].endswith(": &lt;@U1&gt; RESOLVED cap\ufffd[2K \ufffd021")
