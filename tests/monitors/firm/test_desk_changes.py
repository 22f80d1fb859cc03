import pytest

from tailwatch.monitors import Audit, Engine
from tailwatch.monitors.base.errors import DeskError
from tailwatch.monitors.events.service.reconfigure import Reconfigure
from tests.monitors.desks import Run, at, desk, fill, history, prices, ticks

BOOKS = {"firm": {}, "main": {"parent": "firm", "positions": {"A": 1000}}, "side": {"positions": {"B": 10}}}
LOSS = {"name": "loss", "book": "main", "measure": "loss", "max": 1000}


def tables(**changes):
    return desk(**{"books": BOOKS, "limits": [LOSS]} | changes)


@pytest.fixture
def run():
    """Two days in, with an exception behind it and a loss of 2,000 today."""
    run = Run(tables(), history({"A": 100, "B": 100, "C": 100}))(prices("2024-03-04", A=90, B=100, C=100))
    return run(ticks(("2024-03-06T10:00", "A", 88)), fill("2024-03-06T10:00", "side", "B", 5, 100))


def change(run, **changes):
    return run(Reconfigure(time=at("2024-03-06T10:00"), desk=tables(**changes)))


def test_a_new_maximum_applies_at_once_is_audited_and_keeps_the_backtest(run):
    change(run, limits=[LOSS | {"max": 5000}])
    book = run.book()
    assert (book.limits[0].state, book.limits[0].breaches, book.backtest.exceptions) == ("ok", 2, 1)
    assert "limits.loss changed" in run.of(Audit)[0].message


def test_removing_a_limit_resolves_its_alert(run):
    assert change(run, limits=[]).states("loss")[-2:] == ["breach", "resolved"]


def test_books_can_be_added_and_moved_without_moving_any_pnl(run):
    books = BOOKS | {
        "side": {"parent": "firm", "positions": {"B": 10}},
        "new": {"parent": "firm", "positions": {"C": 100}},
    }
    change(run, books=books, challengers={"t": {"covariance": "ewma", "method": "student", "warmup": 100}})
    assert (run.book("firm").pnl, run.book("firm").gross) == pytest.approx((-2000, 88_000 + 1500 + 10_000))
    run.engine = Engine.restore(run.engine.save_period(), run.engine.save_intraday())
    run(prices("2024-03-06", A=88, B=100, C=101), prices("2024-03-07", A=88, B=100, C=103)).finish()
    assert [row.pnl_actual for row in run.rows("firm")] == pytest.approx([-10_000, -1900, 200])
    assert [row.pnl_actual for row in run.rows("new")] == pytest.approx([200])
    assert run.book().challengers["t"].backtest.days == 1


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"currency": "EUR"}, "currency"),
        ({"clock": {"close": "17:00"}}, "clock"),
        ({"model": {"decay": 0.97}}, "model"),
        ({"instruments": {"A": {"multiplier": 10}}}, "instruments.A"),
        ({"instruments": {"C": {"shocks": "absolute"}}}, "instruments.C.shocks"),
        ({"books": {"firm": {}, "main": BOOKS["main"]}}, "books.side"),
        ({"books": BOOKS | {"side": {"positions": {"B": 20}}}}, "books.side.positions"),
        ({"limits": [LOSS | {"since": "2024-03-05"}]}, "limits[0].since"),
    ],
)
def test_a_change_that_the_state_cannot_honour_is_refused_with_its_place(run, changes, place):
    before = run.book()
    with pytest.raises(DeskError) as refusal:
        run.engine.check_change(tables(**changes))
    assert refusal.value.place == place
    assert (change(run, **changes).reasons, run.book()) == (["desk-change"], before)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"books": {}}, "books: there is no book"),
        ({"books": {"main": {"parent": "mian"}}}, "books.main.parent: .*did you mean 'main'"),
        ({"books": {"main": {"parent": "b"}, "b": {"parent": "main"}}}, "a circle of parents"),
        ({"limits": [LOSS, LOSS]}, r"limits\[1\].name"),
        ({"limits": [LOSS | {"name": "basel-zone"}]}, "built-in"),
        ({"limits": [LOSS | {"share": 0.1}]}, "either `max`"),
        ({"limits": [LOSS | {"max": None, "share": 0.1}]}, "set `equity`"),
        ({"limits": [LOSS | {"for": "soon"}]}, r"limits\[0\].for: .*not a duration"),
        ({"limits": [LOSS | {"measure": "stress"}]}, "needs a .scenarios"),
        ({"clock": {"calendar": "XNYSE"}}, "clock.calendar: .*did you mean"),
        ({"clock": {"timezone": "America/NewYork"}}, "did you mean 'America/New_York'"),
        ({"clock": {"close": "4pm"}}, "clock.close"),
        ({"clock": {"period": "2d"}}, "at most a day"),
        ({"instruments": {"A": {"strike": 5}}}, "instruments.A.strike: kind 'spot' does not take"),
        ({"instruments": {"A": {"kind": "option", "underlying": "B"}}}, "needs the key 'strike'"),
        ({"instruments": {"CABLE": {"kind": "fx"}}}, "name two currencies"),
        ({"instruments": {"A": {"proxy": "B", "shocks": "absolute"}}}, "same `shocks`"),
        ({"books": {"main": {"positions": {f"S{n}": 1 for n in range(10_001)}}}}, "10,000 supported"),
    ],
)
def test_a_desk_that_breaks_a_rule_is_refused_with_its_place(changes, message):
    with pytest.raises(DeskError, match=message):
        Engine(tables(**changes))
