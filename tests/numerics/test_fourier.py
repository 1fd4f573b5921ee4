import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import gvcal
from gvcal.numerics.black import black, implied_volatility
from tests.support import quantlib
from tests.support.markets import LEVY_MODELS, example_model, levy_model, one_asset_model

WILD = {"speed": 0.5, "vol_of_variance": 1.0, "leverage": -0.9}
MILD = {
    "speed": 6.21,
    "initial_variance": 0.010201,
    "long_run_variance": 0.019,
    "vol_of_variance": 0.31,
    "leverage": -0.7,
}


def test_published_values():
    wild = example_model("heston", 1, initial_dispersion=0, **WILD)
    assert gvcal.option_prices(wild, 100, 1, spot=100) == pytest.approx(4.403384204, abs=2e-9)
    vg = levy_model("vg", volatility=0.12, variance_rate=0.2, drift=-0.14)
    assert gvcal.option_prices(vg, 90, 1, spot=100, rate=0.1) == pytest.approx(19.09935472, abs=1e-8)


@pytest.mark.parametrize("kind", ["heston", "bates"])
@pytest.mark.parametrize("parameters", [WILD, MILD, {"leverage": 0.6, "vol_of_variance": 0.9}])
@pytest.mark.parametrize("days", [7, 30, 365, 3650])
def test_against_quantlib(kind, parameters, days):
    model, strikes = example_model(kind, 1, initial_dispersion=0, **parameters), [30.0, 70, 95, 100, 105, 140, 300]
    found = gvcal.option_prices(model, strikes, days / 365, spot=100, rate=0.03, dividend_yield=0.01)
    np.testing.assert_allclose(found, quantlib.calls(model, strikes, days, 100, 0.03, 0.01), rtol=0, atol=1e-7 * 100)


@pytest.mark.parametrize("strike", [70, 99, 100, 104])
def test_a_week_of_variance_gamma_against_its_mixture(strike):
    """Its characteristic function hardly decays, which is the hard case for a Fourier method."""
    model, years = levy_model("vg"), 7 / 365
    correction = np.log(1 + 0.15 * 0.2 - 0.17**2 * 0.1) / 0.2 * years

    def put_given(probability):
        clock = max(stats.gamma.ppf(probability, years / 0.2, scale=0.2), 1e-200)
        forward, deviation = 100 * np.exp(correction + (0.17**2 / 2 - 0.15) * clock), 0.17 * clock**0.5
        upper = np.log(forward / strike) / deviation + deviation / 2
        return strike * stats.norm.cdf(deviation - upper) - forward * stats.norm.cdf(-upper)

    expected = integrate.quad(put_given, 0, 1, points=[0.5, 0.9, 0.99, 0.9999], epsabs=1e-9, limit=200)[0]
    assert gvcal.option_prices(model, strike, years, spot=100, kind="put") == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", ["constant", "merton", "kou", "bates", "bns", "bns-ig", "bns-shared", *LEVY_MODELS])
def test_against_simulation(name):
    model, strikes = one_asset_model(name), np.array([80, 100, 115])
    ends = 100 * np.exp(model.simulate_returns(np.random.default_rng(1), 30_000, 0.5, 40).sum(axis=(1, 2)))
    payoffs = np.maximum(strikes - ends[:, None], 0)
    found = gvcal.option_prices(model, strikes, 0.5, spot=100, kind="put")
    assert (np.abs(payoffs.mean(axis=0) - found) < 4 * payoffs.std(axis=0) / len(ends) ** 0.5).all()


@given(st.floats(-4, 4), st.floats(0.03, 2), st.floats(0.01, 10))
def test_implied_volatility_inverts_black(moneyness, volatility, years):
    log_strike = np.array([moneyness * volatility * years**0.5])
    price = black(log_strike, volatility**2 * years)
    assert implied_volatility(log_strike, np.array([years]), price) == pytest.approx(volatility, rel=1e-7)
