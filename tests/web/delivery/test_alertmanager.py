"""Direct delivery, judged by what a real Alertmanager holds and passes on."""

import time

from tailwatch.web.delivery.alertmanager import Alertmanager
from tailwatch.web.delivery.progress import PROGRESS
from tests.deploy.programs import alertmanager, eventually, firing
from tests.streams.servers import free_port
from tests.web.delivery.outboxes import MemoryOutbox, delivering, send
from tests.web.full_views import alert, snapshot

WARNING, BREACH, BRIEF = "TailwatchLimitWarning", "TailwatchLimitBreach", "TailwatchLimitBreachBrief"


def test_a_breach_from_years_ago_fires_now_and_reaches_the_receiver(url, receiver):
    outbox = MemoryOutbox(alert("warning"))
    with delivering(outbox, alertmanager=url):
        eventually(lambda: firing(url) == {WARNING: "active"})
        outbox.stream.append(alert("breach", 2))
        (told,) = eventually(lambda: receiver.notified(BREACH, book="fx", limit="cap"))
    assert told["annotations"]["description"] == "VaR is 120, over 100"
    assert told["annotations"]["time"] == "2008-09-15T14:30:00Z"
    eventually(lambda: firing(url) == {BREACH: "active"})


def test_a_breach_that_came_and_went_in_one_batch_is_still_announced(url):
    send(url, Alertmanager(), [alert("breach"), alert("resolved", 2)], snapshot())
    eventually(lambda: firing(url) == {BRIEF: "active"})


def test_a_challenger_s_red_zone_pages_nobody():
    red = [alert(rule="basel-zone", kind="backtest", subject=subject) for subject in ("", "ewma")]
    posts = Alertmanager().body([], snapshot(alerts=red), time.time())
    assert [post["labels"]["severity"] for post in posts] == ["critical", "info"]


def test_a_long_breach_just_resolves(url):
    sender = Alertmanager()
    send(url, sender, [alert("breach")], ago=600)
    eventually(lambda: firing(url) == {BREACH: "active"})
    send(url, sender, [alert("resolved", 2)])
    assert firing(url) == {}


def test_a_breach_resolves_although_the_monitor_s_clock_is_ahead(url):
    sender = Alertmanager()
    send(url, sender, [alert("breach")], ago=600)
    send(url, sender, [alert("resolved", 2)], ago=-1)
    time.sleep(1.1)
    send(url, sender, [], snapshot(), ago=-1)
    assert firing(url) == {}


def test_an_ending_that_is_sent_again_does_not_end_the_next_breach(url):
    sender = Alertmanager()
    send(url, sender, [alert("breach")], ago=600)
    send(url, sender, [alert("resolved", 2)], ago=20)
    send(url, sender, [alert("breach", 3)], ago=10)
    send(url, sender, [], snapshot(alerts=[alert("breach", 3)]))
    eventually(lambda: firing(url) == {BREACH: "active"})


def test_a_new_process_ends_what_the_last_one_left_firing(url):
    send(url, Alertmanager(), [alert("breach")], ago=600)
    send(url, Alertmanager(), [alert("warning", 2)])
    eventually(lambda: firing(url) == {WARNING: "active"})


def test_a_snapshot_that_lags_does_not_reopen_a_resolved_alert(url):
    sender = Alertmanager()
    send(url, sender, [alert("warning"), alert("resolved", 2)])
    send(url, sender, [], snapshot(alerts=[alert("warning")]))
    assert firing(url) == {}


def test_a_book_whose_worker_is_missing_keeps_its_breach(url):
    sender = Alertmanager()
    send(url, sender, [], snapshot(alerts=[alert("breach")]), ago=60)
    send(url, sender, [], snapshot(books={}))
    eventually(lambda: firing(url) == {BREACH: "active"})
    send(url, sender, [], snapshot())
    assert firing(url) == {}


def test_what_is_firing_is_sent_again_after_both_sides_restart(tmp_path, receiver):
    port, outbox = free_port(), MemoryOutbox(alert("breach"))
    with alertmanager(tmp_path, receiver, port) as url, delivering(outbox, alertmanager=url):
        eventually(lambda: outbox.cursors == {"alertmanager": "1"})
    with delivering(outbox, alertmanager=url):
        eventually(lambda: "alertmanager" in PROGRESS and PROGRESS["alertmanager"].up is False)
        for _ in range(2):
            with alertmanager(tmp_path, receiver, port):
                eventually(lambda: firing(url) == {BREACH: "active"})
