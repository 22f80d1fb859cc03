"""A statement against the books, as they stood at its own time."""

from msgspec.structs import replace

from tailwatch.monitors import Ack, Cancel, Notice, Position, Reconcile, Split
from tailwatch.monitors.base.times import SECOND
from tailwatch.monitors.books import changes
from tests.monitors.desks import DAY, Run, desk, fill, history, prices, ticks, when

NEXT = "2024-03-05"


def holding(**tables):
    books = {
        "firm": {},
        "main": {"parent": "firm", "positions": {"AAA": 1000, "BBB": -50, "CASH": 5}},
        "other": {"parent": "firm", "positions": {"AAA": 1}},
    }
    declared = desk(books=books, instruments={"CASH": {"kind": "cash", "currency": "USD"}}, **tables)
    return Run(declared, history({"AAA": 100, "BBB": 50}))


def stated(time, book="main", **positions):
    return Reconcile(**when(time), book=book, positions=positions)


def test_each_break_is_listed_no_position_changes_and_a_match_clears_it():
    run = holding()(
        ticks(("10:00", "AAA", 100)), stated("10:01", AAA=900, CCC=7), stated("10:02", AAA=900, CCC=7)
    )
    (alert,) = run.alerts("position-break")
    assert (alert.kind, alert.value) == ("data", 3)
    assert alert.message.endswith(
        "AAA 1,000 held and 900 stated, BBB -50 held and 0 stated, CCC 0 held and 7 stated"
    )
    assert (run.book().gross, "position-doubt" in run.book("firm").flags) == (102_500, True)
    run(
        stated("10:03", AAA=900, BBB=-50),
        fill("10:04", "main", "AAA", -100, 100),
        stated("10:05", AAA=900, BBB=-50),
    )
    assert (run.states("position-break"), run.book("firm").flags) == (["warning", "warning", "resolved"], {})


def test_a_match_does_not_clear_a_refused_fill_and_an_acknowledged_break_can_come_again():
    run = holding()(
        ticks(("10:00", "AAA", 100)), fill("10:00", "main", "AAA", 1, -1), stated("10:01", AAA=1000, BBB=-50)
    )
    assert "position-doubt" in run.book().flags
    ack = Ack(**when("10:02"), rule="position-break", by="ops", reason="timing")
    assert run(stated("10:02"), ack, stated("10:03")).states("position-break") == [
        "warning",
        "resolved",
        "warning",
    ]


def test_a_parents_statement_is_of_all_below_it():
    assert not holding()(stated("10:00", "firm", AAA=1001, BBB=-50)).alerts("position-break")


def test_yesterdays_statement_allows_for_todays_split_trades_and_cancels():
    run = holding()(fill("10:00", "main", "AAA", 10, 100, "t"), prices(DAY, AAA=100, BBB=50))
    run(Split(**when(NEXT), symbol="AAA", ratio=2), fill(f"{NEXT}T10:00", "main", "AAA", 500, 50))
    run(
        Cancel(**when(f"{NEXT}T10:01"), book="main", id="t"),
        stated(DAY, AAA=1010, BBB=-50),
        stated(DAY, AAA=1000, BBB=-50),
    )
    assert not run.alerts("position-break")
    assert run(stated(DAY, AAA=1250, BBB=-50)).alerts("position-break")


def test_a_position_that_puts_a_break_right_lets_the_same_statement_match():
    run = holding()(ticks(("10:00", "AAA", 100)), stated("10:01", AAA=900, BBB=-50))
    run(Position(**when("10:02"), book="main", symbol="AAA", quantity=900), stated("10:01", AAA=900, BBB=-50))
    assert run.states("position-break") == ["warning", "resolved"]


def test_a_statement_that_comes_first_cuts_no_history():
    run = holding()(stated("2024-02-01", AAA=1))
    assert (run.engine.started, run.states("position-break")) == (False, ["warning"])
    assert run(prices(DAY, AAA=100, BBB=50)).finish().rows()[0].flags == "position-doubt"


def test_a_statement_from_among_trades_long_summed_neither_breaks_nor_clears(monkeypatch):
    monkeypatch.setattr(changes, "_SINGLY", 2)
    run, trade = (
        holding()(ticks(("10:00", "AAA", 100)), stated("10:00")),
        fill("10:01", "main", "AAA", 1, 100),
    )
    run(*(replace(trade, time=trade.time + n * SECOND) for n in range(9)))
    run(stated("10:01:01", AAA=1002, BBB=-50))
    assert (run.states("position-break"), "but for AAA" in run.of(Notice)[-1].message) == (["warning"], True)
    assert run(stated("10:01:07", AAA=1008, BBB=-50)).states("position-break") == ["warning", "resolved"]


def test_a_statement_from_before_the_trades_that_are_kept_is_refused():
    run = holding()(fill(f"{NEXT}T10:00", "main", "AAA", 1, 100))
    run(
        *(prices(f"2024-03-{day:02}", AAA=100 + day / 10, BBB=50 + day / 10) for day in range(5, 11)),
        stated(DAY, AAA=1000, BBB=-50),
    )
    assert (run.reasons, run.book().flags) == (["late"], {})


def test_an_older_statement_does_not_clear_a_newer_break():
    run = holding()(
        prices(DAY, AAA=100, BBB=50), stated(f"{NEXT}T10:00", AAA=900), stated(DAY, AAA=1000, BBB=-50)
    )
    assert run.states("position-break") == ["warning"]
