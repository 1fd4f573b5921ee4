"""The moving correlation and the growing level, against simulation and plain linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gvcal
from gvcal.models.bns.moving_correlation import MovingCorrelation
from gvcal.numerics import matrices
from gvcal.numerics.basics import to_correlation
from gvcal.realized import realized_covariance
from tests.models.test_forward import forward_model

NOW = np.zeros(1)


def moving_model(size, **changes):
    moving = {
        "long_run_correlation": 0.6 + 0.4 * np.eye(size),
        "correlation_speed": 6.0,
        "correlation_shock": 0.3,
        "correlation_dispersion": 0.05,
        "level_growth": 0.3,
        "common_level_growth": 0.4,
        "level_speed": 0.7,
        "own_speed": np.linspace(3, 9, size),
        "own_shift": np.linspace(0.3, -0.3, size),
    }
    return forward_model(size, **moving | changes)


def random_correlation(size, seed):
    roots = np.random.default_rng(seed).standard_normal((size, size + 2))
    return to_correlation(roots @ roots.T)


def drawn(moving, shocks):
    roots = moving.draw_roots(np.random.default_rng(0), NOW, shocks)[0]
    return np.einsum("ikp,jkp->pij", roots, roots)


@given(st.integers(2, 6), st.integers(0, 1000), st.floats(-3, 3))
def test_a_shock_keeps_a_correlation_matrix_and_is_drawn_as_it_is_priced(size, seed, shock):
    today = random_correlation(size, seed)
    moving = MovingCorrelation(today, today, 0.0, np.zeros(()))
    (shocked,) = moving.shocked(NOW, np.array([shock]))
    assert np.linalg.eigvalsh(shocked)[0] > 0
    np.testing.assert_allclose(drawn(moving, np.array([shock]))[0], shocked, atol=1e-9)
    if size == 2:
        assert np.arctanh(shocked[0, 1]) - np.arctanh(today[0, 1]) == pytest.approx(shock, abs=1e-8)


@pytest.mark.parametrize("dispersion", [1e-6, 0.005, 0.08])
def test_the_noise_against_its_draws(dispersion):
    today = random_correlation(3, 1)
    moving = MovingCorrelation(today, today, 0.0, np.array(dispersion))
    draws = drawn(moving, np.zeros(200_000))
    np.testing.assert_allclose(draws.mean(axis=0), moving.noisy_mean(today), atol=0.007 * dispersion**0.5)
    assert np.arctanh(draws[:, 0, 1]).var() == pytest.approx(dispersion, rel=0.02 + 2.5 * dispersion)
    for jumps in (np.zeros(3), np.array([0.1, 0.5, 2])):
        share = np.linalg.det(draws + np.diag(jumps)).mean() / np.linalg.det(today + np.diag(jumps))
        assert moving.noisy_determinant_share(NOW, today[None], jumps[None]) == pytest.approx(share, rel=0.015)


@given(st.floats(-0.999, 0.999), st.floats(1e-5, 0.02))
def test_slight_noise_shrinks_a_correlation_as_its_first_order_says(correlation, dispersion):
    mean = MovingCorrelation(NOW, NOW, 0.0, np.array(dispersion)).noisy_mean(np.array(correlation))
    assert mean == pytest.approx(correlation * (1 - dispersion * (1 - correlation**2) / 2), abs=dispersion**2)


@pytest.mark.parametrize("sampling", ["continuous", "daily"])
@pytest.mark.parametrize(("contract", "size"), [("determinant", 3), ("covariance", 2), ("trace", 3)])
def test_formulas_against_simulation(contract, size, sampling):
    model = moving_model(size, event_probability=np.eye(3)[:size])
    exact = gvcal.price(model, contract, "60d", sampling=sampling)
    simulated = gvcal.price(model, contract, "60d", sampling=sampling, engine="monte-carlo", paths=40_000)
    assert exact.std_error is None and simulated.std_error < 0.025 * exact.fair_strike
    assert abs(simulated.fair_strike - exact.fair_strike) < 3.5 * simulated.std_error


def test_simulated_closes_are_more_correlated_where_they_are_more_volatile():
    def rise(**changes):
        model = moving_model(2, event_std=0.0, jump_rate=0.0, **changes)
        covariances = realized_covariance(model.simulate_returns(np.random.default_rng(0), 4000, 0.5, 126), 252)
        return np.corrcoef(np.log(np.trace(covariances, axis1=1, axis2=2)), to_correlation(covariances)[:, 0, 1])[0, 1]

    assert rise() > 0.3 > 0.1 > abs(rise(correlation_shock=0.0))


def test_the_doubt_about_the_level_grows_and_leaves_the_mean_alone():
    growing, fixed = moving_model(1), moving_model(1, level_growth=0.0, common_level_growth=0.0)
    assert growing.mean_variance(2) == fixed.mean_variance(2)
    week, year = (growing.variance_of_realized(years) / fixed.variance_of_realized(years) for years in (0.02, 1))
    assert 1 < week < 1.05 and year > 1.7
    exact, simulated = (
        gvcal.price(growing, "volatility", "1y", engine=name, paths=20_000) for name in ("auto", "monte-carlo")
    )
    assert abs(simulated.fair_strike - exact.fair_strike) < 3.5 * simulated.std_error


def test_too_much_noise_is_refused():
    with pytest.raises(gvcal.UsageError, match="at most 1 / 3"):
        moving_model(3, correlation_dispersion=0.4)


def test_cofactors_against_lapack():
    stack = np.random.default_rng(0).standard_normal((4, 5, 3, 3))
    np.testing.assert_allclose(matrices.determinant(stack), np.linalg.det(stack))
    np.testing.assert_allclose(matrices.inverse(stack), np.linalg.inv(stack))
