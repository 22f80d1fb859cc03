"""Temporary maxima: caps, a second person, and the audit trail."""

import pytest

from tailwatch.monitors import Audit, Decline, Engine, LimitChange, LimitRequest, Revoke, Trade
from tailwatch.monitors.base.errors import DeskError
from tests.monitors.desks import at, prices
from tests.monitors.limits.watched import SIGNED, answer, grant, path, reload, watch

TWO = {"second_approver": True}


def limit(run):
    return run.book().limits[0]


def test_each_step_has_who_when_why_and_both_values():
    run = watch(max=1000)(path(100), grant(3000), grant(2000, "10:02", "11:00"), answer(Revoke, "10:03"))
    run(grant(500, "10:04", "10:05"), path(100, start="10:06"))
    assert [
        (one.action, one.by, one.time[11:16], one.old["max"], one.new["max"]) for one in run.of(Audit)
    ] == [
        ("limit-changed", "head-of-risk", "10:01", 1000, 3000),
        ("limit-changed", "head-of-risk", "10:02", 3000, 2000),
        ("limit-revoked", "deputy", "10:03", 2000, 1000),
        ("limit-changed", "head-of-risk", "10:04", 1000, 500),
        ("limit-restored", "", "10:05", 500, 1000),
    ]
    second = run.of(Audit)[1]
    assert (second.reason, second.old["until"][11:16], second.new["until"][11:16]) == (
        "why",
        "15:00",
        "11:00",
    )


def test_the_standing_maximum_follows_the_book_beside_a_temporary_one():
    run = watch(share=0.02)(path(100), grant(1500), path(98, start="10:02"))
    standing = pytest.approx(0.02 * (50_000 - 2000))
    asked = run.engine.whatif([Trade(book="main", symbol="A", quantity=1)]).books["main"].after.limits[0]
    assert [(view.max, view.standing_max) for view in (limit(run), asked)] == [(1500, standing)] * 2
    assert run.alerts("it")[-1].standing_max == standing


@pytest.mark.parametrize("event", [LimitChange, LimitRequest])
@pytest.mark.parametrize(
    ("most", "until", "reasons"),
    [(1500, "12:00", []), (1501, "12:00", ["beyond-cap"]), (1, "12:01", ["beyond-cap"])],
)
def test_a_desk_caps_the_size_and_the_length(event, most, until, reasons):
    run = watch(max=1000, workflow={"max_raise": 1.5, "max_length": "2h"})
    assert run(path(100), grant(most, "10:00", until, event)).reasons == reasons


def test_raises_do_not_compound_past_the_cap():
    run = watch(max=1000, workflow={"max_raise": 2})(path(100), grant(2000), grant(4000, "10:02"))
    assert (run.reasons, limit(run).max) == (["beyond-cap"], 2000)


def test_a_second_person_must_approve():
    run = watch(max=1000, workflow=TWO)(path(98), grant(5000))
    assert (limit(run).max, limit(run).state, limit(run).request.max) == (1000, "breach", 5000)
    run(answer(by=" Head of Risk"), answer(request="another"), grant(9000, by="deputy"))
    assert (run.reasons, limit(run).max) == (["own-request", "no-such-change", "request-waiting"], 1000)
    run.engine = Engine.restore(run.engine.save_period(), run.engine.save_intraday())
    run(answer(request=limit(run).request.id))
    assert (limit(run).max, limit(run).state, limit(run).request) == (5000, "ok", None)
    entry = run.of(Audit)[-1]
    assert (entry.by, entry.requested_by, entry.old["max"], entry.new["max"]) == (
        "deputy",
        "head-of-risk",
        1000,
        5000,
    )
    assert run(answer()).reasons[-1] == "no-such-change"


def test_a_request_is_declined_or_lapses_and_changes_nothing():
    run = watch(max=1000)(path(100), grant(5000, event=LimitRequest), answer(Decline))
    run(grant(5000, until="10:30", event=LimitRequest), answer(time="10:31"), path(100, start="10:32"))
    actions = ["limit-requested", "request-declined", "limit-requested", "request-lapsed"]
    assert ([entry.action for entry in run.of(Audit)], run.reasons) == (actions, ["no-such-change"])
    assert (limit(run).max, limit(run).request) == (1000, None)


def test_a_request_cannot_move_the_clock():
    run = watch(max=1000)(grant(5000, event=LimitRequest), path(100))
    run(grant(5000, "2024-03-08T10:00", "2024-03-08T11:00", LimitRequest))
    assert (run.reasons, run.engine.now, run.rows()) == (["bad-limit"], at("10:00"), [])


def test_a_request_is_held_to_the_caps_in_force_when_it_is_approved():
    run = watch(max=1000)(path(100), grant(5000, event=LimitRequest))
    assert run(reload(run, workflow={"max_raise": 2}), answer()).reasons == ["beyond-cap"]


def test_the_engine_says_beforehand_what_it_would_refuse():
    run = watch(max=1000)(path(100))
    before = run.engine.snapshot()
    assert run.engine.refusal(Revoke(time=at("10:01"), name="it", **SIGNED)).reason == "no-such-change"
    assert (run.engine.refusal(grant(2000)), run.engine.snapshot()) == (None, before)


@pytest.mark.parametrize("started", [True, False])
def test_a_reload_is_audited_with_its_values(started):
    run = watch(max=1000)(*[path(100)] * started)
    new = {"name": "new", "book": "main", "measure": "gross", "max": 1e6}
    limits = [{"name": "it", "book": "main", "measure": "loss", "max": 2500.5, "warn": 0.8}, new]
    [entry] = run(reload(run, limits=limits, workflow=TWO)).of(Audit)
    assert (entry.by, entry.reason, entry.time[:10]) == ("admin", "the new mandate", "2024-03-04")
    assert entry.old == {
        "limits.it.max": 1000, "limits.it.warn": None, "limits.new": None, "workflow.second_approver": False
    }  # fmt: skip
    assert (entry.new["limits.it.max"], entry.new["limits.new"]["max"]) == (2500.5, 1e6)
    assert entry.message == (
        "The desk file changed: limits.it changed (max from 1,000 to 2,500.5, warn from none to 0.8), "
        "limits.new added, workflow changed (second_approver from false to true)"
    )


@pytest.mark.parametrize("key", ["max_length", "review_within"])
def test_a_length_that_cannot_be_read_is_named(key):
    with pytest.raises(DeskError, match=f"workflow.{key}"):
        watch(max=1, workflow={key: "soon"})


def test_the_feed_s_first_event_is_held_to_the_same_cap():
    assert [watch(max=1000, workflow={"max_raise": 2})(grant(most)).reasons for most in (2000, 2001)] == [
        [],
        ["beyond-cap"],
    ]


def test_a_change_does_not_cost_the_feed_an_event_that_waits_to_be_confirmed():
    later = [prices(f"2024-05-06T10:0{minute}", A=100) for minute in (0, 1)]
    run = watch(max=1000)(path(100), later[0], grant(2000, "10:00"), later[1])
    assert (run.reasons, run.engine.snapshot().events["prices"]) == ([], 2)


@pytest.mark.parametrize(("measure", "fate"), [("loss", "still overrides it"), ("net", "goes with it")])
def test_a_reload_says_what_becomes_of_a_temporary_maximum(measure, fate):
    run = watch(max=1000)(path(100), grant(1900))
    run(reload(run, limits=[{"name": "it", "book": "main", "measure": measure, "max": 500}]))
    assert f"; the temporary maximum of 1,900 on it {fate}" in run.of(Audit)[-1].message
