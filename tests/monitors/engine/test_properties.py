"""What must hold for any feed."""

import copy
from statistics import NormalDist

import numpy as np
import pytest

from tailwatch.monitors import Alert, DailyRow, Engine, Fill, Ticks, Trade
from tailwatch.monitors.base.times import DAY, MINUTE, SECOND
from tests.monitors.desks import Run, at, desk, encoded, history
from tests.monitors.feeds import firm, past, random_feed, rebatched

STRESS_LIMIT = {"name": "fall", "book": "firm", "measure": "stress", "max": 5500}
DESKS = {
    "ewma": firm(),
    "default": firm(covariance="blend", method="calibrated", warmup=250, window=250, refit_every=1),
    "filtered": firm([STRESS_LIMIT], method="filtered"),
}


@pytest.mark.parametrize("seed", range(4))
def test_running_figures_equal_plain_numpy_after_any_mix_of_ticks_and_fills(seed):
    rng = np.random.default_rng(seed)
    symbols = ("A", "B", "C", "D")
    closes = history(dict.fromkeys(symbols, 100.0), 600, seed=seed)
    held = rng.integers(-500, 500, (2, 4)).astype(float)
    books = {
        name: {"parent": "firm", "positions": dict(zip(symbols, row.tolist(), strict=True))}
        for name, row in zip("xy", held, strict=True)
    }
    run = Run(desk(books={"firm": {}, **books}, data={"stale_after": "1d"}), closes)
    table = np.array([list(row.prices.values()) for row in closes])
    covariance = np.zeros((4, 4))
    for move in table[1:] / table[:-1] - 1:
        covariance = 0.94 * covariance + 0.06 * np.outer(move, move)
    price, now = np.full(4, 100.0), at("08:00")
    cash = -held @ price
    for _ in range(30):
        count = int(rng.integers(1, 200))
        index, time = rng.integers(4, size=count), now + np.cumsum(rng.integers(0, SECOND, count))
        path = []
        for symbol in index:
            price[symbol] *= 1 + 0.001 * rng.standard_normal()
            path.append(price[symbol])
        now = int(time[-1])
        run(Ticks(symbols, index, time, np.array(path)))
        if rng.random() < 0.4:
            book, symbol, quantity, paid = (
                rng.integers(2),
                rng.integers(4),
                rng.normal() * 200,
                rng.uniform(95, 105),
            )
            held[book, symbol] += quantity
            cash[book] -= quantity * paid
            run(Fill(time=now, book="xy"[book], symbol=symbols[symbol], quantity=quantity, price=paid))
        move, gone = price / 100 - 1, (now - now % MINUTE - at("00:00")) / DAY
        sigma = 0.94 * covariance + 0.06 * (np.outer(move, move) + (1 - gone) * covariance)
        for name, quantities, paid in (
            ("x", held[0], cash[0]),
            ("y", held[1], cash[1]),
            ("firm", held.sum(0), cash.sum()),
        ):
            exposure, book = quantities * price, run.book(name)
            assert book.var == pytest.approx(
                NormalDist().inv_cdf(0.99) * np.sqrt(exposure @ sigma @ exposure), rel=1e-9
            )
            assert book.pnl == pytest.approx(exposure.sum() + paid, abs=1e-6)
            assert (book.gross, book.net) == pytest.approx((np.abs(exposure).sum(), exposure.sum()), abs=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        {"covariance": "blend"},
        {"covariance": "adcc", "volatility": "egarch"},
        {"covariance": "factor", "components": 2},
        {"covariance": "dvech-scalar"},
        {"covariance": "pc-garch"},
        {"covariance": "sample"},
    ],
    ids=lambda model: model["covariance"],
)
def test_the_kernel_agrees_with_a_rebuild_on_every_kind_of_instrument(model):
    run, checked = Run(firm(**model), past()), 0
    for event in random_feed(1, days=2):
        if isinstance(event, Ticks) and len(event) > 5:
            running, afresh = run(event).engine.snapshot().books, run.engine.portfolio()
            assert [book.var for book in running.values()] == pytest.approx(afresh.var, rel=1e-9)
            assert [book.net for book in running.values()] == pytest.approx(
                afresh.quantities @ afresh.unit_net
            )
            checked += 1
        else:
            run(event)
    assert checked > 10


@pytest.mark.parametrize("name", DESKS)
def test_any_batching_and_any_reading_give_the_same_bytes(name):
    events = random_feed(2)
    whole, pieces = Run(DESKS[name], past())(*events).finish(), Run(DESKS[name], past())
    for number, event in enumerate(rebatched(events, 3)):
        if number % 40 == 0:
            pieces.engine.snapshot()
            pieces.engine.whatif([Trade(book="long", symbol="OTHER", quantity=5, price=10)])
        pieces(event)
    assert encoded(pieces.finish().outputs) == encoded(whole.outputs)
    assert pieces.engine.snapshot() == whole.engine.snapshot()
    assert {alert.state for alert in whole.of(Alert) if alert.kind == "limit"} == {
        "warning",
        "breach",
        "resolved",
    }
    assert {"late", "price-jump", "bad-price"} <= set(whole.reasons)


@pytest.mark.parametrize("name", DESKS)
def test_an_engine_restored_at_any_point_goes_on_to_the_same_bytes(name):
    events = random_feed(4)
    whole, stopped = Run(DESKS[name], past())(*events).finish(), Run(DESKS[name], past())
    revision = period = None
    for number, event in enumerate(events):
        if stopped.engine.revision != revision:
            revision, period = stopped.engine.revision, copy.deepcopy(stopped.engine.save_period())
        if number % 3 == 0:
            stopped.engine = Engine.restore(
                copy.deepcopy(period), copy.deepcopy(stopped.engine.save_intraday())
            )
        stopped(event)
    assert encoded(stopped.finish().outputs) == encoded(whole.outputs)
    assert stopped.engine.snapshot() == whole.engine.snapshot()


@pytest.mark.parametrize("seed", [5, 6, 7])
def test_shards_together_give_what_one_engine_does(seed):
    events = random_feed(seed)
    whole = Run(DESKS["ewma"], past())(*events)
    shards = [Run(DESKS["ewma"], past(), shard=(number, 3))(*events) for number in range(3)]
    assert sorted(line for shard in shards for line in encoded(shard.outputs)) == sorted(
        encoded(whole.outputs)
    )
    assert sorted(name for shard in shards for name in shard.engine.snapshot().books) == sorted(
        DESKS["ewma"].books
    )


def test_cutting_the_feed_short_changes_no_earlier_row():
    feed = history({"A": 100, "B": 50}, 290)
    book = {"main": {"positions": {"A": 100, "B": -50}}}
    fitted = desk(
        books=book, model={"covariance": "blend", "method": "calibrated", "warmup": 250, "refit_every": 10}
    )
    rows = Run(fitted)(*feed).finish().of(DailyRow)
    assert len(rows) == 40
    for cut in (251, 261, 277):
        assert Run(fitted)(*feed[:cut]).finish().of(DailyRow) == rows[: cut - 250]


@pytest.mark.parametrize(
    "model",
    [
        {"method": method}
        for method in ("calibrated", "student", "evt", "historical", "filtered", "monte-carlo")
    ]
    + [{"covariance": "portfolio"}, {"method": "historical", "revaluation": "delta-gamma"}],
    ids=lambda model: "-".join(model.values()),
)
def test_components_add_up_to_the_total(model):
    run = Run(firm(paths=500, **model), past())(*random_feed(8, days=1, steps=120)[:-2])
    for name in run.engine.desk.books:
        book = run.book(name)
        assert sum(position.var for position in book.positions) == pytest.approx(book.var, rel=1e-8)
        assert sum(position.es for position in book.positions) == pytest.approx(book.es, rel=1e-8)
        assert book.es > book.var > 0
        assert 2 < book.var_10d_model / book.var < 5
