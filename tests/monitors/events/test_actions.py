"""Renames, spin-offs, and corporate actions that are sent again or belied."""

import pytest
from msgspec.structs import replace

from tailwatch.monitors import Dividend, Engine, Notice, Position, Rename, Spinoff, Split
from tailwatch.monitors.events.service.reconfigure import Reconfigure
from tests.monitors.desks import DAY, Run, at, desk, fill, history, prices, ticks, weekdays, when

NEXT = "2024-03-05"
PUT = {"kind": "option", "strike": 100, "right": "put", "expiry": "2024-06-21", "volatility": 0.2}


def named(name, **tables):
    return desk(
        books={"main": {"positions": {name: 1000, "PUT": 500}}},
        instruments={name: {"currency": "EUR"}, "PUT": PUT | {"underlying": name}},
        scenarios={"fall": {"shocks": {name: -0.1}}},
        data={"stale_after": "1d"},
        **tables,
    )


def figures(run):
    book = run.book()
    return [book.var, book.pnl, book.gross, book.stress["fall"], *(one.quantity for one in book.positions)]


def holding(past=None, **tables):
    declared = desk(**{"books": {"main": {"positions": {"A": 1000}}}, "data": {"stale_after": "1d"}} | tables)
    return Run(declared, past or history({"A": 100}))


def held(run):
    return {one.symbol: one.quantity for one in run.book().positions if one.quantity}


@pytest.mark.parametrize("place", range(3))
def test_a_renamed_desk_has_the_figures_of_one_that_always_had_the_name(place):
    day = [ticks(("10:00", "NEW", 99), ("10:00", "EURUSD", 1.2)), ticks(("10:01", "NEW", 98))]
    twin = Run(named("NEW"), history({"NEW": 100, "EURUSD": 1.2}))(*day)
    day.insert(place, Rename(**when(DAY), symbol="OLD", to="NEW"))
    run = Run(named("OLD"), history({"OLD": 100, "EURUSD": 1.2}))(*day)
    run.engine = Engine.restore(run.engine.save_period(), run.engine.save_intraday())
    for one, name in ((run, "OLD"), (twin, "NEW")):
        one(
            fill("10:02", "main", name, 5, 98), ticks(("10:03", "NEW", 97)), prices(DAY, NEW=97, EURUSD=1.2)
        ).finish()
    assert figures(run) == pytest.approx(figures(twin))
    assert (run.book().flags, run.reasons, list(held(run))) == (twin.book().flags, [], list(held(twin)))


@pytest.mark.parametrize("name", ["OLD", "NEW"])
def test_the_desk_file_may_be_reloaded_under_either_name(name):
    run = Run(named("OLD"), history({"OLD": 100, "EURUSD": 1.2}))(Rename(**when(DAY), symbol="OLD", to="NEW"))
    before = figures(run(ticks(("10:00", "NEW", 99))))
    limits = [{"name": "loss", "book": "main", "measure": "loss", "max": 1e9}]
    run(Reconfigure(time=at("10:00"), desk=named(name, limits=limits)))
    run.engine = Engine.restore(run.engine.save_period(), run.engine.save_intraday())
    assert (figures(run), held(run), run.reasons) == (pytest.approx(before), {"NEW": 1000, "PUT": 500}, [])


def test_a_desk_that_has_the_new_name_already_gets_the_history_from_the_feed_or_from_the_history():
    twin, rename = holding()(prices(DAY, A=94)), Rename(**when(DAY), symbol="OLD", to="A")
    from_feed = holding(history({"OLD": 100}))(rename, prices(DAY, A=94))
    past = [
        *history({"OLD": 100})[:100],
        replace(rename, **when(weekdays(150)[100])),
        *history({"A": 100})[100:],
    ]
    for run in (from_feed, holding(past)(prices(DAY, A=94))):
        assert (run.book().var, run.book().pnl) == pytest.approx((twin.book().var, -6000))


def test_positions_that_carry_a_rename_before_it_comes_are_not_counted_twice():
    stated = [
        Position(**when(DAY), book="main", symbol=symbol, quantity=q) for symbol, q in (("A", 0), ("N", 1000))
    ]
    for events in (stated, stated[1:]):
        run = holding()(*events, Rename(**when(DAY), symbol="A", to="N"), prices(DAY, N=94))
        assert (held(run), run.book().pnl) == ({"N": 1000}, -6000)


@pytest.mark.parametrize(
    "tables",
    [{"books": {"main": {"positions": {"A": 1000, "N": 5}}}}, {"instruments": {"N": {"multiplier": 2}}}],
)
def test_a_rename_to_something_else_that_the_desk_knows_is_refused_and_doubted(tables):
    run = holding(**tables)(ticks(("10:00", "A", 100)), Rename(**when("10:01"), symbol="A", to="N"))
    assert (run.reasons, held(run)["A"], "position-doubt" in run.book().flags) == (["bad-action"], 1000, True)


@pytest.mark.parametrize("order", [("A", "S"), ("S", "A")])
@pytest.mark.parametrize("late", [False, True])
def test_a_spin_off_of_unknown_value_shows_no_loss_whichever_company_trades_first(order, late):
    limits = [{"name": "loss", "book": "main", "measure": "loss", "max": 5000}]
    run, levels = holding(limits=limits), {"A": 80.0, "S": 41.0}
    first, second = (ticks((f"10:0{n}", symbol, levels[symbol])) for n, symbol in enumerate(order))
    spinoff = Spinoff(**when(DAY), symbol="A", to="S", ratio=0.5)
    run(*((first, spinoff) if late else (spinoff, first)))
    assert run.book().pnl == pytest.approx(0, abs=1e-6)
    run(second, ticks(("10:02", "A", 80)))
    assert (run.book().pnl, held(run), run.alerts("loss")) == (pytest.approx(500), {"A": 1000, "S": 500}, [])


def test_a_resent_spin_off_is_known_after_its_new_company_has_been_renamed():
    spinoff = Spinoff(**when(DAY), symbol="A", to="S", ratio=0.5, price=40)
    run = holding()(spinoff, prices(DAY, A=80, S=40), Rename(**when(NEXT), symbol="S", to="T"), spinoff)
    assert (run.reasons, held(run), run.states("position-doubt")) == (
        ["duplicate"],
        {"A": 1000, "T": 500},
        [],
    )


def test_a_spin_off_in_the_history_is_no_return():
    closes, day = history({"A": 100}), weekdays(150)[140]
    after = [
        replace(one, prices={"A": one.prices["A"] * 0.8, "S": closes[139].prices["A"] * 0.4})
        for one in closes[140:]
    ]
    run = holding([*closes[:140], Spinoff(**when(day), symbol="A", to="S", ratio=0.5), *after])
    assert run.book().var == pytest.approx(0.8 * holding().book().var)


def test_new_shares_that_would_be_valued_on_other_terms_are_refused():
    run = holding(instruments={"A": {"multiplier": 10}})(Spinoff(**when(DAY), symbol="A", to="S", ratio=1))
    assert (run.reasons, run.states("position-doubt")) == (["bad-action"], ["warning"])


@pytest.mark.parametrize("again", [DAY, f"{DAY}T15:00Z", f"{DAY}T22:00Z"])
def test_an_action_is_applied_once_whatever_its_time_of_day(again):
    actions = Split(**when(DAY), symbol="A", ratio=1 / 3), Dividend(**when(DAY), symbol="A", amount=3)
    run = holding(clock={"calendar": "XNYS"})(*actions, ticks((f"{DAY}T14:45Z", "A", 297)))
    run(replace(actions[0], ratio=0.3333, **when(again)), replace(actions[1], **when(again)))
    assert (run.reasons, run.book().flags) == (["duplicate"] * 2, {})
    assert (held(run)["A"], run.book().pnl) == pytest.approx((1000 / 3, 0), abs=1e-6)


def test_a_split_that_the_ticks_belie_is_doubted_and_a_later_inverse_undoes_it():
    run = holding()(Split(**when(DAY), symbol="A", ratio=2), ticks(("10:00", "A", 100), ("10:01", "A", 100)))
    assert run.states("split-mismatch") == ["warning"]
    run(Split(**when("10:02"), symbol="A", ratio=0.5), ticks(("10:03", "A", 100), ("10:04", "A", 100)))
    assert (held(run), run.book().pnl) == ({"A": 1000}, pytest.approx(0))


@pytest.mark.parametrize(("ratio", "close"), [(2, 55), (2, 40), (1.02, 100.5), (0.1, 700)])
def test_a_split_on_a_lively_day_is_not_doubted(ratio, close):
    assert not holding()(Split(**when(DAY), symbol="A", ratio=ratio), prices(DAY, A=close)).alerts(
        "split-mismatch"
    )


def test_a_history_that_allows_for_its_splits_already_is_pointed_out():
    closes = history({"A": 100})
    run = holding([*closes[:140], Split(**when(weekdays(150)[140]), symbol="A", ratio=1.25), *closes[140:]])
    assert "did not move with the splits" in run(prices(DAY, A=100)).of(Notice)[0].message


@pytest.mark.parametrize("clock", [{"calendar": "CMES"}, {"timezone": "America/New_York", "close": "16:00"}])
def test_an_action_resent_in_the_evening_is_known_where_the_day_began_the_evening_before(clock):
    split = Split(**when(NEXT), symbol="A", ratio=2)
    run = holding(clock=clock)(
        prices(DAY, A=100), split, prices(NEXT, A=50), replace(split, **when(f"{NEXT}T23:30Z"))
    )
    assert (held(run), run.reasons) == ({"A": 2000}, ["duplicate"])


@pytest.mark.parametrize(
    ("stated", "after", "doubts"), [(2000, 2000, []), (1000, 2000, []), (1500, 3000, ["warning"])]
)
def test_a_dated_position_beside_a_timed_split_is_in_whichever_shares_it_plainly_is(stated, after, doubts):
    position = Position(**when(DAY), book="main", symbol="A", quantity=stated)
    run = holding()(position, Split(**when("09:00"), symbol="A", ratio=2), prices(DAY, A=51))
    assert (held(run), run.book().pnl, run.states("position-doubt")) == ({"A": after}, after, doubts)
