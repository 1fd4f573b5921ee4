"""A covariance matrix that never changes: Black and Scholes for several assets."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gvcal.models.diffusion import Diffusion, Draw
from gvcal.models.parameters import covariance_matrix, parameter
from gvcal.numerics.basics import Array, ComplexArray, log1p_ratio, to_correlation, to_covariance
from gvcal.numerics.laplace import LogLaplace


@dataclass(frozen=True, kw_only=True, eq=False)
class Constant(Diffusion):
    """Σ_t = covariance."""

    name = "constant"
    formula = "closed-form"
    deterministic = True

    covariance: Array = parameter("aa", covariance_matrix)

    @property
    def fastest_rate(self) -> float:
        return 0.0

    @property
    def brownian_correlation(self) -> Array:
        return to_correlation(self.covariance)

    def diffusion_variance(self, times: Array) -> Array:
        return np.tile(np.diag(self.covariance), (len(times), 1))

    def root_ratio(self, times: Array, approximate: bool) -> Array:
        return np.ones((len(times), len(self.assets)))

    def mean_variance(self, maturity: float) -> Array:
        return np.diag(self.covariance)

    def window_determinants(self, edges: Array, window: int) -> Array:
        return np.full(len(edges) - 1, np.linalg.det(self.covariance))

    def log_laplace(self, s: Array, maturity: float) -> Array:
        return -s * self.covariance.item()

    def variance_of_realized(self, maturity: float) -> float:
        return 0.0

    def sampled_variance(self, maturity: float, steps: int, rate: float) -> Array:
        variance = np.diag(self.covariance)
        return variance + (rate - variance / 2) ** 2 * maturity / steps

    def sampled_transform(self, maturity: float, steps: int, rate: float) -> LogLaplace:
        """A χ² with `steps` degrees of freedom, which the mean return makes noncentral."""
        variance = self.covariance.item()
        shift = (rate - variance / 2) ** 2 * maturity / variance
        return lambda s: -s * (log1p_ratio(2 * s / steps) + shift / (steps + 2 * s))

    def log_characteristic(self, u: ComplexArray, time: Array) -> ComplexArray:
        return -u * (u + 1j) / 2 * self.covariance.item() * time

    def draw(self, rng: np.random.Generator, paths: int, maturity: float, steps: int, shocks: bool) -> Draw:
        return Draw(np.broadcast_to(np.diag(self.covariance)[:, None], (steps + 1, len(self.assets), paths)))

    def shift_variance(self, asset: int, amount: float) -> Self:
        return self.unchecked(covariance=with_variance_shift(self.covariance, asset, amount))

    def shift_correlation(self, amount: float) -> Self:
        return self.unchecked(covariance=with_correlation_shift(self.covariance, amount))


def with_variance_shift(covariance: Array, asset: int, amount: float) -> Array:
    """Covariance matrices (..., n, n) with one variance raised and the correlations kept."""
    variance = np.diagonal(covariance, axis1=-2, axis2=-1)
    return to_covariance(to_correlation(covariance), variance + amount * np.eye(covariance.shape[-1])[asset])


def with_correlation_shift(covariance: Array, amount: float) -> Array:
    """Covariance matrices (..., n, n) with every correlation raised and the variances kept."""
    variance = np.diagonal(covariance, axis1=-2, axis2=-1)
    return covariance + to_covariance(amount * (1 - np.eye(covariance.shape[-1])), variance)
