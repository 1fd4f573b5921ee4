"""What Heston and BNS share: variances with a linear drift toward a level, and each asset's own price jumps."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.determinants import expected_determinant
from gvcal.models.diffusion import Diffusion, Jumps
from gvcal.models.numerics import (
    TINY,
    Array,
    ComplexArray,
    brockhaus_long,
    expected_root,
    gauss_legendre,
    log1p_ratio,
    mean_decay,
    reverting_mean,
    time_rule,
)
from gvcal.models.parameters import correlation_matrix, not_negative, parameter
from gvcal.models.windows import loosened


@dataclass(frozen=True, kw_only=True, eq=False)
class Reverting(Diffusion):
    """Ev(t) = level + (v(0) - level) e^(-speed t).

    A filter never knows today's variance exactly. So v(0) may be gamma distributed, independently across assets, with
    mean `initial_variance` and Var / mean² = `initial_dispersion`.
    That changes no determinant, trace or variance strike.
    """

    correlation: Array = parameter("aa", correlation_matrix, default=None)
    speed: Array = parameter("a", not_negative)
    initial_variance: Array = parameter("a", not_negative)
    initial_dispersion: Array = parameter("a", not_negative, default=0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.correlation is None:
            if len(self.assets) > 1:
                raise UsageError(f"the {self.name} model of several assets needs correlation. Add the matrix.")
            object.__setattr__(self, "correlation", np.ones((1, 1)))

    @property
    @abstractmethod
    def level(self) -> Array:
        """The long-run mean of v, shape (n,)."""

    @abstractmethod
    def _noise(self, times: Array) -> tuple[Array, Array]:
        """Per year, the variance of the shocks to v and their covariance with the log price; both (times, n)."""

    @abstractmethod
    def _variance_of_variance(self, times: Array) -> Array:
        """Var v(t) given v(0), shape (times, n)."""

    @abstractmethod
    def _marginal_log_laplace(self, s: Array, times: Array) -> Array:
        """log E e^(-s v(t)) for s of shape (nodes, times, n)."""

    def _over_start(self, exponent: Array) -> Array:
        """log E e^(B v(0)), from `exponent` = B · initial_variance."""
        return (
            exponent * log1p_ratio(-self.initial_dispersion * exponent) if self.initial_dispersion.any() else exponent
        )

    def _draw_start(self, rng: np.random.Generator, paths: int) -> Array:
        """v(0), shape (n, paths or 1)."""
        start, dispersion = self.initial_variance[:, None], np.maximum(self.initial_dispersion, 1e-12)[:, None]
        return (
            start * rng.gamma(1 / dispersion, dispersion, (len(start), paths))
            if self.initial_dispersion.any()
            else start
        )

    def _spread(self, times: Array) -> Array:
        """Var v(t), shape (times, n)."""
        inherited = self.initial_dispersion * (self.initial_variance * np.exp(-self.speed * times[:, None])) ** 2
        return self._variance_of_variance(times) + inherited

    @property
    def _jump_drift(self) -> Array:
        """The mean per year of the log price's jumps."""
        return np.zeros(len(self.assets))

    @property
    def brownian_correlation(self) -> Array:
        return self.correlation

    def diffusion_variance(self, times: Array) -> Array:
        return reverting_mean(self.initial_variance, self.level, self.speed * times[:, None])

    def mean_variance(self, maturity: float) -> Array:
        kept = mean_decay(self.speed * maturity)
        return self.initial_variance * kept + self.level * (1 - kept) + self.jump_variance + self.jump_loading**2

    def root_ratio(self, times: Array, approximate: bool) -> Array:
        mean = self.diffusion_variance(times)
        if approximate:
            root = brockhaus_long(mean, self._spread(times))
        else:
            root = expected_root(lambda s: self._marginal_log_laplace(s, times), mean)
        return root / np.sqrt(np.maximum(mean, TINY))

    def _memory(self, spans: Array) -> Array:
        """What a unit shock to v adds to ∫v over each span, shape (spans, n)."""
        return spans[:, None] * mean_decay(self.speed * spans[:, None])

    def _window_variances(self, edges: Array, level: Array) -> Array:
        """The mean over each window (windows, n) of a variance that reverts from v(0) to `level`."""
        kept = np.exp(-self.speed * edges[:-1, None]) * mean_decay(self.speed * (edges[1] - edges[0]))
        return level + (self.initial_variance - level) * kept

    @abstractmethod
    def _root_noise(self, variance: Array) -> Array:
        """The mean square a year of the shocks to √v that are each asset's own, where v is near `variance`."""

    def _window_correlation(self, edges: Array, window: int) -> Array:
        """Two days of a window are (w + 1) / 3 apart on average, and 1 - overlap = E(√v(s) - √v(t))² / 2 Ev."""
        variance = np.maximum(self._window_variances(edges, self.level), TINY)
        lag = (edges[1] - edges[0]) * (window + 1) / (3 * window)
        spread = self._root_noise(variance) * lag * mean_decay(1.5 * self.speed * lag) / (2 * variance)
        return loosened(self.correlation, 1 / (1 + spread))

    def window_determinants(self, edges: Array, window: int) -> Array | None:
        return self._independent_windows(edges, window)

    def _independent_windows(self, edges: Array, window: int) -> Array:
        """Independent variances enter by their means, as a determinant is linear in each."""
        variance = self._window_variances(edges, self.level)
        return expected_determinant(self._window_correlation(edges, window), variance, self.jump_variance)

    def variance_of_realized(self, maturity: float) -> float:
        left, weights = time_rule(maturity, 2 * self.fastest_rate)
        from_noise = weights @ (self._noise(maturity - left)[0] * self._memory(left) ** 2) / maturity
        return (from_noise + self._spread(np.zeros(1)) * mean_decay(self.speed * maturity) ** 2).item()

    def sampled_variance(self, maturity: float, steps: int, rate: float) -> Array:
        """Each return is drift - I/2 + noise, with I the step's ∫v; its mean and variance follow from `_noise`."""
        step = maturity / steps
        starts = step * np.arange(steps)
        integral = spread = cross = np.zeros((steps, len(self.assets)))
        for node, weight in zip(*gauss_legendre(8), strict=True):
            times, memory = starts + node * step, self._memory(np.array([(1 - node) * step]))
            own, shared = self._noise(times)
            integral = integral + weight * step * self.diffusion_variance(times)
            spread = spread + weight * step * own * memory**2
            cross = cross + weight * step * shared * memory
        spread = spread + self._spread(starts) * self._memory(np.array([step])) ** 2
        mean = (rate + self._jump_drift - self.compensator) * step - integral / 2
        return self.mean_variance(maturity) + (mean**2 + spread / 4 - cross).sum(axis=0) / maturity

    def shift_variance(self, asset: int, amount: float) -> Self:
        return self.unchecked(initial_variance=self.initial_variance + amount * np.eye(len(self.assets))[asset])

    def shift_correlation(self, amount: float) -> Self:
        return self.unchecked(correlation=self.correlation + amount * (1 - np.eye(len(self.assets))))


@dataclass(frozen=True, kw_only=True, eq=False)
class Jumping(Reverting):
    """Adds compound Poisson jumps, normal in the log price and independent of everything else."""

    jump_rate: Array = parameter("a", not_negative, default=0.0)
    jump_mean: Array = parameter("a", default=0.0)
    jump_std: Array = parameter("a", not_negative, default=0.0)

    @property
    def jump_variance(self) -> Array:
        return self.jump_rate * (self.jump_mean**2 + self.jump_std**2)

    @property
    def compensator(self) -> Array:
        return self.jump_rate * np.expm1(self.jump_mean + self.jump_std**2 / 2)

    @property
    def _jump_drift(self) -> Array:
        return self.jump_rate * self.jump_mean

    def _jump_log_laplace(self, s: Array, maturity: float) -> Array:
        """log E exp(-s Σ jump² / maturity)."""
        widening = 2 * s / maturity * self.jump_std**2
        single = -s / maturity * self.jump_mean**2 / (1 + widening) - np.log1p(widening) / 2
        return self.jump_rate * maturity * np.expm1(single)

    def _jump_exponent(self, u: ComplexArray) -> ComplexArray:
        return self.jump_rate * np.expm1(1j * u * self.jump_mean - (u * self.jump_std) ** 2 / 2)

    def variance_of_realized(self, maturity: float) -> float:
        fourth = self.jump_mean**4 + 6 * (self.jump_mean * self.jump_std) ** 2 + 3 * self.jump_std**4
        return super().variance_of_realized(maturity) + (self.jump_rate * fourth).item() / maturity

    def _draw_own_jumps(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> list[Jumps]:
        drawn = []
        for asset in np.flatnonzero(self.jump_variance):
            count = rng.poisson(self.jump_rate[asset] * maturity * paths)
            sizes = np.zeros((count, len(self.assets)))
            sizes[:, asset] = rng.normal(self.jump_mean[asset], self.jump_std[asset], count)
            drawn.append(Jumps(steps * rng.random(count), rng.integers(paths, size=count), sizes))
        return drawn
