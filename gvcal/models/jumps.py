"""Each asset's own compound Poisson jumps in the log price, independent of everything else."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from gvcal.models.diffusion import Diffusion, Jumps
from gvcal.models.parameters import jump_frequency, jump_size, jump_spread, parameter
from gvcal.numerics.basics import Array, ComplexArray


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnJumps(Diffusion):
    """Jumps J arrive at `jump_rate` λ a year. A subclass gives the law of J, by asset."""

    jump_rate: Array = parameter("a", jump_frequency, default=0.0)

    @abstractmethod
    def _size_moments(self) -> tuple[Array, Array, Array]:
        """EJ, EJ² and EJ⁴."""

    @abstractmethod
    def _size_transform(self, z: ComplexArray | float) -> ComplexArray:
        """E e^(zJ) - 1."""

    @abstractmethod
    def _square_transform(self, weight: Array) -> Array:
        """E e^(-weight J²) - 1."""

    @abstractmethod
    def _draw_sizes(self, rng: np.random.Generator, asset: int, count: int) -> Array:
        """Independent draws of one asset's J."""

    @property
    def jump_variance(self) -> Array:
        """λ EJ²."""
        return self.jump_rate * self._size_moments()[1]

    @property
    def compensator(self) -> Array:
        """λ (E e^J - 1)."""
        return self.jump_rate * self._size_transform(1.0)

    @property
    def _jump_drift(self) -> Array:
        """λ EJ."""
        return self.jump_rate * self._size_moments()[0]

    def _jump_exponent(self, u: ComplexArray) -> ComplexArray:
        """log E exp(iu ΣJ) over a year: λ (E e^(iuJ) - 1)."""
        return self.jump_rate * self._size_transform(1j * u)

    def _jump_log_laplace(self, s: Array, maturity: float) -> Array:
        """log E exp(-s ΣJ² / T) = λT (E e^(-s J² / T) - 1)."""
        return self.jump_rate * maturity * self._square_transform(s / maturity)

    def _variance_of_squared_jumps(self, maturity: float) -> float:
        """Var(ΣJ² / T) = λ EJ⁴ / T, for one asset."""
        return (self.jump_rate * self._size_moments()[2]).item() / maturity

    def _draw_own_jumps(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> list[Jumps]:
        """One Poisson count for all paths together; each jump then gets a uniform time and path."""
        drawn = []
        for asset in np.flatnonzero(self.jump_variance).tolist():
            count = rng.poisson(self.jump_rate[asset] * maturity * paths)
            sizes = np.zeros((count, len(self.assets)))
            sizes[:, asset] = self._draw_sizes(rng, asset, count)
            drawn.append(Jumps(steps * rng.random(count), rng.integers(paths, size=count), sizes))
        return drawn


@dataclass(frozen=True, kw_only=True, eq=False)
class NormalJumps(OwnJumps):
    """J is normal with mean `jump_mean` and standard deviation `jump_std` (Merton 1976)."""

    jump_mean: Array = parameter("a", jump_size, default=0.0)
    jump_std: Array = parameter("a", jump_spread, default=0.0)

    def _size_moments(self) -> tuple[Array, Array, Array]:
        square, variance = self.jump_mean**2, self.jump_std**2
        return self.jump_mean, square + variance, square**2 + 6 * square * variance + 3 * variance**2

    def _size_transform(self, z: ComplexArray | float) -> ComplexArray:
        return np.expm1(z * self.jump_mean + (z * self.jump_std) ** 2 / 2)

    def _square_transform(self, weight: Array) -> Array:
        """E e^(-wJ²) = exp(-w mean² / (1 + 2w std²)) / √(1 + 2w std²), a noncentral chi-square's transform."""
        widening = 2 * weight * self.jump_std**2
        return np.expm1(-weight * self.jump_mean**2 / (1 + widening) - np.log1p(widening) / 2)

    def _draw_sizes(self, rng: np.random.Generator, asset: int, count: int) -> Array:
        return rng.normal(self.jump_mean[asset], self.jump_std[asset], count)
