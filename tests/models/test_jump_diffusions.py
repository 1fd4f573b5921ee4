"""Merton, Kou and Couch's additive leverage, against series, quadrature and simulations written out here."""

import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import gvcal
from tests.support.markets import example_model, example_params

KOU = {"volatility": 0.16, "jump_rate": 1, "up_probability": 0.4, "up_decay": 10, "down_decay": 5}


@pytest.mark.parametrize("strike", [70, 100, 125])
def test_merton_against_his_series_of_black_scholes_prices(strike):
    model = example_model("merton", 1, volatility=0.2, jump_rate=2, jump_mean=-0.1, jump_std=0.15)
    jumps, years = np.arange(40), 0.5
    growth = np.exp(-0.1 + 0.15**2 / 2)
    forward = 100 * growth**jumps * np.exp(-2 * years * (growth - 1))
    deviation = np.sqrt(0.04 * years + jumps * 0.15**2)
    d1 = np.log(forward / strike) / deviation + deviation / 2
    calls = forward * stats.norm.cdf(d1) - strike * stats.norm.cdf(d1 - deviation)
    expected = stats.poisson.pmf(jumps, 2 * years) @ calls
    assert gvcal.option_prices(model, strike, years, spot=100) == pytest.approx(expected, abs=1e-7)


def test_kou_gives_the_call_price_of_his_numerical_example():
    found = gvcal.option_prices(example_model("kou", 1, **KOU), 98, 0.5, spot=100, rate=0.05)
    assert found == pytest.approx(9.14732, abs=5e-6)


@given(st.floats(-9, 6))
def test_kou_transform_of_squared_jumps_against_quadrature(power):
    s = 10**power

    def side(decay):
        def integrand(log_size):
            size = np.exp(log_size)
            return size * decay * np.exp(-decay * size) * np.expm1(-s * size**2)

        return integrate.quad(integrand, -25, 3, epsabs=0, epsrel=1e-11, limit=200)[0]

    found = example_model("kou", 1, **KOU | {"volatility": 1e-9}).log_laplace(np.array([s]), 1.0)
    assert found.item() == pytest.approx(0.4 * side(10) + 0.6 * side(5), rel=1e-8, abs=0)


@pytest.mark.parametrize("kind", ["heston", "bates"])
def test_additive_leverage_gives_couchs_eq_26(kind):
    values = {"speed": 2, "initial_variance": 0.09, "long_run_variance": 0.04, "vol_of_variance": 0.4, "leverage": 0}
    model = example_model(kind, 1, **values, additive_leverage=-1.5)
    expected = (0.4**2 * 1.5**2 + 1) * ((1 - np.exp(-2 * 0.5)) / (2 * 0.5) * (0.09 - 0.04) + 0.04)
    expected += 2 * (0.03**2 + 0.05**2) if kind == "bates" else 0
    assert gvcal.price(model, "variance", maturity=0.5).fair_strike == pytest.approx(expected, rel=1e-12)


def test_additive_leverage_against_an_euler_scheme_of_couchs_equations():
    """dX = √v dW + ρ dv, with the W correlated at 0.35 and the variances driven by noise of their own."""
    rho, paths, steps, years = np.array([-2.5, 1.5]), 8000, 250, 0.5
    values = {"speed": 2, "initial_variance": 0.09, "long_run_variance": 0.06, "vol_of_variance": 0.4, "leverage": 0}
    model = example_model("heston", 2, **values, initial_dispersion=0, additive_leverage=rho)
    rng, dt, mixing = np.random.default_rng(0), years / steps, np.linalg.cholesky([[1, 0.35], [0.35, 1]])
    variance, realized, with_variance = np.full((paths, 2), 0.09), np.zeros((paths, 2, 2)), np.zeros((paths, 2))
    for _ in range(steps):
        own, other = rng.standard_normal((2, paths, 2))
        root = np.sqrt(variance.clip(0) * dt)
        change = 2 * (0.06 - variance) * dt + 0.4 * root * own
        returns = root * (other @ mixing.T) + rho * change
        realized += returns[:, :, None] * returns[:, None, :] / years
        with_variance += returns * change / years
        variance += change
    np.testing.assert_allclose(model.mean_covariance(years), realized.mean(axis=0), rtol=0.02)
    covariation = model.leverage * model.vol_of_variance * model.mean_variance(years) / (1 + (0.4 * rho) ** 2)
    np.testing.assert_allclose(covariation, with_variance.mean(axis=0), rtol=0.02)
    assert model.select(["S0"]).variance_of_realized(years) == pytest.approx(realized[:, 0, 0].var(), rel=0.1)
    assert np.isfinite(model.simulate_returns(rng, 2, years, 5)).all()


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("merton", {"jump_rate": 10_000}, "jump_rate counts jumps a year and can be at most 1,000"),
        ("merton", {"jump_mean": 800}, "jump_mean is in the log price"),
        ("merton", {"jump_std": -0.1}, "jump_std cannot be negative"),
        ("merton", {"volatility": 1e200}, "volatility must be finite and below"),
        ("merton", {"volatility": datetime.date(2024, 1, 2)}, "must hold numbers; it is the date 2024-01-02"),
        ("merton", {"correlation": 0.4}, r"a matrix \(a list of rows\) for 2 assets by 2 assets; it is 0.4"),
        ("merton", {"correlation": [[1, 0.4], [1]]}, "rows of equal length"),
        ("merton", {"correlation": None}, "needs correlation"),
        ("bates", {"jump_rate": 10_000}, "at most 1,000"),
        ("bns", {"jump_std": 50}, "within ±10"),
        ("kou", {"up_decay": 1}, "no finite mean"),
        ("kou", {"down_decay": 0}, "at least 0.1"),
        ("kou", {"up_probability": 40}, "is a probability"),
        ("heston", {"additive_leverage": -1}, "Keep one"),
        ("heston", {"additive_leverage": -1, "leverage": 0, "vol_of_variance": None}, "needs vol_of_variance"),
    ],
)
def test_bad_parameters(kind, change, words):
    with pytest.raises(gvcal.UsageError, match=words):
        gvcal.make_model(example_params(kind, 2) | change)


def test_a_chain_too_fast_to_simulate_is_refused():
    model = example_model("markov", 1, generator=[[-1e9, 1e9], [1e9, -1e9]])
    with pytest.raises(gvcal.UsageError, match="draws at most 1,000"):
        gvcal.simulate(model, 10)


@pytest.mark.parametrize("kind", ["merton", "kou"])
def test_a_window_of_closes_against_simulation(kind):
    model = example_model(kind, 2, jump_rate=10)
    returns = model.simulate_returns(np.random.default_rng(0), 60_000, 10 / 252, 10)
    centred = returns - returns.mean(axis=1, keepdims=True)
    legs = np.linalg.det(252 / 9 * centred.transpose(0, 2, 1) @ centred) / (8 / 9)
    assert model.windowed_determinant(10, 1, 1 / 252, np.empty((0, 2))) == pytest.approx(
        legs.mean(), abs=4 * stats.sem(legs)
    )
