import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import gvcal
from gvcal.models.bns.plain import BNS
from gvcal.models.bns.scheduled import EventCalendar
from tests.support.markets import example_params


def forward_model(size, **changes):
    params = example_params("bns-shared", size) | {"jump_mean": 0.0, "own_kappa2": 0.0005, "common_kappa2": 0.0003}
    extra = {
        "forward_speed": [40, 1],
        "forward_shift": np.column_stack([np.linspace(0.5, -0.4, size), np.linspace(-0.6, 0.3, size)]),
        "level_dispersion": np.linspace(0.1, 0.05, size),
        "common_level_dispersion": 0.06,
        "event_time": [0.01, 0.05, 0.07],
        "event_probability": np.array([[0.3, 0.7, 0], [0, 0, 1], [0.2, 0.2, 0.2]])[:size],
        "event_std": 0.06,
        "event_rate": 4.0,
        "event_horizon": 0.15,
    }
    return gvcal.make_model(params | extra | changes)


def test_without_its_keys_it_is_plain_bns_and_with_neutral_ones_it_prices_alike():
    params = example_params("bns-shared", 3) | {"jump_mean": 0.0}
    plain, neutral = gvcal.make_model(params), gvcal.make_model(params | {"level_dispersion": 0.0})
    assert type(plain) is BNS and type(neutral) is not BNS
    assert gvcal.make_model(neutral.to_params()).to_params() == neutral.to_params()
    np.testing.assert_allclose(neutral.mean_covariance(0.7), plain.mean_covariance(0.7), rtol=1e-7)
    assert neutral.mean_determinant(0.7) == pytest.approx(plain.mean_determinant(0.7), rel=1e-8)
    one, other = neutral.select(["S1"]), plain.select(["S1"])
    s, u = np.array([0.1, 10, 300]), np.array([0.5, 3 - 0.5j, 20])
    np.testing.assert_allclose(one.log_laplace(s, 0.7), other.log_laplace(s, 0.7), rtol=1e-7)
    assert one.variance_of_realized(0.7) == pytest.approx(other.variance_of_realized(0.7), rel=1e-4)
    np.testing.assert_allclose(one.sampled_variance(1, 252, 0.3), other.sampled_variance(1, 252, 0.3), rtol=1e-5)
    one, other = (model.unchecked(jump_rate=np.zeros(1)) for model in (one, other))  # compensated in other ways
    np.testing.assert_allclose(one.log_characteristic(u, np.array(0.7)), other.log_characteristic(u, 0.7), rtol=1e-7)


def test_mean_variance_by_hand():
    model = forward_model(1, initial_variance=0.05, own_kappa1=0.03)

    def curve(t):
        return np.exp(0.5 * (1 - np.exp(-40 * t)) - 0.6 * (1 - np.exp(-t)))

    steady = integrate.quad(lambda t: curve(t) * (0.05 + 2 * 0.05**2 + 4 * 0.06**2 * (t > 0.15)), 0, 0.5, points=[0.15])
    events = 0.06**2 * (0.3 * curve(0.01) + 0.7 * curve(0.05))
    assert model.mean_variance(0.5) == pytest.approx((steady[0] + events) / 0.5, rel=1e-5)


@pytest.mark.parametrize(
    ("contract", "size", "sampling"),
    [
        ("determinant", 3, "continuous"),
        ("trace", 3, "continuous"),
        ("covariance", 2, "continuous"),
        ("volatility", 1, "continuous"),
        ("variance", 1, "daily"),
    ],
)
def test_formulas_against_simulation(contract, size, sampling):
    model, terms = forward_model(size), {"sampling": sampling, "rate": 0.05}
    exact = gvcal.price(model, contract, "60d", **terms)
    drawn = gvcal.price(model, contract, "60d", engine="monte-carlo", paths=30_000, **terms)
    assert exact.std_error is None and drawn.std_error < 0.02 * exact.fair_strike
    assert abs(drawn.fair_strike - exact.fair_strike) < 3.5 * drawn.std_error


def test_prices_are_martingales_with_the_stated_characteristic_function():
    model = forward_model(1)
    logs = model.simulate_returns(np.random.default_rng(0), 100_000, 0.25, 21).sum(axis=1)[:, 0]
    assert np.exp(logs).mean() == pytest.approx(1, abs=0.0015)
    u = np.array([2.0, 6.0, 12.0])
    drawn = np.exp(1j * u * logs[:, None]).mean(axis=0)
    np.testing.assert_allclose(np.exp(model.log_characteristic(u + 0j, np.array(0.25))), drawn, atol=0.007)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=6))
def test_a_calendar_keeps_each_probability_and_the_count(probabilities):
    calendar = EventCalendar(np.arange(len(probabilities)), np.array([probabilities]))
    path, date = calendar.draw(np.random.default_rng(0), 0, 20_000)
    np.testing.assert_allclose(np.bincount(date, minlength=len(probabilities)) / 20_000, probabilities, atol=0.015)
    assert np.abs(np.bincount(path, minlength=20_000) - sum(probabilities)).max() < 1 + 1e-9
    factors = -np.linspace(0.2, 1.5, len(probabilities))
    drawn = np.exp(np.bincount(path, factors[date], 20_000)).mean()
    assert np.exp(calendar.log_expected_product(factors)) == pytest.approx(drawn, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"leverage": -1.0}, "leverage and jump_mean of 0"),
        ({"forward_shift": [[1.0]]}, "1 assets by 2 factors"),
        ({"event_probability": None}, "event_time needs event_probability"),
    ],
)
def test_bad_parameters(changes, words):
    with pytest.raises(gvcal.UsageError, match=words):
        forward_model(1, **changes)
