"""An event that raises leaves no trace but its record, an alert and a flag."""

import msgspec
import numpy as np
import pytest

from tailwatch.monitors import Ack, Close, Fill, Prices, Rejection, Split
from tailwatch.monitors.engine import undo
from tailwatch.monitors.firm import periods
from tests.monitors.desks import DAY, Run, at, desk, encoded, fill, history, prices, ticks
from tests.monitors.faults import CURSED_QUANTITY, fail_after_cursed_fills, fail_as_a_limit_moves
from tests.monitors.feeds import firm, past, random_feed, rebatched

BOOKS = {"firm": {}, "main": {"parent": "firm", "positions": {"A": 1000}}, "other": {"positions": {"A": 1}}}
LOSS = {"name": "loss", "book": "main", "measure": "loss", "max": 1000}
SIGNED = {"by": "risk", "reason": "sent again"}


@pytest.fixture
def run(monkeypatch):
    fail_after_cursed_fills(monkeypatch.setattr)
    fail_as_a_limit_moves(monkeypatch.setattr, "loss", 2500)
    return Run(desk(books=BOOKS, limits=[LOSS]), history({"A": 100}), faults_expected=True)


def flagged(run):
    return [name for name, book in run.engine.snapshot().books.items() if "set-aside" in book.flags]


def test_a_fill_that_raises_is_undone_kept_and_flags_its_books_until_acknowledged(run):
    run(ticks(("10:00", "A", 98)), fill("10:01", "main", "A", CURSED_QUANTITY, 90, id="T1"))
    assert (run.book().gross, run.book().pnl, flagged(run)) == (98_000, -2000, ["firm", "main"])
    (refusal,), (alert,) = run.of(Rejection), run.alerts("set-aside")
    assert (refusal.reason, refusal.event["id"], refusal.event["time"]) == (
        "set-aside",
        "T1",
        f"{DAY}T10:01:00.000Z",
    )
    assert (alert.kind, alert.book) == ("data", "main") and "ZeroDivisionError" in alert.message

    run(ticks(("10:02", "A", 100)), Close(time=at("10:03")), ticks(("2024-03-05T10:00", "A", 100)))
    assert (run.states("loss"), run.rows()[0].flags) == (["breach"], "set-aside")
    run(
        fill("2024-03-05T10:01", "main", "A", 665, 100, id="T1"),
        Ack(time=at("10:00"), rule="set-aside", **SIGNED),
    )
    assert (run.book().gross, flagged(run)) == (166_500, [])
    assert (run.states("set-aside"), run.states("loss")) == (["warning", "resolved"], ["breach", "resolved"])


def test_of_a_run_of_ticks_only_the_one_that_raises_is_set_aside_and_every_book_is_flagged(run):
    levels = [100, 99.5, 97, 99.6, 96.9, 98.5]
    run(ticks(*((f"10:00:0{second}", "A", price) for second, price in enumerate(levels))))
    assert [fault.place for fault in run.engine.faults] == [2, 4]
    assert [refusal.event["price"] for refusal in run.of(Rejection)] == [97, 96.9]
    assert [(alert.state, alert.value) for alert in run.alerts("loss")] == [("breach", 1500)]
    assert (run.engine.snapshot().events, flagged(run)) == ({"tick": 4}, list(BOOKS))


def test_the_very_first_event_can_be_set_aside(run):
    run(fill("10:01", "main", "A", CURSED_QUANTITY, 100))
    assert not run.engine.started
    assert (run(ticks(("10:02", "A", 101))).book().pnl, flagged(run)) == (1000, ["firm", "main"])


def test_an_event_that_waits_for_confirmation_cannot_poison_each_one_that_confirms_it(run):
    run(ticks(("10:00", "A", 100)), fill("2024-04-01T10:00", "main", "A", CURSED_QUANTITY, 100))
    run(ticks(*((f"2024-04-01T10:0{minute}", "A", 100.5) for minute in (1, 2, 3))))
    assert [refusal.event["type"] for refusal in run.of(Rejection)] == ["fill", "tick"]
    assert run.book().gross == 100_500


def test_a_close_that_raises_is_tried_again_by_the_next_event(run, monkeypatch):
    close_period = periods.close_period

    def once(*arguments, **options):
        close_period(*arguments, **options)
        monkeypatch.setattr(periods, "close_period", close_period)
        raise MemoryError

    monkeypatch.setattr(periods, "close_period", once)
    run(ticks(("10:00", "A", 101), ("2024-03-05T10:00", "A", 102), ("2024-03-05T10:01", "A", 103)))
    assert [(row.date, row.pnl_actual, row.flags) for row in run.rows()] == [(DAY, 1000, "set-aside")]
    assert (run.reasons, run.book().pnl) == (["set-aside"], 2000)


def test_a_sender_may_reuse_its_arrays_and_its_row(run):
    batch, row = ticks(("10:00", "A", 101)), prices("10:01", B=5)
    run(ticks(("09:59", "A", 100)), batch, row, fill("10:02", "main", "B", 10, 5))
    batch.price[0], row.prices["B"] = 104, 7
    assert run(fill("10:03", "main", "A", CURSED_QUANTITY, 100)).book().gross == 101_050


@pytest.mark.parametrize("budget", [3000, undo._BUDGET])
def test_whatever_came_before_the_outputs_are_those_of_a_feed_that_holds_the_records(monkeypatch, budget):
    monkeypatch.setattr(undo, "_BUDGET", budget)
    default = firm(covariance="blend", method="calibrated", warmup=250, window=250, refit_every=1)
    events = [
        msgspec.structs.replace(event, quantity=CURSED_QUANTITY, id=None)
        if isinstance(event, Fill) and number % 7 == 0
        else event
        for number, event in enumerate(random_feed(3))
    ]
    faulty, recorded = Run(default, past(), faults_expected=True), []
    with monkeypatch.context() as patched:
        fail_after_cursed_fills(patched.setattr)
        for event in rebatched(events, 1):
            faults = faulty(event).engine.faults
            recorded.append(faults[0].set_aside if faults else event)
    sound = Run(default, past())(*recorded)
    assert sound.reasons.count("set-aside") > 3
    assert encoded(faulty.finish().outputs) == encoded(sound.finish().outputs)
    assert faulty.engine.snapshot() == sound.engine.snapshot()


def test_acknowledging_a_first_event_that_was_set_aside_does_not_start_the_clock(run):
    run(fill("10:00", "main", "A", CURSED_QUANTITY, 100))
    run(Ack(time=at("2026-12-23T10:00"), rule="set-aside", **SIGNED))
    run(prices("10:01", A=99.5), prices("10:02", A=99.25))
    assert (run.engine.now, run.book().pnl, flagged(run)) == (at("10:02"), -750, [])


def test_the_state_to_go_back_to_may_hold_numpy_scalars():
    days = history({"A": 100})
    split = Split(time=days[50].time, dated=True, symbol="A", ratio=np.float64(1))
    books = {
        "main": msgspec.structs.replace(desk(books=BOOKS).books["other"], positions={"A": np.float64(5)})
    }
    run = Run(msgspec.structs.replace(desk(books=BOOKS), books=books), [*days[:50], split, *days[50:]])
    run(*(Prices(time=np.int64(at(f"10:0{minute}")), prices={"A": 100.0 + minute}) for minute in range(3)))
    assert (run.book().pnl, run.reasons) == (10, [])
