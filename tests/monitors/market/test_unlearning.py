"""Doubted closes and what ends the doubt, each held to a run that never saw the false price."""

import math

import pytest

from tailwatch.monitors import Ack, Audit, Engine, Position, Prices, Restate, Split
from tests.monitors.desks import Run, desk, fill, history, prices, ticks, walk, weekdays, when

DAYS = weekdays(40, before="2024-04-29")
TRUE = [{"A": a, "B": b} for a, b in (walk({"A": 100, "B": 50}, 41, seed=3)[1:]).tolist()]
START = dict(zip("AB", walk({"A": 100, "B": 50}, 41, seed=3)[0].tolist(), strict=True))
MODELS = {
    "ewma": {},
    "calibrated": {"method": "calibrated"},
    "default": {"covariance": "blend", "method": "calibrated", "warmup": 300, "refit_every": 4},
}
FIGURES = ("var_next", "es_next", "capital", "stressed_var", "capital_basel25", "capital_frtb")
GROSS = {"name": "gross", "book": "main", "measure": "gross", "max": 60_000}
DRAWDOWN = {"name": "drawdown", "book": "main", "measure": "drawdown", "max": 1e9}


def started(model="ewma", **tables):
    books = {"main": {"positions": {"A": 1000, "B": -400}}}
    return Run(desk(**{"books": books, "model": MODELS[model]} | tables), history(START, 320))


def closes(first, last, times=None):
    """Those days' closes, with A's multiplied on some."""
    return [
        prices(DAYS[day], **TRUE[day] | {"A": TRUE[day]["A"] * (times or {}).get(day, 1)})
        for day in range(first, last)
    ]


def from_day(first, times):
    return dict.fromkeys(range(first, len(DAYS)), times)


def restate(day, of, price=None, symbol="A"):
    return Restate(
        **when(f"{DAYS[day]}T09:00"), symbol=symbol, date=DAYS[of], price=price or TRUE[of][symbol]
    )


def ack(day, rule, **fields):
    return Ack(**when(f"{DAYS[day]}T09:00"), rule=rule, by="risk", reason="checked", **fields)


def figures(run):
    return [getattr(run.rows()[-1], name) for name in FIGURES]


def restored(run):
    run.engine = Engine.restore(run.engine.save_period(), run.engine.save_intraday())
    return run


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "times", [{4: 2.45}, {3: 0.4}, {4: 100}, {3: 0.5, 4: 0.5, 5: 0.5}, {4: 0.5, 5: 0.25}]
)
def test_a_false_close_that_is_undone_is_as_if_it_had_been_missing(model, times):
    """The days that stayed at a false level keep their returns."""
    first = min(times)
    missing = [
        prices(DAYS[day], B=TRUE[day]["B"])
        if times.get(day - 1) != times.get(day, 0) and day in times
        else row
        for day, row in enumerate(closes(0, 8, dict.fromkeys(times, TRUE[first - 1]["A"] / TRUE[first]["A"])))
    ]
    run, expected = started(model)(*closes(0, 8, times)).finish(), started(model)(*missing).finish()
    assert figures(run) == pytest.approx(figures(expected), rel=0.01 if len(times) == 1 else 0.05)
    clean = started(model)(*closes(0, 8)).finish()
    assert run.rows()[-1].exceptions_250 <= clean.rows()[-1].exceptions_250
    assert run.book().measures["drawdown"] == pytest.approx(clean.book().measures["drawdown"], abs=2500)
    assert not run.book().flags and not run.engine.snapshot().alerts


def test_a_wild_close_is_learnt_whole_at_once_and_is_real_unless_the_next_undoes_it():
    run = started(books={"main": {"positions": {"A": 1000}}})(*closes(0, 3, from_day(2, 0.75)))
    before, move = run.rows()[-1].var_next, 0.75 * TRUE[2]["A"] / TRUE[1]["A"] - 1
    sigma = math.sqrt(0.94 * (before / 2.326348 / 1000 / TRUE[1]["A"]) ** 2 + 0.06 * move**2)
    assert run.book().var == pytest.approx(2.326348 * sigma * 750 * TRUE[2]["A"], rel=2e-3)
    assert (run.states("wild-close"), list(run.book().flags)) == (["warning"], ["wild"])
    run(*closes(3, 5, from_day(2, 0.75))).finish()
    assert run.states("wild-close") == ["warning", "resolved"]
    assert [row.flags for row in run.rows()] == ["", "", "wild", "", ""]
    assert run.rows()[-1].var_next > 3 * before


def test_a_fall_of_five_percent_and_a_rise_of_nearly_four_are_real():
    run = Run(desk(books={"main": {"positions": {"A": 1}}}), history({"A": 100}, volatility=0.004))
    run(prices(DAYS[0], A=94.9), prices(DAYS[1], A=98.5)).finish()
    assert "real" in run.alerts("wild-close")[1].message
    assert run.rows()[1].var_next > run.rows()[0].var_next


def test_a_real_crash_does_not_blind_the_screen():
    run = started()(*closes(0, 6, from_day(1, 0.4) | {4: 0.4 * 1.3})).finish()
    assert run.states("wild-close") == ["warning", "resolved"] * 2


def test_a_wild_close_holds_a_breach_until_a_later_price_or_trade_bears_it_out():
    def after(*events):
        run = started(limits=[GROSS], books={"main": {"positions": {"A": 1000}}})
        return run(*closes(0, 3, {2: 0.4}), *events).states("gross")

    low, morning = 0.4 * TRUE[2]["A"], f"{DAYS[3]}T10:00"
    assert after() == after(ticks((morning, "B", TRUE[2]["B"]))) == ["breach"]
    assert after(ticks(*[(morning, "A", TRUE[3]["A"])] * 2)) == ["breach"]
    for news in (ticks((morning, "A", low + 0.1)), fill(morning, "main", "A", -1, low), ack(3, "wild-close")):
        assert after(news) == ["breach", "resolved"]


def test_a_suspect_close_stays_in_doubt_for_twenty_periods():
    run = started(limits=[GROSS])(*closes(0, 10, from_day(2, 0.2)))
    restored(run)(*closes(10, 25, from_day(2, 0.2))).finish()
    assert [row.flags for row in run.rows()] == [""] * 2 + ["suspect"] * 20 + [""] * 3
    assert [alert.time[:10] for alert in run.alerts("suspect-close")] == [DAYS[2], DAYS[22]]
    assert [alert.time[:10] for alert in run.alerts("gross")] == [DAYS[0], DAYS[22]]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("day", [3, 7])
def test_an_acknowledged_close_is_learnt_as_an_adjusted_one_is(model, day):
    feed = closes(0, 9, from_day(2, 0.665))
    adjusted = [Prices(time=row.time, dated=True, prices=row.prices, adjusted=("A",)) for row in feed]
    expected = started(model)(*adjusted).finish()
    run = restored(started(model)(*feed[:day], ack(day, "suspect-close")))(*feed[day:]).finish()
    assert (expected.alerts("suspect-close"), run.states("suspect-close")) == ([], ["warning", "resolved"])
    assert figures(run)[:2] == pytest.approx(figures(expected)[:2], rel=0.08)
    assert run.rows()[-1].capital > 2 * run.rows()[0].capital
    assert run.rows()[-1].var_next > 3 * run.rows()[0].var_next and not run.book().flags


def test_an_acknowledgement_may_name_one_symbol():
    run = started()(prices(DAYS[0], A=START["A"] / 2, B=START["B"] / 2), ack(1, "suspect-close", subject="B"))
    assert [one.alert.subject for one in run.engine.snapshot().alerts] == ["A"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("dated", [2, 5])
@pytest.mark.parametrize("stated", [False, True])
def test_a_split_that_comes_late_explains_its_close(model, dated, stated):
    feed, split = closes(0, 8, from_day(2, 0.2)), Split(**when(DAYS[dated]), symbol="A", ratio=5)
    on_time = Split(**when(DAYS[2]), symbol="A", ratio=5)
    expected = started(model, limits=[DRAWDOWN])(*feed[:2], on_time, *feed[2:]).finish()
    position = [Position(**when(DAYS[4]), book="main", symbol="A", quantity=5000)] * stated
    run = restored(started(model, limits=[DRAWDOWN])(*feed[:4], *position, feed[4]))(split, split, *feed[5:])
    assert (run.finish().reasons, run.states("suspect-close")) == (["duplicate"], ["warning", "resolved"])
    assert run.rows()[-1].pnl_actual == pytest.approx(expected.rows()[-1].pnl_actual)
    assert figures(run) == pytest.approx(figures(expected), rel=0.03)
    assert run.rows()[-1].exceptions_250 == expected.rows()[-1].exceptions_250
    assert run.book().gross == pytest.approx(expected.book().gross) and not run.book().flags
    if not stated:
        assert run.book().measures["drawdown"] == pytest.approx(
            expected.book().measures["drawdown"], abs=2500
        )


def test_trades_since_an_unannounced_split_are_in_the_new_shares_and_in_doubt():
    feed = closes(0, 5, from_day(2, 0.2))
    sale = fill(f"{DAYS[3]}T10:00", "main", "A", -500, 0.2 * TRUE[2]["A"])
    run = started()(*feed[:3], sale, *feed[3:], Split(**when(DAYS[5]), symbol="A", ratio=5))
    assert {one.symbol: one.quantity for one in run.book().positions} == {"A": 4500, "B": -400}
    assert list(run.book().flags) == ["position-doubt"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("times", "day"),
    [({4: 1.03}, 5), ({4: 1.06}, 9), ({4: 2.45}, 5), ({4: 0.5}, 5), ({4: 2.45}, 9), ({3: 1.4, 4: 1.45}, 12)],
)
def test_a_restated_close_gives_the_figures_of_the_true_one(model, times, day):
    clean = started(model)(*closes(0, 15)).finish()
    run = started(model)(*closes(0, day, times), *(restate(day, of) for of in times))
    published = run.rows()
    restored(run)(*closes(day, 15)).finish()
    assert run.rows()[:day] == published
    assert [row.pnl_actual for row in run.rows()[day:]] == pytest.approx(
        [row.pnl_actual for row in clean.rows()[day:]]
    )
    assert figures(run)[:2] == pytest.approx(figures(clean)[:2], rel=1e-9 if model == "ewma" else 0.03)
    assert figures(run)[2:] == pytest.approx(figures(clean)[2:], rel=0.04)
    assert not run.book().flags and run.reasons == []
    entry = run.of(Audit)[0]
    assert (entry.action, f"on {DAYS[min(times)]}" in entry.message) == ("restated", True)


def test_the_last_close_restated_after_a_trade_moves_only_the_overnight_positions_pnl():
    day = [
        fill(f"{DAYS[3]}T08:00", "main", "A", 300, TRUE[3]["A"]),
        ticks((f"{DAYS[3]}T08:01", "A", TRUE[3]["A"])),
    ]
    run = started(limits=[DRAWDOWN])(*closes(0, 3, {2: 0.98}), *day, restate(3, 2))
    clean = started(limits=[DRAWDOWN])(*closes(0, 3), *day)
    assert (
        run.book().pnl
        == pytest.approx(clean.book().pnl)
        == pytest.approx(1000 * (TRUE[3]["A"] - TRUE[2]["A"]))
    )


def test_a_close_is_restated_in_its_own_days_units():
    split = Split(**when(DAYS[5]), symbol="A", ratio=4)
    feed, true = closes(0, 9, from_day(5, 0.25) | {4: 1.05}), closes(0, 9, from_day(5, 0.25))
    run = started()(*feed[:5], split, *feed[5:7], restate(7, 4), *feed[7:]).finish()
    assert figures(run)[:2] == pytest.approx(figures(started()(*true[:5], split, *true[5:]).finish())[:2])


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (restate(3, 3), "bad-action"),
        (restate(3, 1, 5, "UNKNOWN"), "bad-action"),
        (restate(3, 1, -1), "bad-price"),
        (Restate(**when(DAYS[3]), symbol="A", date="2019-01-07", price=1), "bad-action"),
        (Restate(**when(DAYS[3]), symbol="A", date="soon", price=1), "bad-time"),
    ],
)
def test_a_close_that_cannot_be_restated_is_refused(event, reason):
    run = started()(*closes(0, 3), event)
    assert (run.reasons, run.of(Audit)) == ([reason], [])


def test_the_history_unlearns_too_and_its_last_close_may_be_undone_by_the_feed():
    past, tables = history(START, 320), {"books": {"main": {"positions": {"A": 1000}}}}
    spoilt = list(past)
    for at in (-9, -1):
        spoilt[at] = Prices(
            time=past[at].time, dated=True, prices=past[at].prices | {"A": 2.4 * past[at].prices["A"]}
        )
    run, clean = (Run(desk(**tables), rows)(*closes(0, 2)).finish() for rows in (spoilt, past))
    assert figures(run)[:3] == pytest.approx(figures(clean)[:3], rel=0.08)


def test_state_that_kept_no_doubts_finds_them_again_in_its_history():
    run = started()(*closes(0, 6, from_day(2, 0.2)), ticks((f"{DAYS[6]}T10:00", "B", TRUE[5]["B"])))
    period, intraday = run.engine.save_period(), run.engine.save_intraday()
    del intraday["firm"]["market"]["closes"]
    older = started()
    older.engine, later = Engine.restore(period, intraday), closes(6, 9, {6: 0.2})
    assert list(older.book().flags) == ["suspect"]
    assert figures(older(*later).finish()) == pytest.approx(figures(run(*later).finish()))


@pytest.mark.parametrize("seen", [False, True])
def test_a_close_that_was_wrong_for_two_days_is_unlearnt_even_if_someone_called_it_real(seen):
    feed = closes(0, 12, {3: 1.3, 4: 1.3})
    run, clean = started()(*feed[:4], *[ack(4, "wild-close")] * seen, *feed[4:]), started()(*closes(0, 12))
    assert figures(run.finish()) == pytest.approx(figures(clean.finish()), rel=0.1)


def test_a_close_that_is_only_mostly_undone_stays_flagged():
    run = started()(*closes(0, 8, from_day(4, 0.86) | {3: 1.4})).finish()
    assert [row.flags for row in run.rows()] == [""] * 3 + ["wild"] * 5
    assert not run(ack(8, "wild-close")).book().flags


def test_the_echo_of_a_wild_close_resolves_no_breach_and_is_unlearnt_with_it():
    low = 0.4 * TRUE[2]["A"]
    echoes = [prices(DAYS[day], A=low, B=TRUE[day]["B"]) for day in range(2, 10)]
    run = started(limits=[GROSS], books={"main": {"positions": {"A": 1000}}})
    run(
        *closes(0, 2), echoes[0], ticks((f"{DAYS[3]}T10:00", "A", low)), *echoes[1:], *closes(10, 12)
    ).finish()
    assert (run.states("gross"), run.rows()[-1].flags) == (["breach"], "")
    assert run.rows()[-1].var_next == pytest.approx(run.rows()[1].var_next, rel=0.2)


def test_an_exchange_rate_has_no_splits():
    run = Run(desk(books={"main": {"positions": {"EURUSD": 1e5}}}), history({"EURUSD": 1.1}))
    [row] = run(prices(DAYS[0], EURUSD=1.1 / 1.5)).finish().rows()
    assert (row.flags, row.var_next > 4 * row.var) == ("wild", True)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("of", [2, 3])
def test_a_cent_restated_beside_a_halving_leaves_it_as_doubted_or_as_real_as_it_was(real, of):
    feed = closes(0, 8, from_day(3, 0.5))
    start = [*feed[:5], *[ack(5, "suspect-close")] * real]
    run = started()(*start, restate(5, of, feed[of].prices["A"] + 0.01), *feed[5:]).finish()
    expected = started()(*start, *feed[5:]).finish()
    assert figures(run) == pytest.approx(figures(expected), rel=0.01)
    assert (run.book().flags, run.states("suspect-close")) == (
        expected.book().flags,
        expected.states("suspect-close"),
    )


def test_a_slip_in_a_restated_price_is_doubted_like_any_other():
    run = started(limits=[GROSS])(*closes(0, 3), restate(3, 2, TRUE[2]["A"] / 100))
    assert (run.states("gross"), list(run.book().flags)) == (["breach"], ["suspect"])
