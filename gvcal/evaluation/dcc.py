"""GARCH(1,1) variances through arch, joined by the dynamic conditional correlation of Engle (2002).

h(t + 1) = ω + α (r(t) - μ)² + β h(t)                 each asset's conditional variance
z(t)     = (r(t) - μ) / √h(t)
Q(t + 1) = (1 - a - b) Q̄ + a z(t) z(t)ᵀ + b Q(t)      with Q(0) = Q̄, the sample's mean of z zᵀ
R(t)     = Q(t), scaled to a unit diagonal            the conditional correlation
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gvcal.calibration.smoothing import autoregress
from gvcal.errors import CalibrationError
from gvcal.numerics.basics import Array, to_correlation, to_covariance


@dataclass(frozen=True, eq=False)
class Garch:
    """A GARCH(1,1) for each asset, on its returns divided by `scale`. `first` is h(0). All have shape (n,)."""

    scale: Array
    mu: Array
    omega: Array
    alpha: Array
    beta: Array
    first: Array

    @classmethod
    def fit(cls, returns: Array) -> "Garch":
        """By Gaussian quasi-likelihood on returns (count, n)."""
        from arch import arch_model

        scale = returns.std(axis=0)  # arch's optimizer wants data of size about 1
        models = [arch_model(series, rescale=False) for series in (returns / scale).T]
        with warnings.catch_warnings(action="ignore"):
            fits = [model.fit(disp="off", show_warning=False) for model in models]
        if not np.isfinite([fit.loglikelihood for fit in fits]).all():
            raise CalibrationError("a GARCH fit has no finite likelihood.")
        mu, omega, alpha, beta = np.array([fit.params for fit in fits]).T
        first = np.array([fit.conditional_volatility[0] ** 2 for fit in fits])
        return cls(scale, mu, omega, alpha, beta, first)

    def filter(self, returns: Array) -> tuple[Array, Array]:
        """The variances h (count + 1, n) and the standardized residuals z (count, n)."""
        residuals = returns / self.scale - self.mu
        inputs = self.omega + self.alpha * residuals**2 - (1 - self.beta) * self.first  # these drive h - h(0)
        changes = [autoregress(series, beta) for series, beta in zip(inputs.T, self.beta, strict=True)]
        variances = self.first + np.transpose(changes)
        return variances, residuals / np.sqrt(variances[:-1])

    def forecast(self, variance: Array, horizon: int) -> Array:
        """E h(t + k) = ω (1 + p + ... + p^(k-1)) + p^k h(t) with p = α + β, in the returns' units; (horizon, n)."""
        powers = (self.alpha + self.beta) ** np.arange(horizon)[:, None]
        lower_powers = powers.cumsum(axis=0) - powers
        return (self.omega * lower_powers + powers * variance) * self.scale**2


@dataclass(frozen=True, eq=False)
class Dcc:
    """`target` is Q̄."""

    garch: Garch
    target: Array
    a: float
    b: float

    @classmethod
    def fit(cls, returns: Array) -> "Dcc":
        """In two stages: the variances, and then a and b by Gaussian quasi-likelihood with correlation targeting."""
        from scipy.optimize import minimize

        garch = Garch.fit(returns)
        z = garch.filter(returns)[1]
        target = z.T @ z / len(z)

        def candidate(point: Array) -> Dcc:
            """The search is over a and b / (1 - a), so that plain bounds keep a + b below 1."""
            a, share = point
            return cls(garch, target, a, share * (1 - a))

        best = minimize(
            lambda point: candidate(point).deviance(z), [0.02, 0.97], bounds=[(0, 0.3), (0, 0.999)], method="SLSQP"
        )
        return candidate(best.x)

    def correlations(self, z: Array) -> Array:
        """R (count + 1, n, n), where entry t uses t standardized residuals."""
        surprises = z.T[:, None] * z.T - self.target[..., None]
        deviations = autoregress(self.a * surprises, self.b)  # Q - Q̄
        return to_correlation(self.target + np.moveaxis(deviations, -1, 0))

    def deviance(self, z: Array) -> float:
        """The mean of log |R(t)| + z(t)ᵀ R(t)⁻¹ z(t): -2 times the correlations' part of the log likelihood."""
        correlations = self.correlations(z)[:-1]
        log_determinants = np.linalg.slogdet(correlations)[1]
        whitened = np.linalg.solve(correlations, z[..., None])[..., 0]
        return float(log_determinants.sum() + np.einsum("ti,ti", z, whitened)) / len(z)

    def track(self, returns: Array, horizon: int) -> Callable[[int], Array]:
        """After any number of `returns`, the covariance (horizon, n, n) forecast for each following day.

        Correlations revert as E R(t + k) ≈ R̄ + (a + b)^k (R(t) - R̄), after Engle and Sheppard (2001).
        """
        variances, z = self.garch.filter(returns)
        correlations = self.correlations(z)
        long_run = to_correlation(self.target)
        persistence = self.a + self.b
        powers = persistence ** np.arange(horizon)[:, None, None]

        def forecast(count: int) -> Array:
            expected = long_run + powers * (correlations[count] - long_run)
            return to_covariance(expected, self.garch.forecast(variances[count], horizon))

        return forecast
