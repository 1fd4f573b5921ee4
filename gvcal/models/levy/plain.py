"""Pure-jump Lévy models of one asset: variance gamma, normal inverse Gaussian and Meixner."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.base import Model
from gvcal.models.parameters import parameter, positive
from gvcal.numerics.basics import Array, ComplexArray, log1p_ratio

_LOG_STEP = 0.05
_JUMPS_A_YEAR = 200  # the largest are drawn; the rest enter by their mean and variance


@dataclass(frozen=True, kw_only=True, eq=False)
class Levy(Model):
    """X_t = L(t). Each law has a variance and two rates at which its jump density dies away to the left and right."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.assets) > 1:
            raise UsageError(f"the {self.name} model has one asset; assets names {len(self.assets)}.")
        left, right = self.tails
        if left <= 0 or right <= 1:
            raise UsageError(
                f"these {self.name} parameters leave the price without a finite mean: jumps must die away at rates "
                f"above 0 (down) and 1 (up), and the rates are {left:.4g} and {right:.4g}. Lessen the asymmetry."
            )

    @staticmethod
    @abstractmethod
    def from_tails(variance: float, left: float, right: float) -> dict[str, float]:
        """The law's own parameters. Any variance > 0, left > 0 and right > 1 is admissible."""

    @property
    @abstractmethod
    def tails(self) -> tuple[float, float]:
        """The decay rates of the jump density, left and right."""

    @property
    @abstractmethod
    def unit_moments(self) -> tuple[float, float]:
        """The mean and variance of L(1)."""

    @abstractmethod
    def exponent(self, u: ComplexArray) -> ComplexArray:
        """log E e^(iu L(1))."""

    @abstractmethod
    def _density(self, size: Array) -> Array:
        """The Lévy density at `size`, without its exponential decay."""

    def _jump_measure(self) -> tuple[Array, Array]:
        """Sizes, the largest first, and rates: a trapezoid rule in log |size| for the Lévy measure."""
        left, right = self.tails
        top = math.log(60 / min(left, right))
        magnitudes = np.exp(np.arange(top, min(top - 36, -36), -_LOG_STEP))[:, None]
        rates = _LOG_STEP * magnitudes * self._density(magnitudes) * np.exp(-magnitudes * [left, right])
        return (magnitudes * [-1, 1]).ravel(), rates.ravel()

    def _squares_exponent(self, weight: Array) -> Array:
        """log E exp(-weight Σ(ΔL)²) per unit of L's time."""
        sizes, rates = self._jump_measure()
        return np.expm1(-weight[:, None] * sizes**2) @ rates

    @property
    def _fourth_cumulant(self) -> float:
        sizes, rates = self._jump_measure()
        return float(sizes**4 @ rates)

    def _draw_sums(self, rng: np.random.Generator, spans: Array, power: int, activity: float = 1.0) -> Array:
        """Over each span of L's own time, its increment (power 1) or the sum of its squared jumps (power 2)."""
        sizes, rates = self._jump_measure()
        large = np.cumsum(rates) <= _JUMPS_A_YEAR / activity
        sizes, rates = sizes[large], rates[large]
        counts = rng.poisson(spans.ravel() * rates.sum())
        drawn = rng.choice(sizes**power, counts.sum(), p=rates / rates.sum())
        sums = np.bincount(np.repeat(np.arange(spans.size), counts), drawn, spans.size).reshape(spans.shape)
        mean, variance = self.unit_moments
        small = max(variance - float(sizes**2 @ rates), 0.0) * spans
        if power == 2:
            return sums + small
        return sums + (mean - sizes @ rates) * spans + np.sqrt(small) * rng.standard_normal(spans.shape)

    def _log_transform(self, u: ComplexArray, time: Array) -> ComplexArray:
        """log E e^(iuX) before the mean correction."""
        return time * self.exponent(u)

    def _log_growth(self, time: Array) -> Array:
        """log E e^X before the mean correction."""
        return self._log_transform(np.array(-1j), time).real

    def log_characteristic(self, u: ComplexArray, time: Array) -> ComplexArray:
        return self._log_transform(u, time) - 1j * u * self._log_growth(time)

    @property
    def fastest_rate(self) -> float:
        return 0.0

    def mean_variance(self, maturity: float) -> Array:
        return np.array([self.unit_moments[1]])

    def determinant_curve(self, times: Array, approximate: bool = False) -> Array:
        return np.full(len(times), self.unit_moments[1])

    def log_laplace(self, s: Array, maturity: float) -> Array:
        return maturity * self._squares_exponent(s / maturity)

    def variance_of_realized(self, maturity: float) -> float:
        return self._fourth_cumulant / maturity

    def _draw_squares(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        """The quadratic variation over the whole life, (paths,)."""
        return self._draw_sums(rng, np.full(paths, maturity), 2)

    def _draw_moves(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        """The increments of X before the mean correction, (steps, paths)."""
        return self._draw_sums(rng, np.full((steps, paths), maturity / steps), 1)

    def simulate_continuous(
        self, rng: np.random.Generator, paths: int, maturity: float, steps: int, determinant: bool
    ) -> Array:
        realized = self._draw_squares(rng, paths, maturity, steps) / maturity
        return realized if determinant else realized[:, None, None]

    def simulate_returns(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        growth = self._log_growth(np.linspace(0, maturity, steps + 1))
        if not np.isfinite(growth).all():
            raise UsageError(f"under these {self.name} parameters the price has no finite mean. Shorten the maturity.")
        return (self._draw_moves(rng, paths, maturity, steps).T - np.diff(growth))[..., None]

    def shift_variance(self, asset: int, amount: float) -> Self:
        values = self.from_tails(self.unit_moments[1] + amount, *self.tails)
        return self.unchecked(**{name: np.array(value) for name, value in values.items()})


@dataclass(frozen=True, kw_only=True, eq=False)
class VarianceGamma(Levy):
    """Brownian motion with `volatility` σ and `drift` θ, on a gamma clock of `variance_rate` ν."""

    name = "vg"

    volatility: Array = parameter("", positive)
    variance_rate: Array = parameter("", positive)
    drift: Array = parameter("")

    @staticmethod
    def from_tails(variance: float, left: float, right: float) -> dict[str, float]:
        activity = variance / (left**-2 + right**-2)
        return {
            "volatility": math.sqrt(2 * activity / (left * right)),
            "variance_rate": 1 / activity,
            "drift": activity * (1 / right - 1 / left),
        }

    @property
    def tails(self) -> tuple[float, float]:
        centre = math.sqrt(self.drift**2 + 2 * self.volatility**2 / self.variance_rate)
        return float((centre + self.drift) / self.volatility**2), float((centre - self.drift) / self.volatility**2)

    @property
    def unit_moments(self) -> tuple[float, float]:
        return float(self.drift), float(self.volatility**2 + self.variance_rate * self.drift**2)

    def exponent(self, u: ComplexArray) -> ComplexArray:
        """-log(1 - ν (iuθ - σ²u²/2)) / ν."""
        brownian = 1j * u * self.drift - (u * self.volatility) ** 2 / 2
        return brownian * log1p_ratio(-self.variance_rate * brownian)

    def _density(self, size: Array) -> Array:
        return 1 / (self.variance_rate * size)


@dataclass(frozen=True, kw_only=True, eq=False)
class NormalInverseGaussian(Levy):
    """NIG with `steepness` α, `asymmetry` β and `scale` δ."""

    name = "nig"

    steepness: Array = parameter("", positive)
    asymmetry: Array = parameter("")
    scale: Array = parameter("", positive)

    @staticmethod
    def from_tails(variance: float, left: float, right: float) -> dict[str, float]:
        steepness = (left + right) / 2
        scale = variance * (left * right) ** 1.5 / steepness**2
        return {"steepness": steepness, "asymmetry": (left - right) / 2, "scale": scale}

    @property
    def tails(self) -> tuple[float, float]:
        return float(self.steepness + self.asymmetry), float(self.steepness - self.asymmetry)

    @property
    def unit_moments(self) -> tuple[float, float]:
        root = math.sqrt(math.prod(self.tails))
        return float(self.scale * self.asymmetry / root), float(self.scale * self.steepness**2 / root**3)

    def exponent(self, u: ComplexArray) -> ComplexArray:
        """δ (√(α² - β²) - √(α² - (β + iu)²))."""
        left, right = self.tails
        return self.scale * (math.sqrt(left * right) - np.sqrt((left + 1j * u) * (right - 1j * u)))

    def _density(self, size: Array) -> Array:
        from scipy.special import k1e

        return self.scale * self.steepness / np.pi * k1e(self.steepness * size) / size


@dataclass(frozen=True, kw_only=True, eq=False)
class Meixner(Levy):
    """Meixner with `scale` a, `asymmetry` b and `shape` d."""

    name = "meixner"

    scale: Array = parameter("", positive)
    asymmetry: Array = parameter("")
    shape: Array = parameter("", positive)

    @staticmethod
    def from_tails(variance: float, left: float, right: float) -> dict[str, float]:
        scale, asymmetry = 2 * math.pi / (left + right), math.pi * (left - right) / (left + right)
        return {"scale": scale, "asymmetry": asymmetry, "shape": 2 * variance * (math.cos(asymmetry / 2) / scale) ** 2}

    @property
    def tails(self) -> tuple[float, float]:
        return float((math.pi + self.asymmetry) / self.scale), float((math.pi - self.asymmetry) / self.scale)

    @property
    def unit_moments(self) -> tuple[float, float]:
        half = float(self.asymmetry) / 2
        mean = self.scale * self.shape * math.tan(half)
        variance = self.shape * (self.scale / math.cos(half)) ** 2 / 2
        return float(mean), float(variance)

    def exponent(self, u: ComplexArray) -> ComplexArray:
        """2d log(cos(b/2) / cosh((au - ib)/2)), with a log cosh that cannot overflow."""
        z = (self.scale * u - 1j * self.asymmetry) / 2
        z = np.where(z.real < 0, -z, z)
        log_cosh = z + np.log((1 + np.exp(-2 * z)) / 2)
        return 2 * self.shape * (np.log(np.cos(self.asymmetry / 2)) - log_cosh)

    def _density(self, size: Array) -> Array:
        return 2 * self.shape / (size * -np.expm1(-2 * np.pi * size / self.scale))


MODELS = (VarianceGamma, NormalInverseGaussian, Meixner)
