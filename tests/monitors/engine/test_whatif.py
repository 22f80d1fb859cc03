import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors import Trade
from tests.monitors.desks import Run, desk, fill, history, ticks

BOOKS = {
    "firm": {},
    "main": {"parent": "firm", "positions": {"A": 1000, "B": -500}},
    "other": {"parent": "firm", "positions": {"C": 800}},
}
PAST = history({"A": 100, "B": 100, "C": 100, "UNHELD": 40}, 250)


def running(*limits, **model):
    named = [{"name": f"limit-{number}", "book": "main", **limit} for number, limit in enumerate(limits)]
    tables = {"scenarios": {"fall": {"shocks": {"A": -0.1, "B": -0.2}}}, "limits": named, "model": model}
    return Run(desk(books=BOOKS, **tables), PAST)(ticks(("10:00", "A", 101), ("10:00", "B", 99)))


@pytest.mark.parametrize(("symbol", "price"), [("A", 103.0), ("UNHELD", 40.0), ("NEW", 10.0)])
def test_the_answer_is_what_the_fill_would_do(symbol, price):
    run = running({"measure": "var", "max": 2500}, {"measure": "loss", "max": 100})
    before = run.engine.snapshot()
    answer = run.engine.whatif([Trade(book="main", symbol=symbol, quantity=900, price=price)])
    assert run.engine.snapshot() == before
    run(fill("10:00", "main", symbol, 900, price))
    assert list(answer.books) == ["firm", "main"]
    for name, change in answer.books.items():
        book = run.book(name)
        assert (change.before.var, change.after.var, change.after.es) == pytest.approx(
            (before.books[name].var, book.var, book.es)
        )
        assert [(one.value, one.state) for one in change.after.limits] == [
            (pytest.approx(one.value), one.state) for one in book.limits
        ]


@pytest.mark.parametrize(
    ("limit", "model"),
    [
        ({"measure": "var", "max": 4000}, {}),
        ({"measure": "var", "max": 1500}, {}),
        ({"measure": "es", "max": 6000, "book": "firm"}, {}),
        ({"measure": "var", "max": 4000}, {"method": "historical"}),
        ({"measure": "es", "max": 1900}, {"method": "filtered"}),
        ({"measure": "gross", "max": 2e5}, {}),
        ({"measure": "net", "max": 2e4}, {}),
        ({"measure": "concentration", "max": 0.7}, {}),
        ({"measure": "concentration", "max": 1.2e5}, {}),
    ],
)
def test_a_trade_at_either_end_of_the_headroom_uses_the_limit_in_full(limit, model):
    [room] = running(limit, **model).engine.whatif([Trade(book="main", symbol="A", quantity=1)]).headroom
    assert room.feasible and room.min < room.max
    for quantity in (room.min, room.max):
        run = running(limit, **model)(fill("10:00", "main", "A", quantity, 101))
        assert run.book(limit.get("book", "main")).limits[0].utilization == pytest.approx(1 - 1e-9, abs=9e-10)


def test_the_tightest_limit_sets_each_side_and_a_side_can_be_unbounded():
    stress = {"measure": "stress", "max": 1200}
    trade = [Trade(book="main", symbol="A", quantity=1)]
    [room] = running(stress).engine.whatif(trade).headroom
    assert (room.min, room.max) == (None, pytest.approx((1200 - 10_100 + 9900) / 10.1))
    [room] = running(stress, {"measure": "gross", "max": 2e5}).engine.whatif(trade).headroom
    assert (room.min_limit, room.max_limit) == ("limit-1", "limit-0")


def test_there_is_no_headroom_when_no_trade_in_the_instrument_mends_the_breach():
    [room] = (
        running({"measure": "var", "max": 100})
        .engine.whatif([Trade(book="main", symbol="A", quantity=1)])
        .headroom
    )
    assert (room.feasible, room.min, room.max) == (False, None, None)


@pytest.mark.parametrize(
    ("trade", "message"),
    [
        ({"book": "mian"}, "did you mean 'main'"),
        ({"symbol": "UNHEDL"}, "did you mean 'UNHELD'"),
        ({"price": -1}, "not above zero"),
    ],
)
def test_a_trade_that_cannot_be_valued_is_refused(trade, message):
    with pytest.raises(InputError, match=message):
        running().engine.whatif([Trade(**{"book": "main", "symbol": "A", "quantity": 1} | trade)])
