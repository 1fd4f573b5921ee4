import numpy as np
import pytest
from arch import arch_model
from scipy.stats import multivariate_normal

from gvcal.evaluation.dcc import Dcc, Garch

TARGET = np.array([[1, 0.4], [0.4, 1]])


def unit_diagonal(matrix):
    deviations = np.sqrt(np.diag(matrix))
    return matrix / np.outer(deviations, deviations)


def engles_recursion(z, target, a, b):
    matrices = [target]
    for shock in z:
        matrices.append((1 - a - b) * target + a * np.outer(shock, shock) + b * matrices[-1])
    return np.array([unit_diagonal(matrix) for matrix in matrices])


@pytest.fixture(scope="module")
def returns():
    """A DCC market with a = 0.1 and b = 0.8, and GARCH variances with α = 0.08 and β = 0.9."""
    rng, q, variance, rows = np.random.default_rng(1), TARGET, np.ones(2), []
    for _ in range(2500):
        z = np.linalg.cholesky(unit_diagonal(q)) @ rng.standard_normal(2)
        rows.append(np.sqrt(variance) * z)
        q = 0.1 * TARGET + 0.1 * np.outer(z, z) + 0.8 * q
        variance = 0.02 + 0.08 * rows[-1] ** 2 + 0.9 * variance
    return np.array(rows) * [0.01, 0.02] + 0.001


@pytest.fixture(scope="module")
def fitted(returns):
    return Dcc.fit(returns)


def test_garch_variances_and_forecasts_are_archs_own(returns, fitted):
    expected = arch_model(100 * returns[:, 1]).fit(disp="off")
    forecast = fitted.track(returns, 20)
    np.testing.assert_allclose(forecast(2500)[:, 1, 1], expected.forecast(horizon=20).variance.iloc[-1] / 1e4, 2e-3)
    next_days = [forecast(count)[0, 1, 1] for count in (0, 1, 700)]
    np.testing.assert_allclose(next_days, expected.conditional_volatility[[0, 1, 700]] ** 2 / 1e4, 2e-3)


def test_the_fit_finds_a_and_b(returns, fitted):
    assert fitted.a == pytest.approx(0.1, abs=0.035)  # each about two standard errors
    assert fitted.b == pytest.approx(0.8, abs=0.08)
    z = fitted.garch.filter(returns)[1]
    np.testing.assert_allclose(fitted.target, np.cov(z.T), atol=0.005)
    for step_a, step_b in ((0.005, 0), (-0.005, 0), (0, 0.01), (0, -0.01)):
        assert Dcc(fitted.garch, fitted.target, fitted.a + step_a, fitted.b + step_b).deviance(z) > fitted.deviance(z)


def test_correlations_and_likelihood_follow_engles_recursion(returns, fitted):
    z = fitted.garch.filter(returns[:40])[1]
    expected = engles_recursion(z, fitted.target, fitted.a, fitted.b)
    np.testing.assert_allclose(fitted.correlations(z), expected)
    densities = [multivariate_normal(cov=matrix).logpdf(shock) for matrix, shock in zip(expected, z, strict=False)]
    assert fitted.deviance(z) == pytest.approx(-2 * np.mean(densities) - 2 * np.log(2 * np.pi))


def test_correlations_revert_at_a_plus_b():
    """After z = (2, 2), Q is 0.9 Q̄ + 0.4, so R = 0.76 / 1.3. Its distance from 0.4 then shrinks by 0.9 a day."""
    one, zero = np.ones(2), np.zeros(2)
    unit_variance = Garch(scale=one, mu=zero, omega=one, alpha=zero, beta=zero, first=one)
    forecast = Dcc(unit_variance, TARGET, a=0.1, b=0.8).track(np.array([[2.0, 2.0]]), 3)
    np.testing.assert_allclose(forecast(1)[:, 0, 1], 0.4 + (0.76 / 1.3 - 0.4) * np.array([1, 0.9, 0.81]))
    np.testing.assert_allclose(forecast(0)[:, 0, 1], 0.4)
