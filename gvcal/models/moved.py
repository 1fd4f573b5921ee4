"""A model with other volatilities or correlations, for risk and stress."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gvcal.models.base import Model
from gvcal.numerics.basics import Array
from gvcal.numerics.laplace import LogLaplace


@dataclass(frozen=True, kw_only=True, eq=False)
class Moved(Model):
    """The returns r of `base` become A r, so Ω becomes A Ω Aᵀ. The same random numbers give both."""

    name = "moved"

    base: Model
    matrix: Array

    @classmethod
    def of(cls, base: Model, matrix: Array) -> "Moved":
        return cls(assets=base.assets, mean_return=base.mean_return, base=base, matrix=matrix)

    @property
    def _squares(self) -> Array:
        return np.diag(self.matrix) ** 2

    @property
    def _squared_determinant(self) -> float:
        return float(np.linalg.det(self.matrix) ** 2)

    def _moved(self, covariance: Array) -> Array:
        return self.matrix @ covariance @ self.matrix.T

    def _variances(self, variances: Array, maturity: float) -> Array:
        """The diagonal of A Ω Aᵀ, where Ω has these `variances`."""
        if np.count_nonzero(self.matrix) == len(self.assets):
            return self._squares * variances
        covariance = self.base.mean_covariance(maturity).copy()
        np.fill_diagonal(covariance, variances)
        return np.diag(self._moved(covariance))

    @property
    def fastest_rate(self) -> float:
        return self.base.fastest_rate

    def mean_variance(self, maturity: float) -> Array:
        return self._variances(self.base.mean_variance(maturity), maturity)

    def sampled_variance(self, maturity: float, steps: int, rate: float) -> Array | None:
        own = self.base.sampled_variance(maturity, steps, rate)
        return None if own is None else self._variances(own, maturity)

    def mean_covariance(self, maturity: float, approximate: bool = False) -> Array:
        return self._moved(self.base.mean_covariance(maturity, approximate))

    def determinant_curve(self, times: Array, approximate: bool = False) -> Array:
        return self._squared_determinant * self.base.determinant_curve(times, approximate)

    def mean_determinant(self, maturity: float, approximate: bool = False) -> float:
        return self._squared_determinant * self.base.mean_determinant(maturity, approximate)

    def window_determinants(self, edges: Array, window: int) -> Array | None:
        own = self.base.window_determinants(edges, window)
        return None if own is None else self._squared_determinant * own

    def log_laplace(self, s: Array, maturity: float) -> Array:
        return self.base.log_laplace(s * self._squares.item(), maturity)

    def variance_of_realized(self, maturity: float) -> float:
        return float(self._squares.item() ** 2 * self.base.variance_of_realized(maturity))

    def sampled_transform(self, maturity: float, steps: int, rate: float) -> LogLaplace | None:
        return self.base.sampled_transform(maturity, steps, rate)

    def simulate_continuous(
        self, rng: np.random.Generator, paths: int, maturity: float, steps: int, determinant: bool
    ) -> Array:
        draws = self.base.simulate_continuous(rng, paths, maturity, steps, determinant)
        return self._squared_determinant * draws if determinant else self._moved(draws)

    def simulate_returns(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        return self.base.simulate_returns(rng, paths, maturity, steps) @ self.matrix.T

    def shift_variance(self, asset: int, amount: float) -> Self:
        return self.unchecked(base=self.base.shift_variance(asset, amount / self._squares[asset]))
