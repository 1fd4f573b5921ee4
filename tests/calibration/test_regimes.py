"""The Markov estimators against statsmodels, a plain likelihood, counts by hand and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import gvcal
from gvcal.calibration.regimes import hidden_markov


def two_regimes(size, days):
    """Closes and returns in percent, from a chain that leaves its calm state 5% and its wild one 10% of the time."""
    rng, wild = np.random.default_rng(3), [False]
    for uniform in rng.random(days - 1):
        wild.append(uniform < (0.9 if wild[-1] else 0.05))
    shocks = 0.8 * rng.standard_normal((days, size)) + 0.6 * rng.standard_normal((days, 1))
    percents = np.where(wild, 2.5, 0.8)[:, None] * shocks
    closes = 100 * np.exp(np.vstack([np.zeros(size), percents.cumsum(axis=0) / 100]))
    return pd.DataFrame(closes, pd.bdate_range("2021-01-04", periods=days + 1), list("ABC"[:size])), percents


@pytest.mark.parametrize("days", [200, 201])
def test_likelihood_and_filter_against_statsmodels(days):
    _, percents = two_regimes(1, days)
    oracle = MarkovRegression(percents[:, 0], 2, trend="n", switching_variance=True).smooth([0.95, 0.2, 0.7, 5.0])
    chain = hidden_markov.Regimes(np.array([[0.95, 0.05], [0.2, 0.8]]), np.array([[[0.7]], [[5.0]]]))
    expected = hidden_markov.expectations(percents, chain)
    assert expected.log_likelihood - days / 2 * np.log(2 * np.pi) == pytest.approx(oracle.llf, rel=1e-12)
    np.testing.assert_allclose(hidden_markov.filtered(percents, chain)[1:], oracle.filtered_marginal_probabilities)
    smoothed = oracle.smoothed_marginal_probabilities
    np.testing.assert_allclose(expected.days, smoothed.sum(axis=0))
    np.testing.assert_allclose(expected.products.ravel(), percents[:, 0] ** 2 @ smoothed)
    np.testing.assert_allclose(expected.transitions, oracle.smoothed_joint_probabilities.sum(axis=2).T)


def test_estimates_and_errors_against_a_plain_likelihood():
    closes, percents = two_regimes(2, 500)
    table = gvcal.fit(closes, "markov", "dynamic", states=2, shrinkage=False).parameters
    entries = [
        name.format(state) for state in "12" for name in ("variance {}[A]", "covariance {}[A,B]", "variance {}[B]")
    ]
    rows = table.loc[["transition 1 to 2", "transition 2 to 1", *entries]]
    units = np.array([1, 1, *[252e-4] * 6])

    def log_likelihood(values):
        up, down = values[:2]
        calm, wild = (
            stats.multivariate_normal.pdf(percents, cov=[[a, b], [b, c]]).tolist()
            for a, b, c in values[2:].reshape(2, 3)
        )
        total, is_wild = 0.0, up / (up + down)
        for if_calm, if_wild in zip(calm, wild, strict=True):
            is_wild = is_wild * (1 - down) + (1 - is_wild) * up
            density = is_wild * if_wild + (1 - is_wild) * if_calm
            total, is_wild = total + np.log(density), is_wild * if_wild / density
        return total

    found = rows["estimate"].to_numpy() / units
    covariance = np.linalg.inv(-approx_hess3(found, log_likelihood))
    errors = np.sqrt(np.diag(covariance))
    # EM leaves out what the first day's law says of the transitions, which is worth one day in 500.
    assert (np.abs(covariance @ approx_fprime(found, log_likelihood, centered=True)) < 0.25 * errors).all()
    np.testing.assert_allclose(rows["std_error"] / units, errors, rtol=0.06)
    assert table.loc["transition 1 to 1", "std_error"] == pytest.approx(rows["std_error"].iloc[0])


def test_the_prior_is_five_days_in_each_state():
    closes, percents = two_regimes(1, 300)
    fit = gvcal.fit(closes, "markov", "dynamic", states=2)
    table, overall = fit.parameters, 252e-4 * np.mean(percents**2)
    variances = table.loc[["variance 1[A]", "variance 2[A]"]]
    days = 5 / variances["prior_weight"]
    assert days.sum() == pytest.approx(310) and days @ variances["estimate"] == pytest.approx(310 * overall, rel=1e-4)
    assert variances["prior"].tolist() == pytest.approx([overall] * 2)
    assert table["prior"].iloc[:4].tolist() == pytest.approx([0.95, 0.05, 0.05, 0.95])
    assert table["prior_weight"].iloc[:4].tolist() == variances["prior_weight"].repeat(2).tolist()
    assert "4 free parameters" in fit.verdict


def test_counts_by_hand():
    closes, percents = two_regimes(2, 300)
    table = gvcal.fit(closes, "markov", "counts").parameters
    centred = (percents - percents.mean(axis=0)) / 100
    states = np.array(["down", "middle", "up"])[(centred > 0).sum(axis=1)]
    for source, target in (("down", "up"), ("middle", "down"), ("up", "up")):
        moved = states[1:][states[:-1] == source] == target
        found = table.loc[f"transition {source} to {target}"]
        assert (found["estimate"], found["std_error"]) == pytest.approx((moved.mean(), stats.sem(moved, ddof=0)))
    products = 252 * centred[states == "middle"].prod(axis=1)
    found = table.loc["covariance middle[A,B]"]
    assert (found["estimate"], found["std_error"]) == pytest.approx((products.mean(), stats.sem(products)))


def test_fitted_values_are_the_windows_own_expectation():
    """Within a window the states mix, and its determinant is not the mean of theirs."""
    fit = gvcal.fit(two_regimes(2, 300)[0], "markov", "counts")
    model = fit.to_model()
    returns = model.simulate_returns(np.random.default_rng(0), 40_000, 10 / 252, 10)
    centred = returns - returns.mean(axis=1, keepdims=True)
    legs = np.linalg.det(252 / 9 * centred.transpose(0, 2, 1) @ centred) / (8 / 9)
    assert fit.series["fitted"].to_numpy() == pytest.approx(legs.mean(), rel=0.02)
    assert model.mean_determinant(10 / 252) != pytest.approx(legs.mean(), rel=0.1)
