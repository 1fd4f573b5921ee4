from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from arch import arch_model

import gvcal
from gvcal.evaluation import forecasters, scores
from gvcal.evaluation.dcc import Dcc
from gvcal.pricing.contracts import CONTRACTS
from tests.support.markets import made_up_closes

SHORT = {"train": 250, "refit": 100, "states": 2}
EVERY = list(forecasters.FORECASTERS)


@pytest.fixture(scope="module")
def result(closes):
    return gvcal.backtest(closes, forecasts=EVERY, **SHORT)


def test_origins_and_realized_legs(closes, result):
    assert list(result.realized.index) == list(closes.index[250:381:10])
    assert result.realized.iloc[3] == pytest.approx(gvcal.fit(closes[280:]).series["realized"][:2].mean())
    assert result.forecasts.gt(0).all(axis=None) and not result.failures


@pytest.mark.parametrize("model", ["heston", "bates", "bns", "markov"])
def test_a_forecast_is_the_strike_that_price_quotes(closes, result, model):
    for known in (250, 350):
        fit = gvcal.fit(closes[known - 250 : known + 1], model, "dynamic", states=2)
        assert result.forecasts.loc[fit.date, model] == pytest.approx(
            gvcal.price(fit, maturity="20d").fair_strike, rel=1e-9
        )


@pytest.mark.parametrize("last_kept", [280, 350])
def test_later_closes_change_no_earlier_forecast(closes, result, last_kept):
    changed = closes.copy()
    changed.iloc[last_kept + 1 :] *= np.random.default_rng(0).uniform(0.9, 1.1, (400 - last_kept, 3))
    other, date = gvcal.backtest(changed, forecasts=EVERY, **SHORT).forecasts, closes.index[last_kept]
    assert other.loc[:date].equals(result.forecasts.loc[:date])
    assert (other.iloc[-1] != result.forecasts.iloc[-1]).drop("curve").all()


@pytest.mark.parametrize("contract", list(CONTRACTS)[1:])
def test_every_contract(closes, contract):
    found = gvcal.backtest(
        closes[:301], contract, basket=list("ABC"[: CONTRACTS[contract].size]), target_return=0.0, paths=200, **SHORT
    )
    assert (found.forecasts.mean() / found.realized.mean()).between(0.2, 5).all()
    assert found.scores["qlike"].isna().all() == CONTRACTS[contract].signed


def test_a_failed_refit_is_recorded_and_the_run_goes_on(closes, result, monkeypatch):
    def failing(refit):
        if len(refit.returns) < 300:  # the second refit, but not the first when it is run on
            raise gvcal.CalibrationError("no luck")
        return forecasters.BASELINES["dcc"](refit)

    monkeypatch.setitem(forecasters.FORECASTERS, "dcc", failing)
    found = gvcal.backtest(closes, forecasts=["dcc"], **SHORT)
    assert found.failures == (f"dcc, refit of {closes.index[350]:%Y-%m-%d}: no luck",)
    assert found.forecasts["dcc"].equals(
        gvcal.backtest(closes, forecasts=["dcc"], train=250, refit=999).forecasts["dcc"]
    )


def test_garch_forecasts_are_archs_own():
    returns = np.log(made_up_closes(days=800)).diff().dropna().to_numpy()
    found = Dcc.fit(returns).track(returns, 20)(800)
    expected = arch_model(100 * returns[:, 2]).fit(disp="off").forecast(horizon=20).variance.iloc[-1] / 1e4
    np.testing.assert_allclose(found[:, 2, 2], expected, rtol=2e-3)
    assert found[-1, 0, 1] / np.sqrt(found[-1, 0, 0] * found[-1, 1, 1]) == pytest.approx(0.36, abs=0.1)


def test_scores():
    rng = np.random.default_rng(0)
    truth = np.exp(rng.standard_normal(300))
    realized = truth * rng.gamma(5, 0.2, 300)
    forecasts = {"good": np.outer(truth, [1, 0.394, 1.831]), "flat": np.full((300, 3), [truth.mean(), np.nan, np.nan])}
    good, flat = scores.score(realized, forecasts, "flat", False, 2, np.arange(300) < 100).values()
    loss = {name: realized / f[:, 0] - np.log(realized / f[:, 0]) - 1 for name, f in forecasts.items()}
    assert (good.qlike, good.qlike_calm) == pytest.approx((loss["good"].mean(), loss["good"][:100].mean()))
    test = sm.OLS(loss["good"] - loss["flat"], np.ones(300)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 4, "use_correction": False}
    )
    assert good.dm_statistic == pytest.approx(test.tvalues[0])
    assert (good.in_confidence_set, flat.in_confidence_set, flat.coverage, flat.dm_statistic) == (
        True,
        False,
        None,
        None,
    )
    assert good.coverage == pytest.approx(0.9, abs=0.05)
    assert good.profit == pytest.approx((realized - truth).mean())
    assert flat.worst_share == pytest.approx(np.sort(loss["flat"])[-6:].sum() / loss["flat"].sum())


def test_the_command(cli, closes_file):
    Path("baskets.txt").write_text("A,B\n# a comment\nB, C\nA,Z\n")
    arguments = f"backtest --prices {closes_file} --baskets baskets.txt --train 250 --contract trace"
    found = cli.json(arguments, code=65)
    assert [test["basket"] for test in found["backtests"]] == [["A", "B"], ["B", "C"]]
    assert list(found["backtests"][0]["forecasts"]) == ["heston", "bns", "dcc", "har", "ewma", "historical", "curve"]
    assert cli.json(arguments, "--jobs 2", code=65) == found
    assert cli(arguments, "--format html", code=65).stdout.count("<img") == 4
    assert "--train" in cli("backtest --train 1000 --prices", closes_file, code=65).stderr
