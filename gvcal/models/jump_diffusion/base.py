"""Constant volatilities and correlations with each asset's own jumps, whatever the law of their size."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gvcal.models.diffusion import Draw
from gvcal.models.jumps import OwnJumps
from gvcal.models.parameters import correlation_matrix, correlation_or_one, parameter, positive
from gvcal.numerics.basics import Array, ComplexArray


@dataclass(frozen=True, kw_only=True, eq=False)
class JumpDiffusion(OwnJumps):
    """dX_i = drift dt + volatility_i dW_i + J_i dN_i, so that Σ = DCD + diag(λ EJ²) at all times."""

    formula = "closed-form"

    volatility: Array = parameter("a", positive)
    correlation: Array = parameter("aa", correlation_matrix, default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "correlation", correlation_or_one(self.correlation, self.name, len(self.assets)))

    @property
    def fastest_rate(self) -> float:
        return 0.0

    @property
    def brownian_correlation(self) -> Array:
        return self.correlation

    def diffusion_variance(self, times: Array) -> Array:
        return np.tile(self.volatility**2, (len(times), 1))

    def root_ratio(self, times: Array, approximate: bool) -> Array:
        return np.ones((len(times), len(self.assets)))

    def mean_variance(self, maturity: float) -> Array:
        return self.volatility**2 + self.jump_variance

    def window_determinants(self, edges: Array, window: int) -> Array:
        """Returns are independent and alike, so E|S| / b = |Σ| whatever their law."""
        return self.determinant_curve(edges[1:])

    def log_laplace(self, s: Array, maturity: float) -> Array:
        return -s * self.volatility**2 + self._jump_log_laplace(s, maturity)

    def variance_of_realized(self, maturity: float) -> float:
        return self._variance_of_squared_jumps(maturity)

    def sampled_variance(self, maturity: float, steps: int, rate: float) -> Array:
        """A squared return has the mean variance · Δt + (drift · Δt)²."""
        drift = rate - self.volatility**2 / 2 + self._jump_drift - self.compensator
        return self.mean_variance(maturity) + drift**2 * maturity / steps

    def log_characteristic(self, u: ComplexArray, time: Array) -> ComplexArray:
        brownian = -u * (u + 1j) / 2 * self.volatility**2
        return time * (brownian + self._jump_exponent(u) - 1j * u * self.compensator)

    def draw(self, rng: np.random.Generator, paths: int, maturity: float, steps: int, shocks: bool) -> Draw:
        variance = np.broadcast_to(self.volatility[:, None] ** 2, (steps + 1, len(self.assets), paths))
        return Draw(variance, self._draw_own_jumps(rng, paths, maturity, steps))

    def shift_variance(self, asset: int, amount: float) -> Self:
        return self.unchecked(volatility=np.sqrt(self.volatility**2 + amount * np.eye(len(self.assets))[asset]))

    def shift_correlation(self, amount: float) -> Self:
        return self.unchecked(correlation=self.correlation + amount * (1 - np.eye(len(self.assets))))
