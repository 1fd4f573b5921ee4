"""Each baseline against pandas or statsmodels, at the origin 30 returns after a refit on 300."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import gvcal
from gvcal.evaluation.dcc import Dcc

TRAIN, ORIGIN, STEPS = 300, 330, 20


@pytest.fixture(scope="module")
def pair(closes):
    return closes[["A", "B"]][: ORIGIN + STEPS + 1]


@pytest.fixture(scope="module")
def returns(pair):
    return np.log(pair).diff().dropna().reset_index(drop=True)


def quoted(pair, name, contract):
    test = gvcal.backtest(pair, contract, train=TRAIN, forecasts=[name])
    ends = test.ranges[name].iloc[-1].tolist() if test.ranges else []
    return [test.forecasts[name].iloc[-1], *ends]


def daily_legs(returns, contract):
    return 252 * (returns["A"] * returns["B"] if contract == "covariance" else (returns**2).sum(axis=1))


@pytest.mark.parametrize("contract", ["trace", "covariance"])
def test_har_is_statsmodels_regression(pair, returns, contract):
    daily = daily_legs(returns, contract)  # row t is known once t + 1 returns are
    table = pd.DataFrame({span: daily.rolling(span).mean() for span in (10, 20, 60)})
    table["ahead"] = daily.rolling(STEPS).mean().shift(-STEPS)
    table = table if contract == "covariance" else np.log(table)
    known = table[: TRAIN - STEPS].dropna()
    fit = sm.OLS(known["ahead"], sm.add_constant(known[[10, 20, 60]])).fit()
    outcomes = fit.params @ [1, *table.loc[ORIGIN - 1, [10, 20, 60]]] + fit.resid
    back = np.positive if contract == "covariance" else np.exp
    expected = [back(outcomes).mean(), *back(outcomes.quantile([0.05, 0.95]))]
    assert quoted(pair, "har", contract) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("contract", ["trace", "covariance"])
@pytest.mark.parametrize("swing", [0, 1.5])
def test_ewma_is_pandas_average_with_the_best_decay(returns, contract, swing):
    """A variance that swings calls for another decay than a steady one."""
    returns = returns.mul(np.exp(swing * np.sin(returns.index / 40)) / 2, axis=0)
    pair = np.exp(pd.concat([0 * returns[:1], returns]).cumsum()).set_axis(pd.bdate_range("2021-01-04", periods=351))
    daily = daily_legs(returns, contract)
    started = pd.Series([daily[:TRAIN].mean(), *daily])
    outcomes = daily[:TRAIN].rolling(STEPS).mean().dropna().to_numpy()

    def loss(average):
        strikes = average[: len(outcomes)]
        if contract == "covariance":
            return np.mean((outcomes - strikes) ** 2)
        return np.mean(outcomes / strikes - np.log(outcomes / strikes) - 1)

    best = min((started.ewm(alpha=1 - decay, adjust=False).mean() for decay in (0.94, 0.97, 0.99)), key=loss)
    assert quoted(pair, "ewma", contract) == pytest.approx([best[ORIGIN]], rel=1e-9)


def test_historical_is_the_mean_of_settled_swaps(pair, returns):
    settled = daily_legs(returns, "trace")[ORIGIN - TRAIN : ORIGIN].rolling(STEPS).mean().dropna()
    assert quoted(pair, "historical", "trace") == pytest.approx([settled.mean(), *settled.quantile([0.05, 0.95])])


def test_dcc_plugs_its_covariances_into_the_leg(pair, returns):
    days = 252 * Dcc.fit(returns.to_numpy()[:TRAIN]).track(returns.to_numpy(), STEPS)(ORIGIN)
    determinants = days[:, 0, 0] * days[:, 1, 1] - days[:, 0, 1] ** 2
    assert quoted(pair, "dcc", "determinant") == pytest.approx([determinants.mean()], rel=1e-4)
    assert quoted(pair, "dcc", "trace") == pytest.approx([np.trace(days.mean(axis=0))], rel=1e-4)


def test_the_curve_is_the_papers_continuous_strike(pair):
    fit = gvcal.fit(pair[: TRAIN + 1], "heston", "curve")
    expected = gvcal.price(fit.to_model(), maturity="20d", sampling="continuous").fair_strike
    assert gvcal.backtest(pair, train=TRAIN, forecasts=["curve"]).forecasts["curve"].iloc[0] == pytest.approx(expected)
