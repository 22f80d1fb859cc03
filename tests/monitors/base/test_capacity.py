"""What still works, and what is refused, when the engine's tables are full."""

import pytest

from tailwatch.monitors.books import securities
from tailwatch.monitors.events.service.reconfigure import Reconfigure
from tailwatch.monitors.firm import desk_change
from tailwatch.monitors.market import market
from tests.monitors.desks import Run, at, desk, fill, history, ticks


def holding(**positions):
    return desk(books={"main": {"positions": positions}})


def test_symbols_that_nobody_holds_cannot_crowd_out_a_fill_or_a_new_position(monkeypatch):
    monkeypatch.setattr(market, "MAX_SYMBOLS", 3)
    run = Run(holding(A=1), history({"A": 100}))(ticks(*(("10:00", name, 5) for name in "XYZ")))
    run(fill("10:01", "main", "B", 2, 10), Reconfigure(time=at("10:01"), desk=holding(A=1, C=3)))
    run(ticks(("10:02", "B", 10.1), ("10:02", "C", 7), ("10:02", "Z", 5)))
    assert run.book().gross == pytest.approx(100 + 2 * 10.1 + 3 * 7)
    assert run.reasons == ["too-many-symbols"] * 2


def test_a_desk_that_would_bring_too_many_instruments_is_refused(monkeypatch):
    for module in (securities, desk_change):
        monkeypatch.setattr(module, "MAX_INSTRUMENTS", 2)
    run = Run(holding(A=1), history({"A": 100}))(fill("10:01", "main", "B", 2, 10))
    run(Reconfigure(time=at("10:01"), desk=holding(A=1, C=3)))
    assert (run.reasons, run.engine.desk, run.book().gross) == (["desk-change"], holding(A=1), 120)


def test_a_desk_whose_exchange_rate_would_have_too_long_a_name_is_refused():
    run = Run(holding(A=1), history({"A": 100}))(ticks(("10:00", "A", 100)))
    foreign = desk(books={"main": {"positions": {"A": 1}}}, instruments={"T": {"currency": "J" * 199}})
    assert run(Reconfigure(time=at("10:01"), desk=foreign)).reasons == ["desk-change"]
