"""What an acknowledgement covers, and why an alert ends."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest

from tailwatch.monitors import Audit, Close, Engine, Restate, Revoke
from tailwatch.streams.live.sealing import unseal
from tests.monitors.desks import at, encoded, fill, prices, ticks
from tests.monitors.limits.watched import ack, answer, grant, incidents, path, reload, watch


def told(run):
    return [(alert.state, round(alert.value), alert.repeat) for alert in run.alerts("it")]


def test_a_breach_goes_out_again_on_the_tick_that_outgrows_its_acknowledgement():
    run = watch(max=1000)(path(98.87, 98.74), ack(), path(98.43, start="10:01"))
    [entry] = run.engine.snapshot().alerts
    assert [use.value for use in (entry.first, entry.acknowledged_at, entry.present)] == pytest.approx(
        [1130, 1260, 1570]
    )
    assert (entry.acknowledged_by, entry.realert_above) == ("head-of-risk", pytest.approx(1575))
    assert "126% used" in run.of(Audit)[0].message

    run(path(98.42, 97, start="10:02"))
    assert told(run) == [("breach", 1130, 0), ("breach", 1580, 1)]
    assert run.alerts("it")[1].message == (
        "main: loss of 1,580 breaks its limit of 1,000 (158% used); "
        "it was acknowledged at 1,260 (126% used), and needs a new acknowledgement"
    )
    [entry] = run.engine.snapshot().alerts
    assert (entry.acknowledged_by, entry.first.value, entry.present.utilization) == (
        None,
        pytest.approx(1130),
        3,
    )
    assert run.book().limits[0].breaches == len(incidents(run)) == 1


def test_each_alert_names_the_repeats_before_it():
    run = watch(max=1000)(path(98.9), ack(), path(98.5, start="10:01"), ack(), path(98, 100, start="10:02"))
    _, first, second, end = run.alerts("it")
    assert (first.supersedes, second.supersedes, end.supersedes) == ([], [first.id], [first.id, second.id])


def test_the_multiple_is_a_key_of_the_limit():
    run = watch(max=1000, realert=2)(path(98.9), ack(), path(97.9, 97.7, start="10:01"))
    assert told(run) == [("breach", 1100, 0), ("breach", 2300, 1)]


def test_a_warning_is_covered_likewise():
    run = watch(max=1000, warn=0.5)(path(99.4), ack(), path(99.26, 99.24, start="10:01"))
    assert told(run) == [("warning", 600, 0), ("warning", 760, 1)]


@pytest.mark.parametrize(("seen", "again"), [(1.1, True), (1.7, False), (1e9, False)])
def test_it_covers_what_its_sender_saw_and_never_more_than_there_is(seen, again):
    run = watch(max=1000)(path(98.9, 98), ack(seen=seen))
    assert len(run.alerts("it")) == 1 + again
    assert told(run(path(97.4, start="10:01")))[-1][2] == 1


def test_a_limit_of_zero_is_covered_by_its_value():
    run = watch(max=0)(path(99), ack(), path(98.8, 98.7, start="10:01"))
    assert told(run) == [("breach", 1000, 0), ("breach", 1300, 1)]
    assert incidents(run)[0].peak == pytest.approx(1300)


def test_a_raise_does_not_stretch_an_acknowledgement_and_its_end_outgrows_one():
    run = watch(max=1000)(path(97), ack(), grant(2000), path(96.2, start="10:02"))
    assert told(run)[-1] == ("breach", 3800, 1)
    assert told(run(ack(), answer(Revoke, "10:03")))[-1] == ("breach", 3800, 2)


def test_a_fill_outgrows_it_too():
    run = watch(measure="var", max=1000)(path(100), ack(), fill("10:01", "main", "A", 200, 100, "small"))
    assert [alert.repeat for alert in run.alerts("it")] == [0]
    again = run(fill("10:02", "main", "A", 100, 100, "more")).alerts("it")[-1]
    assert (again.repeat, max(again.causes, key=again.causes.get)) == (1, "trades")


def plain_alerts(losses, acknowledged):
    """For a limit of 1,000: the ticks that alert, and each breach's greatest loss."""
    alerts, peaks, covered, is_open = [], [], None, False
    for tick, loss in enumerate(losses):
        if is_open and loss <= 950:
            is_open, covered = False, None
            alerts.append((tick, "resolved"))
        elif not is_open and loss > 1000:
            is_open = True
            peaks.append(0)
            alerts.append((tick, "breach"))
        elif covered and loss > 1.25 * covered:
            covered = None
            alerts.append((tick, "breach"))
        if is_open:
            peaks[-1] = max(peaks[-1], loss)
            covered = loss if tick in acknowledged else covered
    return alerts, peaks


@pytest.mark.parametrize("seed", range(5))
def test_random_days_match_a_plain_count_through_any_restart(seed):
    rng = np.random.default_rng(seed)
    levels = 98.7 + np.sin(np.arange(600) / 20) + rng.normal(0, 0.1, 600)
    cuts = sorted(rng.choice(599, 40, replace=False).tolist())
    run, restarted, day = watch(max=1000), watch(max=1000), path(*levels)
    for start, end in zip([0, *(cut + 1 for cut in cuts)], [*(cut + 1 for cut in cuts), 600], strict=True):
        run(day[start:end], ack())
        restarted(*(day[tick : tick + 1] for tick in range(start, end)), ack())
        restarted.engine = Engine.restore(restarted.engine.save_period(), restarted.engine.save_intraday())
    alerts, peaks = plain_alerts(1000 * (100 - levels), set(cuts))
    assert [
        (60 * int(one.time[14:16]) + int(one.time[17:19]), one.state) for one in run.alerts("it")
    ] == alerts
    assert any(one.repeat for one in run.alerts("it"))
    found = {one.id: one.peak for one in [*incidents(run), *run.engine.snapshot().incidents]}
    assert list(found.values()) == pytest.approx(peaks)
    assert encoded(restarted.outputs + restarted.archived) == encoded(run.outputs + run.archived)


def ending(run):
    alert = run.alerts("it")[-1]
    assert (alert.state, incidents(run)[-1].resolution) == ("resolved", alert.resolution)
    return alert.resolution


def test_a_price_that_comes_back_cures_it():
    assert ending(watch(max=1000)(path(98, 100))) == "cured"


def test_a_doubled_limit_says_so():
    run = watch(max=1000)(path(98.5), grant(2000))
    assert ending(run) == "limit-raised"
    assert run.alerts("it")[-1].message == (
        "main: loss of 1,500 is within its limit of 2,000 (75% used) only because the limit was raised "
        "from 1,000; the standing limit is 1,000"
    )


@pytest.mark.parametrize(("level", "why"), [(98.8, "limit-raised"), (99.02, "cured")])
def test_after_a_raise_it_is_cured_only_if_the_old_limit_would_hold(level, why):
    assert ending(watch(max=1000)(path(97), grant(2000), path(level, start="10:02"))) == why


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"max": 5000}, "limit-raised"),
        ({"max": 1040}, "limit-raised"),
        ({"hysteresis": 0}, "desk-changed"),
        (None, "limit-removed"),
    ],
)
def test_a_reloaded_desk_file_is_no_cure(keys, why):
    run = watch(max=1000)(path(98, 99.02))
    limit = {"name": "it", "book": "main", "measure": "loss", "max": 1000}
    assert ending(run(reload(run, limits=[limit | keys] if keys else []))) == why
    assert incidents(run)[0].peak == pytest.approx(2000)


def test_more_equity_raises_a_share_of_it():
    run = watch(share=0.02)(path(98))
    assert (
        ending(run(reload(run, books={"main": {"positions": {"A": 1000}, "equity": 500_000}})))
        == "limit-raised"
    )


def test_a_loss_that_ends_overnight_says_so():
    run = watch(max=1000)(path(98), Close(time=at("16:00")), ticks(("2024-03-05T10:00", "A", 98)))
    assert ending(run) == "new-period"
    assert run.alerts("it")[-1].message.endswith("because a new period has begun")


def test_it_is_still_the_new_period_when_a_stale_price_has_delayed_the_ending():
    run = watch({"A": 1000, "B": 10}, max=1000)(prices("10:00", A=98, B=100), path(98, 98, start="11:00"))
    run(path(98, start="11:05"), ticks(("2024-03-05T10:00", "A", 98)))
    assert run.states("it") == ["breach"]
    run.engine = Engine.restore(run.engine.save_period(), run.engine.save_intraday())
    assert ending(run(ticks(("2024-03-05T10:01", "B", 100.1)))) == "new-period"


def test_a_closing_price_that_cures_it_is_a_cure():
    run = watch(measure="gross", max=101_000)(
        path(102), prices("2024-03-04", A=95), prices("2024-03-05", A=95)
    )
    assert ending(run) == "cured"


def test_an_acknowledged_breach_of_format_1_gets_an_incident_and_alerts_again():
    """Its release stored a loss of 1,260 that was acknowledged, and a raise of `size` from 50,000."""
    run, state = watch(max=1000), unseal(Path(__file__).with_name("format-1.sealed").read_bytes())
    run.engine = Engine.restore(state["period"], state["intraday"])
    [incident] = run.engine.snapshot().incidents
    assert (incident.rule, incident.start[11:16], incident.peak) == ("it", "10:00", pytest.approx(1260))
    assert [(limit.max, limit.standing_max) for limit in run.book().limits] == [
        (1000, 1000),
        (200_000, 50_000),
    ]
    run(path(98.43, 98.42, 100, start="10:01"))
    assert told(run) == [("breach", 1580, 1), ("resolved", 0, 0)]
    assert [(entry.by, entry.reason, entry.incident) for entry in run.of(Audit)] == [
        ("head-of-risk", "why", incident.id)
    ]
    assert [(one.id, one.state, round(one.peak)) for one in incidents(run)] == [
        (incident.id, "unreviewed", 1580)
    ]


def test_a_loss_that_eased_only_under_a_stale_price_is_not_called_cured_next_day():
    run = watch({"A": 1000, "B": 10}, max=1000)(prices("10:00", A=98, B=100), path(98, start="11:00"))
    run(path(99.9, start="11:05"), prices("2024-03-05T10:00", A=99.9, B=100.1))
    assert ending(run) == "new-period"


def test_an_acknowledgement_of_format_1_covers_no_more_than_there_is_at_the_upgrade():
    state = unseal(Path(__file__).with_name("format-1.sealed").read_bytes())
    state["intraday"]["board"]["open"][0]["alert"]["value"] = 2200.0
    assert Engine.restore(state["period"], state["intraday"]).snapshot().alerts[
        0
    ].realert_above == pytest.approx(1575)


def test_what_was_seen_of_a_maximum_that_moves_is_recorded_as_it_was():
    run = watch(max=2500, since=date(2024, 3, 4))(path(98, 97.75), ack(seen=4, seen_max=500))
    assert run.of(Audit)[0].message == (
        "head-of-risk acknowledged: main: loss of 2,250 breaks its limit of 250 (900% used); "
        "it covers 2,000 (400% used), which was seen"
    )
    assert "acknowledged at 2,000 (400% used)" in run.alerts("it")[-1].message


def test_a_book_that_is_moved_away_is_no_cure():
    books = {"main": {"positions": {"A": 1000}}, "other": {"positions": {"A": 1000}}}
    run = watch(measure="gross", max=150_000)(path(100))
    run(reload(run, books=books | {"other": books["other"] | {"parent": "main"}}))
    assert ending(run(reload(run, books=books))) == "desk-changed"


def test_a_raise_that_ends_a_breach_held_by_hysteresis_is_no_cure():
    assert ending(watch(max=1000)(path(98, 99.02), grant(2000))) == "limit-raised"


def test_a_restated_close_is_no_cure():
    restate = Restate(time=at("10:01"), symbol="A", date="2024-03-01", price=98.5)
    assert ending(watch(max=1000)(path(98), restate)) == "restated"
