"""Events that are dated within the history, and come before the feed's first price."""

import pytest

from tailwatch.monitors import (
    Cancel,
    Correct,
    Dividend,
    Engine,
    LimitChange,
    Notice,
    Position,
    Reconcile,
    Rename,
    Split,
)  # fmt: skip
from tailwatch.monitors.events.service.heartbeat import Heartbeat
from tailwatch.streams.live.sealing import seal, unseal
from tests.monitors.desks import (
    DAY,
    Run,
    at,
    desk,
    encoded,
    fill,
    history,
    prices,
    ticks,
    walk,
    weekdays,
    when,
)

OLD, LESS_OLD = "2024-02-09", "2024-02-16"
TODAY = prices(DAY, A=101, B=50)
LIMITS = [{"name": "loss", "book": "main", "measure": "loss", "max": 5000}]
PAST = history({"A": 100, "B": 50})


def running(past=PAST, **positions):
    books = {"main": {"positions": positions or {"A": 1000}}}
    return Run(desk(books=books, limits=LIMITS, clock={"calendar": "24/5"}), past)


def row_of(run, today=TODAY):
    (row,) = run(today).finish().rows()
    return (
        row.date,
        row.exception,
        row.flags,
        [round(one, 6) for one in (row.var, row.capital, row.pnl_actual)],
    )


def said(run):
    return " ".join(notice.message for notice in run.of(Notice))


def unadjusted():
    """The history with a split of A on `LESS_OLD`."""
    days, path = weekdays(150), walk({"A": 100, "B": 50}, 150).tolist()
    return [prices(day, A=a * (1 + (day < LESS_OLD)), B=b) for day, (a, b) in zip(days, path, strict=True)]


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (Dividend(**when(OLD), symbol="A", amount=0.5), "dividend of A on 2024-02-09"),
        (Split(**when(OLD), symbol="A", ratio=2), "taken to be in its prices"),
        (Split(**when("1990-01-02"), symbol="A", ratio=2), "split of A on 1990-01-02"),
        (ticks((f"{OLD}T20:00", "UNHELD", 3.2)), "tick of UNHELD"),
        (prices(OLD, UNHELD=3.2), "left out"),
    ],
)
def test_one_that_changes_nothing_leaves_the_history_whole_and_is_named(event, words):
    run = running()(event)
    assert row_of(run) == row_of(running())
    assert words in said(run) and "overlaps" not in said(run) and run.reasons == []


def test_a_split_that_the_history_shows_adjusts_it_once_and_no_quantity():
    split = Split(**when(LESS_OLD), symbol="A", ratio=2)
    assert row_of(running(unadjusted())(split)) == row_of(running())
    both = sorted([*unadjusted(), split], key=lambda event: (event.time, event is not split))
    assert row_of(running(both)(split)) == row_of(running())


def test_trades_make_the_opening_quantities_and_no_pnl():
    run = running()(
        fill(f"{OLD}T10:00", "main", "A", 200, 80, id="1"),
        fill(f"{OLD}T10:00", "main", "A", 200, 80, id="1"),
        fill(f"{OLD}T11:00", "main", "B", 70, 40, id="2"),
        fill(f"{OLD}T12:00", "main", "B", 5, 40, id="3"),
        Cancel(**when(LESS_OLD), book="main", id="3"),
        Correct(**when(LESS_OLD), book="main", id="2", quantity=60, price=40),
    )
    assert {one.symbol: one.quantity for one in run.book().positions} == {"A": 1200, "B": 60}
    assert row_of(run) == row_of(running(A=1200, B=60))
    assert run.reasons == ["duplicate"] and "make the opening quantities" in said(run)


def test_a_position_replaces_the_desks_and_later_splits_and_trades_follow_it():
    run = running(unadjusted())(
        Position(**when(OLD), book="main", symbol="A", quantity=300),
        fill(f"{OLD}T10:00", "main", "A", 100, 200),
        Split(**when(LESS_OLD), symbol="A", ratio=2),
        fill(f"{LESS_OLD}T10:00", "main", "A", -50, 100),
        Reconcile(**when("2024-02-20"), book="main", positions={"A": 750}),
    )
    assert row_of(run) == row_of(running(A=750))
    assert run.alerts("position-break") == []


def test_a_trade_that_is_refused_or_sent_again_later_puts_its_book_in_doubt():
    old = fill(f"{OLD}T10:00", "main", "A", 200, 80, id="1")
    for events in ([old, Cancel(**when(LESS_OLD), book="main", id="9"), TODAY], [old, TODAY, old]):
        book = running()(*events).book()
        assert (book.positions[0].quantity, "position-doubt" in book.flags) == (1200, True)


def test_a_change_of_limit_holds_for_as_long_as_it_says():
    def change(until):
        return LimitChange(**when(OLD), name="loss", max=9000, until=at(until), by="Risk", reason="Agreed")

    assert running()(change("2024-03-08T00:00"), TODAY).book().limits[0].max == 9000
    over = running()(change("2024-02-12T00:00"), TODAY)
    assert (over.book().limits[0].max, over.reasons) == (5000, ["late"])


@pytest.mark.parametrize("held", ["A", "NEW"])
def test_a_rename_joins_the_two_histories_under_either_name(held):
    days, path = weekdays(150), walk({"A": 100, "B": 50}, 150).tolist()
    names = ["A" if day < OLD else "NEW" for day in days]
    past = [prices(day, **{name: a}, B=b) for day, name, (a, b) in zip(days, names, path, strict=True)]
    run = running(past, **{held: 1000})(Rename(**when(OLD), symbol="A", to="NEW"))
    assert row_of(run, prices(DAY, NEW=101, B=50)) == row_of(running())


def test_a_price_of_the_history_still_cuts_it_and_that_days_trades_are_the_feeds():
    trade, close = fill(f"{OLD}T10:00", "main", "A", 100, 99), prices(OLD, A=100, B=50)
    cut = running([row for row in PAST if row.time < at(OLD)])(trade, close).finish()
    run = running()(trade, close).finish()
    assert run.rows() == cut.rows() and "overlaps" in said(run)


def test_the_wall_clock_or_the_feeds_end_takes_what_has_waited():
    trade = fill(f"{OLD}T10:00", "main", "A", 200, 80)
    live = running()(trade, Heartbeat(time=at("09:00")))
    assert (live.engine.started, live.book().positions[0].quantity, live.book().pnl) == (True, 1200, 0)
    ended = running()(trade)
    with pytest.raises(ValueError, match="no usable price"):
        ended.finish()
    assert (ended.engine.snapshot().period, ended.book().positions[0].quantity) == (OLD, 1200)


def test_they_survive_a_restart_and_a_look_at_the_figures_changes_nothing():
    events = [ticks((f"{OLD}T09:00", "UNHELD", 3.2)), fill(f"{OLD}T10:00", "main", "A", 200, 80, id="1")]
    run = running()(*events)
    run.book()
    states = (unseal(seal(state)) for state in (run.engine.save_period(), run.engine.save_intraday()))
    run.engine = Engine.restore(*states)
    assert encoded(run(TODAY).finish().outputs) == encoded(running()(*events, TODAY).finish().outputs)
