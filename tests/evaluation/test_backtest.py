from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gvcal
from gvcal.evaluation import baselines, forecasters
from gvcal.evaluation.plan import Plan
from gvcal.evaluation.refit import Forecast
from gvcal.pricing.contracts import CONTRACTS
from gvcal.workflow.backtest import backtest

SHORT = {"train": 250, "refit": 100, "states": 2}
EVERY = list(forecasters.FORECASTERS)
BASKET = ["C", "A", "B"]


@pytest.fixture(scope="module")
def result(market):
    return gvcal.backtest(market, basket=BASKET, forecasts=EVERY, **SHORT)


def test_origins_and_realized_legs(market, result):
    closes = market.closes[BASKET]
    assert list(result.realized.index) == list(closes.index[250:381:10])
    assert result.realized.iloc[3] == pytest.approx(gvcal.fit(closes[280:]).series["realized"][:2].mean())
    assert result.forecasts.gt(0).all(axis=None) and not result.failures
    assert set(EVERY) - set(result.ranges) == {"dcc", "ewma", "curve"}
    low, high = result.ranges["bns"]["low"], result.ranges["bns"]["high"]
    assert result.scores["coverage"]["bns"] == result.realized.between(low, high).mean()
    assert result.scores["log_error"]["bns"] == pytest.approx(np.var(np.log(result.realized / result.forecasts["bns"])))


@pytest.mark.parametrize("model", forecasters.MODELS)
def test_a_forecast_is_the_strike_that_price_quotes(market, result, model):
    for known in (250, 350):
        rows = market.narrowed_to(market.closes[known - 250 : known + 1])
        fit = gvcal.fit(rows, model, "dynamic", basket=BASKET, states=2)
        strike = gvcal.price(fit, maturity="20d").fair_strike
        assert result.forecasts.loc[fit.date, model] == pytest.approx(strike, rel=1e-9)


def test_a_range_is_that_of_the_leg_on_closes(closes):
    """A range from 400 paths is noisy, so it is held to `price` on average over seeds."""
    quote = gvcal.price(gvcal.fit(closes[:251], "bns", "dynamic"), "trace", "20d", sampling="daily", quantiles=True)
    tests = [gvcal.backtest(closes[:271], "trace", train=250, forecasts=["bns"], seed=seed) for seed in range(12)]
    ends = np.mean([test.ranges["bns"].iloc[0] for test in tests], axis=0)
    assert ends == pytest.approx([quote.quantiles["0.05"], quote.quantiles["0.95"]], rel=0.06)


@pytest.mark.parametrize("last_kept", [280, 350])
def test_later_values_of_any_series_change_no_earlier_forecast(market, result, last_kept):
    """The noise also breaks later bars, which must not discredit earlier ones."""
    rng, date = np.random.default_rng(0), market.closes.index[last_kept]

    def disturbed(table):
        changed = table.copy()
        changed.iloc[last_kept + 1 :] *= rng.uniform(0.9, 1.1, table.iloc[last_kept + 1 :].shape)
        return changed

    series = {name: disturbed(table) for name, table in market.series.items()}
    changed = replace(market, closes=disturbed(market.closes), series=series, market=disturbed(market.market))
    other = gvcal.backtest(changed, basket=BASKET, forecasts=EVERY, **SHORT)
    pd.testing.assert_frame_equal(other.forecasts[:date], result.forecasts[:date], check_exact=True)
    for name, ends in result.ranges.items():
        pd.testing.assert_frame_equal(other.ranges[name][:date], ends[:date], check_exact=True)
    assert (other.forecasts.iloc[-1] != result.forecasts.iloc[-1]).drop("curve").all()


@pytest.mark.parametrize("contract", list(CONTRACTS)[1:])
def test_every_contract(closes, contract):
    basket = list("ABC"[: CONTRACTS[contract].size])
    found = gvcal.backtest(closes[:291], contract, basket=basket, target_return=0.0, paths=200, **SHORT)
    assert (found.forecasts.mean() / found.realized.mean()).between(0.2, 5).all()
    assert found.scores[["qlike", "log_error"]].isna().all(axis=None) == CONTRACTS[contract].signed
    assert ("RMSE" in found.verdict) == CONTRACTS[contract].signed
    fit = gvcal.fit(closes[:251], "bns", "dynamic", basket=basket)
    if contract != "constrained-eigenvalue":  # whose weights are the sample's, so that all quote one swap
        assert found.forecasts["bns"].iloc[0] == pytest.approx(gvcal.price(fit, contract, "20d", paths=200).fair_strike)


def test_scoring_from_a_date_skips_earlier_work_and_changes_no_forecast(market, result, monkeypatch):
    date, refits = market.closes.index[360], []
    monkeypatch.setitem(forecasters.FORECASTERS, "har", lambda refit: refits.append(refit) or baselines.har(refit))
    late = gvcal.backtest(market, basket=BASKET, forecasts=["bns", "har"], score_from=date.date(), **SHORT)
    pd.testing.assert_frame_equal(late.forecasts, result.forecasts.loc[date:, ["bns", "har"]], check_exact=True)
    pd.testing.assert_frame_equal(late.ranges["bns"], result.ranges["bns"][date:], check_exact=True)
    assert len(refits) == 1
    with pytest.raises(gvcal.DataError, match="`score_from` 2030-01-01"):
        gvcal.backtest(market, score_from="2030-01-01")


@pytest.mark.parametrize("score_from", [None, "2022-05-20"])
def test_a_failed_refit_is_recorded_and_the_run_goes_on(closes, monkeypatch, score_from):
    def failing(refit):
        if len(refit.returns) < 300:  # the second refit, but not the first when it is run on
            raise gvcal.CalibrationError("no luck")
        return baselines.har(refit)

    monkeypatch.setitem(forecasters.FORECASTERS, "har", failing)
    found = gvcal.backtest(closes, forecasts=["har"], score_from=score_from, **SHORT)
    assert found.failures == (f"har, refit of {closes.index[350]:%Y-%m-%d}: no luck",)
    never_refitted = gvcal.backtest(closes, forecasts=["har"], train=250, refit=999, score_from=score_from)
    pd.testing.assert_frame_equal(found.forecasts, never_refitted.forecasts)


def test_a_missing_strike_costs_only_its_origin(closes, monkeypatch):
    def patchy(refit):
        return lambda count: Forecast(np.inf if count == 300 else 1e-5)

    monkeypatch.setitem(forecasters.FORECASTERS, "ewma", patchy)
    found = gvcal.backtest(closes, forecasts=["historical", "ewma"], **SHORT)
    assert list(found.scored.index[~found.scored]) == [closes.index[300]]
    assert found.failures == (f"ewma, on {closes.index[300]:%Y-%m-%d}: its strike is not finite.",)
    assert "1 of 14 origins" in found.warnings[-1]
    ratios = found.realized / found.forecasts["historical"]
    assert found.scores["level"]["historical"] == pytest.approx(ratios[found.scored].mean())


def test_a_stale_start_costs_only_its_refit(closes):
    stale = closes.assign(B=closes["B"].where(closes.index >= closes.index[250]).bfill())
    found = gvcal.backtest(stale, forecasts=["historical"], **SHORT)
    assert "B is constant" in found.failures[0]
    assert list(found.scored.index[found.scored]) == list(closes.index[350:381:10])
    with pytest.raises(gvcal.CalibrationError, match="B is constant"):
        gvcal.backtest(closes.assign(B=5.0), forecasts=["historical"], **SHORT)


def test_the_crisis_includes_both_its_dates(closes):
    first, last = (f"{closes.index[at]:%Y-%m-%d}" for at in (270, 300))
    found = gvcal.backtest(closes, forecasts=["historical"], crisis=(first, last), **SHORT)
    ratios = found.realized / found.forecasts["historical"]
    assert found.scores["level_calm"].item() == pytest.approx(ratios.drop(ratios[first:last].index).mean())
    assert not any("`crisis`" in warning for warning in found.warnings)
    elsewhen = gvcal.backtest(closes, forecasts=["historical"], crisis=("2008-09-01", "2009-03-31"), **SHORT)
    assert "No origin falls between" in elsewhen.warnings[-1]


@pytest.mark.parametrize(
    ("count", "maturity", "train"),
    [(3500, "20d", 1000), (1250, "20d", 1000), (1249, "20d", 950), (752, "20d", 500), (400, "20d", 200),
     (170, "20d", 150), (1400, "1y", 850), (3500, "3y", 1512)],
)  # fmt: skip
def test_the_default_training_span_leaves_swaps_to_score(count, maturity, train):
    assert Plan(maturity=maturity).for_returns(count, "A").train == train


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"train": 381}, gvcal.DataError, "needs 401.*smaller `train`"),
        ({"maturity": "1y"}, gvcal.DataError, "shorter `maturity`"),
        ({"train": 39}, gvcal.UsageError, "twice the maturity, 40"),
        ({"train": 10**30}, gvcal.UsageError, "`train` .* 1,000,000"),
        ({"train": 250.5}, gvcal.UsageError, "`train` must be a whole number"),
        ({"refit": 10**30}, gvcal.UsageError, "`refit` .* 1,000,000"),
        ({"refit": 0}, gvcal.UsageError, "`refit`"),
        ({"paths": 10**12}, gvcal.UsageError, "`paths`"),
        ({"jobs": 10**6}, gvcal.UsageError, "`jobs`"),
        ({"seed": -1}, gvcal.UsageError, "`seed`"),
        ({"forecasts": []}, gvcal.UsageError, "list of names"),
        ({"forecasts": ["dc"]}, gvcal.UsageError, "Did you mean dcc"),
        ({"crisis": ("2021-06-01", "2021-01-01")}, gvcal.UsageError, "ends before it starts"),
        ({"crisis": ("2021-06-01", "soon")}, gvcal.UsageError, "`crisis` soon"),
        ({"score_from": "last year"}, gvcal.UsageError, "`score_from`"),
        ({"trian": 250}, gvcal.UsageError, "Did you mean train"),
    ],
)
def test_bad_settings_are_named(closes, keywords, error, words):
    with pytest.raises(error, match=words):
        backtest(closes, **keywords)


def test_the_command(cli, closes_file):
    Path("baskets.txt").write_text("A,B\n# a comment\nB, C\nA,Z\n")
    arguments = f"backtest --prices {closes_file} --baskets baskets.txt --train 300 --contract trace"
    found = cli.json(arguments, code=65)
    first, second = found["backtests"]
    assert [first["basket"], second["basket"]] == [["A", "B"], ["B", "C"]]
    assert list(first["forecasts"]) == ["heston", "bns", "dcc", "har", "ewma", "historical", "curve"]
    assert len(first["ranges"]["bns"]["low"]) == len(first["ranges"]["bns"]["high"]) == len(first["date"])
    scores, pooled = [test["scores"] for test in (first, second)], found["summary"]["bns"]
    for name, wins in (("log_error", "log_baskets_won"), ("qlike", "baskets_won")):
        ratios = np.array([own["bns"][name] / own["dcc"][name] for own in scores])
        assert pooled[f"{name}_ratio"] == pytest.approx(np.sqrt(ratios.prod()))
        assert pooled[wins] == (ratios < 1).sum()
    assert pooled["level"] == pytest.approx(np.mean([own["bns"]["level"] for own in scores]))
    assert cli.json(arguments, "--jobs 2", code=65) == found


def test_each_format_opens_with_the_verdict(cli, closes_file):
    arguments = f"backtest --prices {closes_file} --model bns --baseline ewma --crisis 2022-01-01 2022-02-01"
    text = cli(arguments).stdout
    assert max(map(len, text.splitlines())) <= 80
    assert text.index("BNS was") < text.index("too short to tell") < text.index("log error  ")
    for name, mark in (("a.html", "<table"), ("a.md", "| forecast |"), ("a.tex", "\\toprule"), ("a.csv", "bns_high")):
        cli(arguments, "--output", name)
        assert mark in Path(name).read_text()
