"""What Heston and BNS share: variances with a linear drift toward a level, and each asset's own price jumps."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.diffusion import Diffusion
from gvcal.models.jumps import NormalJumps
from gvcal.models.parameters import correlation_matrix, correlation_or_one, not_negative, parameter
from gvcal.numerics.basics import (
    TINY,
    Array,
    brockhaus_long,
    expected_root,
    gauss_legendre,
    log1p_ratio,
    mean_decay,
    reverting_mean,
    time_rule,
)
from gvcal.numerics.determinants import expected_determinant
from gvcal.numerics.windows import loosened


@dataclass(frozen=True, kw_only=True, eq=False)
class Reverting(Diffusion):
    """Ev(t) = level + (v(0) - level) e^(-speed t).

    A filter never knows today's variance exactly. So v(0) may be gamma distributed, independently across assets, with
    mean `initial_variance` and Var / mean² = `initial_dispersion`.
    That changes no determinant, trace or variance strike.

    Variances that are `fitted_to_closes` forecast squared returns. They already hold what leverage and the variances'
    own noise add to a day's square, so `sampled_variance` does not add that again.
    """

    correlation: Array = parameter("aa", correlation_matrix, default=None)
    speed: Array = parameter("a", not_negative)
    initial_variance: Array = parameter("a", not_negative)
    initial_dispersion: Array = parameter("a", not_negative, default=0.0)
    fitted_to_closes: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.fitted_to_closes, bool | None):
            raise UsageError(f"fitted_to_closes must be true or false; it is {self.fitted_to_closes!r}.")
        object.__setattr__(self, "correlation", correlation_or_one(self.correlation, self.name, len(self.assets)))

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
        """log E e^(B v(0)) = -log(1 - dispersion · x) / dispersion, from the `exponent` x = B · initial_variance."""
        if not self.initial_dispersion.any():
            return exponent
        return exponent * log1p_ratio(-self.initial_dispersion * exponent)

    def _draw_start(self, rng: np.random.Generator, paths: int) -> Array:
        """v(0), shape (n, paths or 1)."""
        start = self.initial_variance[:, None]
        if not self.initial_dispersion.any():
            return start
        dispersion = np.maximum(self.initial_dispersion, 1e-12)[:, None]
        return start * rng.gamma(1 / dispersion, dispersion, (len(start), paths))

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

    @property
    def _speeds(self) -> Array:
        """With a last axis for the assets."""
        return self.speed

    def diffusion_variance(self, times: Array) -> Array:
        return reverting_mean(self.initial_variance, self.level, self._speeds * times[:, None])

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
        kept = np.exp(-self._speeds * edges[:-1, None]) * mean_decay(self._speeds * (edges[1] - edges[0]))
        return level + (self.initial_variance - level) * kept

    @abstractmethod
    def _root_noise(self, variance: Array) -> Array:
        """The mean square a year of the shocks to √v that are each asset's own, where v is near `variance`."""

    def _window_correlation(self, edges: Array, window: int) -> Array:
        """Two days of a window are (w + 1) / 3 apart on average, and 1 - overlap = E(√v(s) - √v(t))² / 2 Ev."""
        variance = np.maximum(self._window_variances(edges, self.level), TINY)
        lag = (edges[1] - edges[0]) * (window + 1) / (3 * window)
        spread = self._root_noise(variance) * lag * mean_decay(1.5 * self._speeds * lag) / (2 * variance)
        return loosened(self.correlation, 1 / (1 + spread))

    def window_determinants(self, edges: Array, window: int) -> Array | None:
        return self._independent_windows(edges, window)

    def _independent_windows(self, edges: Array, window: int) -> Array:
        """Independent variances enter by their means, as a determinant is linear in each."""
        variance = self._window_variances(edges, self.level)
        return expected_determinant(self._window_correlation(edges, window), variance, self.jump_variance)

    def variance_of_realized(self, maturity: float) -> float:
        """A shock to v with τ still to run adds (1 - e^(-speed τ)) / speed to ∫v, and the shocks are uncorrelated."""
        time_left, weights = time_rule(maturity, 2 * self.fastest_rate)
        noise, _ = self._noise(maturity - time_left)
        from_noise = weights @ (noise * self._memory(time_left) ** 2) / maturity
        from_start = self._spread(np.zeros(1)) * mean_decay(self.speed * maturity) ** 2
        return (from_noise + from_start).item()

    def sampled_variance(self, maturity: float, steps: int, rate: float) -> Array:
        variance = self.mean_variance(maturity)
        if self.fitted_to_closes:
            return variance + (rate - variance / 2) ** 2 * maturity / steps
        return variance + self._sampling_excess(maturity, steps, rate)

    def _sampling_excess(self, maturity: float, steps: int, rate: float) -> Array:
        """A return is R = drift - I/2 + M, with I the step's ∫v and M a martingale.

        So ER² = EM² + (ER)² + Var I / 4 - Cov(I, M), and the EM² sum to the continuous strike.
        """
        step = maturity / steps
        starts = step * np.arange(steps)
        mean_integral = variance_of_integral = covariance = np.zeros((steps, len(self.assets)))
        for node, weight in zip(*gauss_legendre(8), strict=True):
            times = starts + node * step
            memory = self._memory(np.array([(1 - node) * step]))
            noise, with_price = self._noise(times)
            mean_integral = mean_integral + weight * step * self.diffusion_variance(times)
            variance_of_integral = variance_of_integral + weight * step * noise * memory**2
            covariance = covariance + weight * step * with_price * memory
        variance_of_integral = variance_of_integral + self._spread(starts) * self._memory(np.array([step])) ** 2
        mean_return = (rate + self._jump_drift - self.compensator) * step - mean_integral / 2
        excess = mean_return**2 + variance_of_integral / 4 - covariance
        return excess.sum(axis=0) / maturity

    def shift_variance(self, asset: int, amount: float) -> Self:
        return self.unchecked(initial_variance=self.initial_variance + amount * np.eye(len(self.assets))[asset])

    def shift_correlation(self, amount: float) -> Self:
        return self.unchecked(correlation=self.correlation + amount * (1 - np.eye(len(self.assets))))


@dataclass(frozen=True, kw_only=True, eq=False)
class Jumping(NormalJumps, Reverting):
    """Adds each asset's own compound Poisson jumps, normal in the log price."""

    def variance_of_realized(self, maturity: float) -> float:
        return super().variance_of_realized(maturity) + self._variance_of_squared_jumps(maturity)
