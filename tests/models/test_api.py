"""The public Python API, and the summary of a fit that it shares with `tailwatch fit`."""

import json
import subprocess
import sys

import msgspec
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tailwatch.models import InputError, fit
from tailwatch.models.covariance.registry import COVARIANCES
from tailwatch.models.diagnostics import diagnose
from tests.models.simulated import market

FRAME = pd.DataFrame(market(520, 3), pd.bdate_range("2020-01-01", periods=520), ["A", "B", "C"])


def test_frames_are_matched_by_label_and_arrays_by_position():
    by_label, by_position = fit(FRAME[:500]), fit(FRAME[:500].to_numpy())
    by_label.step(FRAME[500:518][["C", "A", "B"]])
    by_label.step(FRAME.iloc[518][::-1])
    by_label.step({"C": 0.01, "A": -0.02})
    by_position.step(FRAME[500:519].to_numpy())
    by_position.step([-0.02, np.nan, 0.01])
    assert list(by_label.forecast().columns) == ["A", "B", "C"]
    assert_allclose(by_label.forecast(10), by_position.forecast(10))
    assert by_label.risk({"B": 5.0}) == by_position.risk([0, 5.0, 0])


def test_a_refit_equals_a_fresh_fit_of_the_same_window():
    model = fit(FRAME[:400], window=300)
    model.step(FRAME[400:])
    model.refit()
    assert_allclose(model.forecast(), fit(FRAME[-300:]).forecast())


def test_normal_and_historical_risk_equal_the_textbook_figures():
    book = np.array([1e6, -5e5, 0])
    profits = FRAME.to_numpy()[-499:] @ book
    sigma = np.sqrt(np.mean(profits**2))
    normal = fit(FRAME, covariance="sample", method="normal", window=499)
    assert normal.risk(book)[:2] == pytest.approx((2.3263 * sigma, 2.6652 * sigma), rel=1e-4)
    assert normal.risk(book, 10).var == pytest.approx(2.3263 * sigma * 10**0.5, rel=1e-4)
    historical = fit(FRAME, covariance="sample", method="historical", window=499).risk(book)
    assert historical.var == pytest.approx(-np.sort(profits)[4])


@pytest.mark.parametrize("method", ["calibrated", "cornish-fisher", "evt", "filtered", "monte-carlo"])
@pytest.mark.parametrize("horizon", [1, 10])
def test_every_method_finds_about_the_normal_multiple_in_normal_shocks(method, horizon):
    risk = fit(FRAME, method=method, errors="normal").risk([1, 1, 1], horizon)
    assert 2.0 < risk.var / risk.sigma < 2.9
    assert risk.es > risk.var
    assert risk.note == ""


def test_too_little_history_is_stated():
    model = fit(FRAME[:50])
    assert "100 periods" in model.failures[None]
    assert "Student-t" in model.risk([1, 0, 0]).note


def test_a_column_without_returns_is_unknown_and_not_riskless():
    model = fit(FRAME.assign(D=np.nan), covariance="ewma")
    assert model.forecast()["D"].isna().all()
    with pytest.raises(InputError, match="'D' is held but has no returns"):
        model.risk({"D": 1})


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda _: fit(FRAME, covarience="dcc"), "unknown field `covarience`"),
        (lambda _: fit(FRAME, decay=1.5), "decay"),
        (lambda _: fit(FRAME.reset_index()), "dates in the index"),
        (lambda _: fit(FRAME.assign(D="x")), "must be numbers"),
        (lambda _: fit(FRAME[::-1]), "oldest first"),
        (lambda _: fit(FRAME[:1]), "two or more periods"),
        (lambda _: fit(100 * (1 + FRAME).cumprod()), "look like prices"),
        (lambda _: fit(FRAME[["A", "A"]]), "same name"),
        (lambda _: fit(np.zeros((200, 11)), covariance="dvech"), "at most 10"),
        (lambda model: model.step([0.01, 0.02]), "3 columns"),
        (lambda model: model.step({"Z": 0.01}), "'Z'"),
        (lambda model: model.step([np.inf, 0, 0]), "infinite"),
        (lambda model: model.risk([np.nan, 0, 0]), "NaN"),
        (lambda model: model.forecast(0), "horizon"),
        (lambda model: model.provisional([0, 0, 0], 2), "from 0 to 1"),
    ],
)
def test_bad_input_is_refused_with_advice(use, message):
    with pytest.raises(InputError, match=message):
        use(fit(FRAME, covariance="ewma"))


@pytest.mark.parametrize("name", sorted(COVARIANCES.keys() - {"portfolio"}))
def test_a_summary_says_what_became_of_each_series_and_holds_no_nan(name):
    frame = FRAME[["A", "B"]].assign(still=0.0, young=FRAME["C"][-40:], empty=np.nan)
    summary = fit(frame, covariance=name).summary()
    json.dumps(msgspec.to_builtins(summary), allow_nan=False)
    statuses = [series.status for series in summary.series.values()]
    if name in ("ewma", "sample"):
        assert set(statuses) == {"fixed"}
    else:
        assert set(statuses[:2]) <= {"converged", "boundary"}
        assert statuses[2:] == ["failed", "young", "young"]
    assert summary.series["empty"].volatility is None


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_diagnostics_equal_statsmodels_and_see_clustering():
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

    returns = 100 * market(2000, 1)[:, 0]
    found = diagnose(np.r_[np.nan, returns])
    as_pair = msgspec.structs.astuple
    assert_allclose(as_pair(found.ljung_box), acorr_ljungbox(returns**2, lags=[10]).iloc[0])
    assert_allclose(as_pair(found.arch_lm), tuple(het_arch(returns, nlags=10))[:2])
    assert_allclose(as_pair(found.jarque_bera), tuple(stats.jarque_bera(returns)))
    assert found.arch_lm.p_value < 1e-6
    assert fit(returns, window=2000).summary().series["0"].diagnostics.arch_lm.p_value > 0.05


def test_a_fit_is_the_same_to_the_bit_in_a_process_with_other_blas_threads(tmp_path, monkeypatch):
    returns = market(300, 40)
    np.save(tmp_path / "returns.npy", returns)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    script = (
        "import numpy as np; from tailwatch.models import fit;"
        "np.save('forecast.npy', fit(np.load('returns.npy')).forecast())"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert np.load(tmp_path / "forecast.npy").tobytes() == fit(returns).forecast().tobytes()
