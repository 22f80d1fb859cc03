"""`seed = "history"`. The oracle is the engine itself, given the history as its feed."""

import math

import msgspec
import numpy as np
import pytest

from tailwatch.monitors import Alert, DailyRow, Dividend, Engine, Notice, Position, Rename, Spinoff, Split
from tailwatch.monitors.events.service.reconfigure import Reconfigure
from tailwatch.streams.live.sealing import seal, unseal
from tests.monitors.desks import DAY, Run, at, desk, encoded, prices, ticks, walk, weekdays, when

SEED = {"seed": "history"}
BOOKS = {
    "firm": {},
    "main": {"parent": "firm", "positions": {"A": 1000, "B": -300}},
    "other": {"parent": "firm", "positions": {"B": 500}},
}
TODAY = prices(DAY, A=100.5, B=50.2)


def closes(count, falls=()):
    """(count, 2) that end at 100 and 50, with falls of 5% in A so many days before the end."""
    path = walk({"A": 100.0, "B": 50.0}, count)
    for back in falls:
        path[: count - back, 0] /= 0.95
    return path


def rows(path):
    days = weekdays(len(path))
    return [prices(day, A=a, B=b) for day, (a, b) in zip(days, path.tolist(), strict=True)]


def figures(book):
    """All that a seed gives."""
    models = {"": book, **book.challengers}
    found = {"basel25": book.capital_basel25, "frtb": book.capital_frtb}
    for name, model in models.items():
        test = model.backtest
        found |= {f"{name} capital": model.capital, f"{name} count": test.exceptions_250}
        found |= {f"{name} days": test.window_days}
        found |= {f"{name} {key}": one.statistic for key, one in test.tests.items()}
    return found


def replayed(past, **tables):
    return Run(desk(**{"books": BOOKS} | tables))(*past).finish()


def seeded(past, **tables):
    return Run(desk(**{"books": BOOKS} | tables, backtest=SEED), past)


def notices(run):
    return " ".join(notice.message for notice in run.of(Notice))


@pytest.mark.parametrize(
    "tables",
    [
        {"challengers": {"slow": {"covariance": "sample", "method": "student", "warmup": 150}}},
        {"model": {"covariance": "blend", "method": "calibrated", "warmup": 200, "refit_every": 120}},
        {"model": {"method": "filtered", "confidence": 0.95}, "clock": {"close": "16:00"}},
    ],
    ids=["a challenger", "the default model", "scenarios at 95%"],
)
def test_it_equals_a_replay_of_the_history(tables):
    past = rows(closes(480, falls=(20, 90, 91, 300)))
    run, replay = seeded(past, **tables), replayed(past, **tables)
    for name in BOOKS:
        assert figures(run.book(name)) == pytest.approx(figures(replay.book(name)))
    test = run.book().backtest
    assert (test.simulated_days, test.short, test.days, test.exceptions) == (250, False, 0, 0)
    assert test.exceptions_250 >= 2 and run.book().capital_basel25 > run.book().capital


def test_a_long_history_is_played_only_as_far_back_as_the_figures_reach():
    past, model = rows(closes(900, falls=(20, 90))), {"method": "calibrated", "window": 300}
    challengers = {"often": {"covariance": "ewma", "method": "student", "warmup": 130, "refit_every": 7}}
    challengers["often"]["window"] = 200
    tables = {"model": model, "challengers": challengers}
    assert figures(seeded(past, **tables).book()) == pytest.approx(figures(replayed(past, **tables).book()))


def test_the_rows_go_on_as_the_replays_do_and_real_days_replace_the_simulated():
    everything = rows(closes(440, falls=(20, 45, 280)))
    run, replay = seeded(everything[:400])(*everything[400:]).finish(), replayed(everything)
    for row, expected in zip(run.rows(), replay.rows()[-40:], strict=True):
        keys = ("date", "exceptions_250", "window_days", "zone", "capital", "capital_frtb")
        assert [getattr(row, key) for key in keys] == pytest.approx([getattr(expected, key) for key in keys])
    assert [row.simulated_days for row in run.rows()] == list(range(249, 209, -1))
    assert run.book().backtest.note == "Periods simulated on the history: 210 of 250."
    assert run.book().var == Run(desk(books=BOOKS), everything[:400])(*everything[400:]).finish().book().var


def test_later_history_changes_no_earlier_day():
    def days(path):
        engine = seeded(rows(path), model={"method": "calibrated"}).engine
        return engine._firm.models.own.records["main"].as_seed().outcomes

    calm, stormy = closes(400), closes(400)
    stormy[-30:] *= np.cumprod(1 + 0.04 * np.random.default_rng(0).standard_normal((30, 2)), axis=0)
    assert np.array_equal(days(calm)[:-30], days(stormy)[:-30])
    assert not np.array_equal(days(calm)[-30], days(stormy)[-30])


def test_history_that_overlaps_the_feed_is_not_simulated():
    past = rows(closes(440, falls=(5, 10, 15)))
    overlapped = seeded(past)
    assert overlapped.book().backtest.exceptions_250 >= 3
    assert figures(overlapped(past[400]).book()) == figures(seeded(past[:400])(past[400]).book())


def test_only_the_last_zone_alerts_and_its_limits_are_tested_when_the_feed_begins():
    limits = [{"name": "count", "book": "main", "measure": "exceptions", "max": 4}]
    run = seeded(rows(closes(400, falls=range(10, 250, 22))), limits=limits)
    assert run.outputs == [] and run.book().limits[0].state == "breach"
    run(ticks(("10:00", "A", 100)))
    (zone,) = [alert for alert in run.alerts("basel-zone") if alert.book == "main"]
    assert (zone.state, zone.time[:16]) == ("breach", f"{DAY}T10:00")
    assert "250 periods (250 simulated)" in zone.message
    assert run.states("count") == ["breach"] and "warning" in run.states("backtest-kupiec")
    assert run.of(DailyRow) == [] and {alert.time[:10] for alert in run.of(Alert)} == {DAY}


def test_quantities_are_in_todays_shares_whatever_the_history_has_split():
    path, days = closes(400, falls=(20,)), weekdays(400)
    raw = path.copy()
    raw[:370, 0] *= 4
    plain, split = rows(path), rows(raw)
    plain.insert(370, Dividend(**when(days[370]), symbol="B", amount=0.5))
    split[370:370] = [Split(**when(days[370]), symbol="A", ratio=4)] * 2 + [plain[370]]
    plain.insert(360, Dividend(**when(days[360]), symbol="A", amount=1))
    split.insert(360, Dividend(**when(days[360]), symbol="A", amount=4))
    assert figures(seeded(split).book()) == pytest.approx(figures(replayed(plain).book()))


def test_an_old_name_and_a_spin_off_change_no_quantity():
    path, days = closes(400), weekdays(400)
    path[:380, 0] += 10
    plain = rows(path)
    past = [prices(day, OLD=a, B=b) for day, (a, b) in zip(days[:300], path.tolist(), strict=False)]
    past += [Rename(**when(days[300]), symbol="OLD", to="A"), *plain[300:]]
    past.insert(381, Spinoff(**when(days[380]), symbol="A", to="NEW", ratio=0.5, price=20))
    plain.insert(380, Dividend(**when(days[380]), symbol="A", amount=10))
    assert figures(seeded(past).book()) == pytest.approx(figures(replayed(plain).book()))


def test_a_late_listing_has_no_exceptions_before_it_and_is_named():
    past = rows(closes(400))
    past[:330] = [msgspec.structs.replace(row, prices={"A": row.prices["A"]}) for row in past[:330]]
    run = seeded(past)
    assert figures(run.book()) == pytest.approx(figures(replayed(past).book()))
    other = run(TODAY).book("other").backtest
    assert (other.window_days, other.short, other.zone) == (69, True, "green")
    assert "lacks prices for B" in notices(run) and "could be simulated: other 69" in notices(run)


def test_sessions_that_the_history_lacks_are_no_exceptions():
    path, clock = closes(400), {"calendar": "24/5"}
    path[:350, 0] *= 1.2
    past = rows(path)
    del past[335:350]
    assert replayed(past, clock=clock).book().backtest.zone == "red"
    test = seeded(past, clock=clock).book().backtest
    assert (test.zone, test.window_days) == ("green", 250)


def test_a_hedge_is_not_simulated_without_its_option():
    put = {"kind": "option", "underlying": "A", "strike": 100, "expiry": "2024-09-20", "right": "put"}
    books, past = {"main": {"positions": {"A": 1000, "PUT": 2000}}}, rows(closes(400))
    past[-1] = prices(weekdays(1)[0], A=100, B=50, PUT=5)
    run = seeded(past, books=books, instruments={"PUT": put})
    alone = Run(desk(books=books, instruments={"PUT": put}), past).book()
    assert (run.book().backtest.window_days, run.book().capital) == (0, alone.capital)
    assert "lacks prices for PUT" in notices(run(TODAY))
    valued = seeded(past, books=books, instruments={"PUT": put | {"volatility": 0.2}})
    assert valued.book().backtest.simulated_days == 250


def test_a_bonds_price_holds_at_todays_yield():
    yields = 4 + np.linspace(3, 0, 400) + 0.03 * np.random.default_rng(2).standard_normal(400)
    past = [prices(day, Y=level) for day, level in zip(weekdays(400), yields, strict=True)]
    bond, books = {"kind": "bond", "underlying": "Y", "duration": 7, "price": 98}, {"main": {}}
    books["main"]["positions"] = {"BOND": 1000}
    replay = replayed(past, books=books, instruments={"BOND": bond | {"yield": float(yields[-1])}})
    run = seeded(past, books=books, instruments={"BOND": bond})
    assert figures(run.book()) == pytest.approx(figures(replay.book()))


@pytest.mark.parametrize(("count", "days"), [(0, 0), (60, 0), (100, 0), (101, 1), (130, 30)])
def test_too_little_history_says_how_many_days_there_are(count, days):
    run = seeded(rows(closes(count)) if count else [])(TODAY)
    test = run.book().backtest
    assert (test.simulated_days, test.short) == (days, True)
    assert f"short: {days} of the 250" in test.note and f"main {days}" in notices(run)


def morning():
    stated = [("main", "A", 1000), ("main", "B", -300), ("other", "B", 500)]
    return [Position(**when(DAY), book=book, symbol=symbol, quantity=size) for book, symbol, size in stated]


EMPTY = {name: {**book, "positions": {}} for name, book in BOOKS.items()}


@pytest.mark.parametrize("late", [False, True], ids=["before the first price", "after it"])
def test_start_of_day_positions_are_simulated_as_the_desk_files_are(late):
    past, tick = rows(closes(400, falls=range(10, 250, 40))), ticks(("10:00", "A", 100))
    run = seeded(past, books=EMPTY)
    assert run.book().backtest.window_days == 0
    run(*([tick, *morning()] if late else [*morning(), tick]), TODAY).finish()
    expected = seeded(past)(tick, TODAY).finish()
    assert figures(run.book()) == pytest.approx(figures(expected.book()))
    assert run.states("basel-zone") == expected.states("basel-zone") != []


def test_a_split_on_the_first_morning_leaves_the_simulation_in_the_old_shares():
    past, split = rows(closes(400)), Split(**when(DAY), symbol="A", ratio=2)
    stated = Position(**when(DAY), book="main", symbol="A", quantity=4000)
    run = seeded(past)(split, stated, prices(DAY, A=50.25, B=50.2)).finish()
    books = BOOKS | {"main": {"parent": "firm", "positions": {"A": 2000, "B": -300}}}
    assert run.book().capital == pytest.approx(seeded(past, books=books)(TODAY).finish().book().capital)


@pytest.mark.parametrize("stop", range(7))
def test_a_restart_at_any_point_changes_nothing(stop):
    past = rows(closes(360, falls=range(10, 250, 40)))
    events = [*morning(), ticks(("10:00", "A", 100)), TODAY, prices("2024-03-05", A=99, B=50)]
    whole, run = seeded(past, books=EMPTY)(*events).finish(), seeded(past, books=EMPTY)(*events[:stop])
    states = (unseal(seal(state)) for state in (run.engine.save_period(), run.engine.save_intraday()))
    run.engine = Engine.restore(*states)
    assert encoded(run(*events[stop:]).finish().outputs) == encoded(whole.outputs)
    assert run.engine.snapshot() == whole.engine.snapshot()
    assert run.engine.save_period()["seeding"] is None


def test_shards_together_give_what_one_engine_does():
    past, declared = rows(closes(360, falls=range(10, 250, 40))), desk(books=BOOKS, backtest=SEED)
    shards = [Run(declared, past, shard=(number, 3))(TODAY).finish() for number in range(3)]
    whole = Run(declared, past)(TODAY).finish()
    assert sorted(encoded(one for run in shards for one in run.outputs)) == sorted(encoded(whole.outputs))


def test_a_reload_keeps_the_seed_and_a_challenger_added_on_the_first_day_gets_one():
    run = seeded(rows(closes(400)))(ticks(("10:00", "A", 100)))
    before, challengers = run.book(), {"slow": {"covariance": "sample", "method": "normal", "warmup": 100}}
    changed = desk(books=BOOKS, backtest=SEED, challengers=challengers)
    after = run(Reconfigure(time=at("10:00"), desk=changed), ticks(("10:05", "A", 100))).book()
    assert (after.backtest, after.capital) == (before.backtest, before.capital)
    assert after.challengers["slow"].backtest.simulated_days == 250
    assert math.isfinite(run(TODAY).finish().book().challengers["slow"].capital)


def test_a_seed_that_is_added_after_the_feed_has_begun_is_said_to_be_too_late():
    run = Run(desk(books=BOOKS), rows(closes(200)))(TODAY)
    run(Reconfigure(time=at("10:00"), desk=desk(books=BOOKS, backtest=SEED))).finish()
    assert run.book().backtest.window_days == 1 and "start again with empty state" in notices(run)


def test_simulated_days_do_not_pass_for_a_feed_that_had_none():
    with pytest.raises(ValueError, match="no usable price"):
        seeded(rows(closes(400))).finish()


def test_the_simulation_can_be_done_before_the_event_that_needs_it(monkeypatch):
    past, tick = rows(closes(200)), ticks(("10:00", "A", 100))
    expected, run = seeded(past, books=EMPTY)(*morning(), tick), seeded(past, books=EMPTY)(*morning())
    dispatcher = run.engine._dispatcher
    assert dispatcher.work_before(morning()[0]) is None
    dispatcher.work_before(tick)()
    monkeypatch.delattr("tailwatch.monitors.engine.seeding.simulate")
    assert run(tick).engine.snapshot() == expected.engine.snapshot()
    assert dispatcher.work_before(TODAY) is None


@pytest.mark.parametrize("clock", [{"period": "1h"}, {"calendar": "XNYS"}])
def test_a_history_of_ticks_gives_what_their_replay_does(clock):
    path, hours = closes(600, falls=(20, 90)), ("15:10", "17:10", "19:10")
    times = [f"{day}T{hour}" for day in weekdays(200) for hour in hours]
    past = [ticks((time, "A", a), (time, "B", b)) for time, (a, b) in zip(times, path.tolist(), strict=True)]
    assert figures(seeded(past, clock=clock).book()) == pytest.approx(
        figures(replayed(past, clock=clock).book())
    )
