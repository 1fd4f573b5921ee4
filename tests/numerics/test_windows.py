"""The determinant as it settles on closes: formulas against simulation, and against a known constant."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gvcal
from gvcal.numerics import windows
from gvcal.realized import window_determinants
from tests.models.test_forward import forward_model
from tests.support.markets import example_model

DAY = 1 / 252
SEEN = 0.03 * np.random.default_rng(1).standard_normal((9, 3))
TIGHT = 0.9 + 0.1 * np.eye(3)
#: Each is far from its continuous strike.
MODELS = {
    "markov": lambda: example_model(
        "markov", 3, generator=[[-30, 30], [150, -150]], state_variance=[[0.02] * 3, [0.3, 0.2, 0.4]]
    ),
    "heston": lambda: example_model("heston", 3, correlation=TIGHT, vol_of_variance=0.8, leverage=0.0, speed=8.0),
    "bns": lambda: example_model("bns-shared", 3, speed=40.0, common_kappa2=0.01, jump_rate=0.0),
    "forward": lambda: forward_model(3, speed=40.0, common_kappa2=0.01, event_probability=np.eye(3), event_std=0.04),
}


def simulated(model, count, seen, paths):
    steps = 10 * count - len(seen)
    returns = model.simulate_returns(np.random.default_rng(0), paths, steps * DAY, steps)
    returns = np.concatenate([np.broadcast_to(seen, (paths, *seen.shape)), returns], axis=1)
    return window_determinants(returns, 10, 252).mean()


@pytest.mark.parametrize("name", MODELS)
def test_whole_windows(name):
    model = MODELS[name]()
    drawn = simulated(model, 2, SEEN[:0], 50_000)
    assert model.windowed_determinant(10, 2, DAY, SEEN[:0]) == pytest.approx(drawn, rel=0.05)
    assert model.mean_determinant(20 * DAY) != pytest.approx(drawn, rel=0.15)


@pytest.mark.parametrize(("seen", "count"), [(2, 2), (6, 1), (9, 1)])
@pytest.mark.parametrize("name", MODELS)
def test_an_open_window_uses_its_returns(name, seen, count):
    model = MODELS[name]()
    drawn = simulated(model, count, SEEN[:seen], 20_000)
    assert model.windowed_determinant(10, count, DAY, SEEN[:seen]) == pytest.approx(drawn, rel=0.1)


def test_common_price_jumps():
    model = example_model("bns", 3, leverage=-6.0)
    drawn = simulated(model, 2, SEEN[:0], 40_000)
    assert model.windowed_determinant(10, 2, DAY, SEEN[:0]) == pytest.approx(drawn, rel=0.06)
    assert example_model("bns-ig", 3).windowed_determinant(10, 2, DAY, SEEN[:0]) is None


@given(st.integers(1, 5), st.integers(0, 9), st.integers(1, 3))
def test_a_chain_of_equal_states_is_a_constant_covariance(size, seen, count):
    constant = example_model("constant", size)
    chain = {"model": "markov", "generator": [[-90, 90], [5, -5]], "initial_probability": [0.3, 0.7]}
    markov = gvcal.make_model(chain | {"assets": constant.assets, "state_covariance": [constant.covariance] * 2})
    returns = 0.02 * np.random.default_rng(seen).standard_normal((seen, size))
    value = constant.windowed_determinant(10, count, DAY, returns)
    assert markov.windowed_determinant(10, count, DAY, returns) == pytest.approx(value, rel=1e-7)
    assert seen or value == pytest.approx(np.linalg.det(constant.covariance))


def test_moments_of_a_poisson_variable_are_bells_numbers():
    assert windows.moments_from_cumulants(np.ones(5)).tolist() == [1, 1, 2, 5, 15, 52]


def test_a_large_chain_is_left_to_simulation():
    assert example_model("markov", 40).windowed_determinant(60, 1, DAY, np.empty((0, 40))) is None
    assert 0 < example_model("bns-shared", 30).windowed_determinant(60, 2, DAY, np.empty((0, 30))) < np.inf
