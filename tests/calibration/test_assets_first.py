"""An asset has one forecast, whatever basket it is in. The dependence step leaves it alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gvcal
from gvcal.calibration.dynamic import constants, dependence
from gvcal.numerics.basics import to_correlation
from tests.support.bars import made_up_bars, report_dates
from tests.support.markets import made_up_closes

MODELS = ("heston", "bates", "bns")


def market(seed, with_bars):
    """Four assets and a crash that they share. With bars, the last has none and the second has given dates."""
    if not with_bars:
        closes = made_up_closes("ABCD", 300, seed)
        closes.iloc[200:] *= [0.9, 0.85, 0.8, 0.99]
        return closes
    prices = made_up_bars(list("ABCD"), 300, seed=seed, report_days=(10, 30, 50, 20))
    series = {name: table.drop(columns="D") for name, table in prices.series.items()}
    return replace(prices, series=series, events={"B": report_dates(prices, "B", 30)})


def strike(fit, contract, maturity, **terms):
    return gvcal.price(fit, contract, maturity, bootstrap=0, **terms).fair_strike


@settings(max_examples=20)
@given(
    model=st.sampled_from(MODELS),
    seed=st.integers(0, 100),
    with_bars=st.booleans(),
    order=st.permutations("ABCD"),
    size=st.integers(3, 4),
    days=st.integers(1, 800),
    sampling=st.sampled_from(["daily", "continuous"]),
)
def test_variances_and_covariances_are_the_same_in_every_basket(model, seed, with_bars, order, size, days, sampling):
    prices, basket, maturity = market(seed, with_bars), order[:size], f"{days}d"
    terms = {"sampling": sampling, "rate": 0.03}

    def fit(assets):
        return gvcal.fit(prices, model, "dynamic", basket=assets)

    whole = fit(basket)
    alone = [strike(fit([asset]), "variance", maturity, **terms) for asset in basket]
    assert strike(whole, "trace", maturity, **terms) == pytest.approx(sum(alone), rel=1e-9)
    assert strike(whole, "variance", maturity, basket=basket[:1], **terms) == pytest.approx(alone[0], rel=1e-9)
    of_pair = strike(fit(basket[:2]), "covariance", maturity, **terms)
    assert strike(whole, "covariance", maturity, basket=basket[1::-1], **terms) == pytest.approx(of_pair, rel=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_an_assets_estimates_are_its_own(closes, model):
    alone, in_basket = (gvcal.fit(table, model, "dynamic").parameters["estimate"] for table in (closes[["B"]], closes))
    own = [label for label in alone.index if "[B]" in label and "kappa2" not in label]
    pd.testing.assert_series_equal(alone[own], in_basket[own])


def test_part_of_a_fit_has_the_range_and_interval_of_a_fit_to_that_part(closes):
    whole, part = (gvcal.fit(table, "bns", "dynamic") for table in (closes, closes[["C", "A"]]))
    terms = {"quantiles": True, "paths": 200}
    assert gvcal.price(whole, "correlation", "20d", basket="C,A", **terms) == gvcal.price(
        part, "correlation", "20d", **terms
    )


def test_part_of_a_joint_fit_says_so(closes):
    quote = gvcal.price(gvcal.fit(closes, "markov", "dynamic", states=2), "variance", "20d", basket="B", bootstrap=0)
    assert "A fit to B alone would differ" in " ".join(quote.notes)


def test_an_unindexed_row_is_the_mean_of_the_assets_and_no_free_parameter(closes):
    fit = gvcal.fit(closes, "bns", "dynamic")
    table = fit.parameters
    for name in ("speed", "gain", "level_weight", "response", "fall_response"):
        of_assets = table.loc[[f"{name}[{asset}]" for asset in "ABC"]]
        assert table.loc[name, "estimate"] == pytest.approx(of_assets["estimate"].mean())
        assert 0 < table.loc[name, "std_error"] < of_assets["std_error"].mean()
        assert table.loc[name, "derived"] and not of_assets["derived"].any()
    assert table.loc["common_gain"].drop("name").equals(table.loc["gain"].drop("name"))
    assert "common_gain" not in str(fit) and "  mean (derived)" in str(fit)
    assert "  mean (derived)" not in str(gvcal.fit(closes["A"], "bns", "dynamic"))


def test_correlations_against_pandas():
    standardized = np.random.default_rng(0).standard_normal((3, 3000)).cumsum(axis=0)
    correlations = dependence.Correlations(standardized, np.eye(3))
    products = pd.DataFrame((standardized[:, None] * standardized).reshape(9, -1).T)
    for found, half_life in (
        (correlations.recent, constants.RECENT_HALF_LIFE),
        (correlations.long_run, constants.LONG_RUN_HALF_LIFE),
    ):
        expected = to_correlation(products.ewm(halflife=half_life).mean().to_numpy()[-2].reshape(3, 3))
        np.testing.assert_allclose(found(np.array([0, 2999])), [np.eye(3), expected], atol=2e-4)


@given(st.integers(1, 6), st.integers(0, 1000), st.floats(0, 0.95))
def test_tightening_undoes_independent_noise_and_never_makes_a_matrix_singular(size, seed, most):
    rng = np.random.default_rng(seed)
    roots, shares = rng.standard_normal((size, size + 1)), rng.uniform(0, most, size)
    correlation = to_correlation(roots @ roots.T)
    tight = dependence.tightened(correlation, shares)
    assert np.linalg.eigvalsh(tight)[0] >= (0.999 - constants.MOST_TIGHTENING) * np.linalg.eigvalsh(correlation)[0]
    if np.diag(np.linalg.inv(correlation)) @ shares <= constants.MOST_TIGHTENING:
        np.testing.assert_allclose(tight * np.sqrt(np.outer(1 - shares, 1 - shares)) + np.diag(shares), correlation)


def with_correlation(correlations, seed=0, sign=1):
    first, second = 0.01 * np.random.default_rng(seed).standard_normal((2, len(correlations))) * [[1], [sign]]
    returns = np.column_stack([first, correlations * first + np.sqrt(1 - correlations**2) * second])
    closes = pd.DataFrame(
        np.exp(returns.cumsum(axis=0)), pd.bdate_range("2019-01-01", periods=len(returns)), ["A", "B"]
    )
    return gvcal.fit(100 * closes, "bns", "dynamic")


@pytest.mark.parametrize("true", [-0.4, 0, 0.6])
def test_a_constant_correlation_is_quoted_as_it_is(true):
    """The samples come in mirrored pairs, whose sampling errors cancel."""
    fits = [with_correlation(np.full(1000, true), seed, sign) for seed in range(4) for sign in (1, -1)]
    assert np.mean([strike(fit, "correlation", "60d", paths=400) for fit in fits]) == pytest.approx(true, abs=0.05)


def test_a_recent_correlation_fades():
    fit = with_correlation(np.where(np.arange(1000) < 970, 0.0, 0.95))
    week, quarter, years = (strike(fit, "correlation", term, paths=400) for term in ("5d", "60d", "2y"))
    assert week > quarter + 0.05 > years + 0.1


def test_a_correlation_that_has_roamed_is_more_uncertain():
    steady, roaming = with_correlation(np.full(1000, 0.3)), with_correlation(0.3 + 0.55 * np.sin(np.arange(1000) / 30))
    assert roaming.params["correlation_dispersion"] > steady.params["correlation_dispersion"] + 0.04
