"""Backtests of a forecaster that is told the leg, and is then off by a known amount."""

import numpy as np
import pytest
import statsmodels.api as sm

import gvcal
from gvcal.evaluation import forecasters, pooling
from gvcal.evaluation.refit import Forecast
from tests.support.markets import made_up_closes

CLOSES = made_up_closes(["A"], 1000)
RETURNS = np.log(CLOSES["A"]).diff().to_numpy()[1:]


def oracle(miss, factor=1.0, crash=1.0):
    """Its log strikes miss by about ± `miss`, so its log error is near miss². At one origin it is `crash` too low."""

    def forecast(count):
        leg = 252 * np.mean(RETURNS[count : count + 20] ** 2)
        error = miss * (-1) ** (count // 10) * (1 + 0.2 * np.sin(count))
        strike = factor * leg * np.exp(error) / (crash if count == 500 else 1)
        return Forecast(strike, 0, leg / 2 if count % 40 == 0 else 2 * leg)

    return lambda refit: forecast


@pytest.fixture
def backtest(monkeypatch):
    def run(days=1000, **oracles):
        for name, forecaster in oracles.items():
            monkeypatch.setitem(forecasters.FORECASTERS, name, forecaster)
        return gvcal.backtest(CLOSES[: days + 1], "variance", forecasts=list(oracles), train=190, refit=9999)

    return run


def test_a_win(backtest):
    found = backtest(bns=oracle(0.1), dcc=oracle(0.2), har=oracle(0.3))
    assert found.verdict == (
        "BNS beat DCC-GARCH: its log error was 75% lower (p < 0.001). The legs averaged 1.01 times its strikes. "
        "Its 5-95% range held 75% of the legs."
    )
    assert not found.warnings
    assert str(found).startswith("BNS beat") and max(map(len, str(found).splitlines())) <= 80
    assert found._repr_html_().startswith("<p>BNS beat") and "<table" in found._repr_html_()


def test_a_loss_is_said_as_plainly(backtest):
    verdict = backtest(bns=oracle(0.2, factor=2), dcc=oracle(0.1), har=oracle(0.05)).verdict
    assert verdict.startswith("BNS lost to DCC-GARCH: its log error was 300% higher (p < 0.001).")
    assert "0.51 times its strikes, so it quoted too high." in verdict
    assert verdict.endswith("HAR had a log error 94% lower than BNS.")


def test_one_crash_is_no_evidence_and_is_named(backtest):
    found = backtest(bns=oracle(0.1, crash=100), dcc=oracle(0.2))
    assert found.verdict.startswith("BNS was behind DCC-GARCH, but not significantly")
    assert "so it quoted too low" in found.verdict
    assert f"that of {CLOSES.index[500]:%Y-%m-%d} paid" in found.warnings[0]


@pytest.mark.parametrize(("days", "warned"), [(780, True), (790, False)])
def test_fewer_than_thirty_swaps_end_to_end_are_too_few(backtest, days, warned):
    warnings = backtest(days, bns=oracle(0.1), dcc=oracle(0.2)).warnings
    assert ["29 swaps end to end. About 20 more" in text for text in warnings] == [True] * warned


def test_verdicts_without_a_test(backtest):
    assert "ahead of DCC-GARCH, on too few swaps to tell" in backtest(300, bns=oracle(0.1), dcc=oracle(0.2)).verdict
    assert "no baseline to beat" in backtest(bns=oracle(0.1)).verdict
    assert backtest(bns=oracle(np.nan), dcc=oracle(0.2)).verdict.startswith("BNS gave no strike")


def test_baskets_are_pooled_by_the_geometric_mean(backtest):
    tests = [backtest(bns=oracle(miss), dcc=oracle(0.2)) for miss in (0.05, 0.1, 0.4)]
    assert pooling.verdict(tests).startswith(
        "Over 3 baskets BNS was ahead of DCC-GARCH: its log error was 60% lower. "
        "It was ahead in 2 baskets (2 significantly) and behind in 1 (1 significantly)."
    )
    own, reference = pooling.pool(tests).values()
    assert (own.log_baskets_won, own.log_baskets_in_confidence_set, own.coverage) == (2, 2, 0.75)
    assert (reference.log_error_ratio, reference.log_baskets_won, reference.level_calm) == (1, None, None)


@pytest.mark.parametrize(("maturity", "lags"), [("10d", 2), ("25d", 6), ("60d", 12)])
def test_the_tests_allow_for_the_swaps_that_are_open_at_once(maturity, lags):
    found = gvcal.backtest(CLOSES, "variance", maturity, forecasts=["ewma", "historical"], train=200)
    errors = np.log(found.forecasts.rdiv(found.realized, axis=0))
    squares = (errors - errors.mean()) ** 2
    regression = sm.OLS(squares["historical"] - squares["ewma"], np.ones(len(squares)))
    expected = regression.fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": False})
    assert found.scores["log_dm_statistic"]["historical"] == pytest.approx(expected.tvalues.item())
