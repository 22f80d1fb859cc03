"""A book's tests together keep to the significance."""

import numpy as np
import pytest
from scipy.stats import binom

from benchmarks.backtests import alert_shares, clustered
from tailwatch.models import backtests
from tailwatch.monitors.backtest.alerts import report_backtest
from tailwatch.monitors.backtest.track_record import Forecast, TrackRecord
from tailwatch.monitors.outputs.alert_board import AlertBoard

NORMAL = Forecast(2.326348, 2.665214, 2.326348, 1.959964, 2.337803, 1.0)


@pytest.mark.parametrize("significance", [0.01, 0.05, 0.1])
def test_a_correct_model_alerts_no_more_often_than_the_significance(significance):
    losses = np.random.default_rng(7).standard_normal((4000, 250))
    failed, alerted = alert_shares(losses, significance=significance)
    assert 40 * significance < alerted <= 100 * significance < failed / 2


def test_an_understated_var_and_clusters_are_still_caught():
    generator = np.random.default_rng(8)
    assert alert_shares(generator.standard_normal((500, 250)) / 0.75)[1] > 90
    assert alert_shares(clustered(generator, 1000))[1] > 3 * 5


def test_the_frtb_rule_alerts_alone_since_chance_hardly_ever_fails_it():
    assert binom.sf(12, 250, 0.01) + binom.sf(30, 250, 0.025) == pytest.approx(2e-6, rel=0.1)
    results = {"kupiec": backtests.TestResult(4.0, 0.04, True), "frtb": backtests.TestResult(1.1, None, True)}
    assert backtests.worth_an_alert(results, 0.05) == ["frtb"]


def test_a_marginal_failure_is_shown_but_alerts_only_while_the_evidence_is_strong():
    record, board, states = TrackRecord(), AlertBoard((0, 1)), []
    losses = np.zeros(520)
    losses[[100, 117, 150, 161, 199, 207, 240, 262]] = 2.4
    for day, loss in enumerate(losses):
        record.judge(NORMAL, -loss, -loss, 0.0)
        record.test(0.05)
        report_backtest(board, day, "", {"main": record}, 0.05)
        kupiec = record.view().tests["kupiec"]
        states.append((record.exceptions_250, kupiec.failed, kupiec.alerting))
        assert kupiec.alerting == bool(board.keys_of("backtest-kupiec"))
    # Of 250 days, 7 exceptions have an exact p-value of 0.0137, and 8 of 0.004.
    assert [states[day] for day in (255, 300, 355)] == [(7, True, False), (8, True, True), (7, True, False)]
    last = [alert for alert in board.drain() if alert.rule == "backtest-kupiec"][-1]
    assert (last.state, "may be chance" in last.message) == ("resolved", True)
