"""A Lévy process on a stochastic clock: X_t = L(∫v) + leverage · (what drives v)."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.bns.plain import BNS
from gvcal.models.bns.subordinator import Subordinator, check_law
from gvcal.models.heston.cir import CIR
from gvcal.models.heston.model import Heston
from gvcal.models.levy.plain import Levy, Meixner, NormalInverseGaussian, VarianceGamma
from gvcal.models.parameters import not_negative, parameter, positive
from gvcal.models.reverting import Reverting
from gvcal.numerics.basics import Array, ComplexArray, mean_decay


@dataclass(frozen=True, kw_only=True, eq=False)
class TimeChanged(Levy):
    """The activity v reverts at `speed` from `initial_activity` to `long_run_activity`."""

    speed: Array = parameter("", not_negative)
    initial_activity: Array = parameter("", positive, default=1.0)
    long_run_activity: Array = parameter("", positive)
    leverage: Array = parameter("", default=0.0)

    @property
    @abstractmethod
    def _twin(self) -> Reverting:
        """The Heston or BNS model that has this one's expected variance, given the clock."""

    @property
    @abstractmethod
    def _variance_per_activity(self) -> float: ...

    @property
    def _typical_activity(self) -> float:
        return float(max(self.initial_activity, self.long_run_activity * min(float(self.speed), 1)))

    @property
    def fastest_rate(self) -> float:
        return float(self.speed)

    def mean_variance(self, maturity: float) -> Array:
        return self._twin.mean_variance(maturity)

    def determinant_curve(self, times: Array, approximate: bool = False) -> Array:
        return self._twin.determinant_curve(times)

    def variance_of_realized(self, maturity: float) -> float:
        """The twin's, which comes from the clock, plus that of L's squared jumps over the clock's mean time."""
        kept = mean_decay(self.speed * maturity)
        activity = self.long_run_activity + (self.initial_activity - self.long_run_activity) * kept
        return self._twin.variance_of_realized(maturity) + float(activity) * self._fourth_cumulant / maturity

    def shift_variance(self, asset: int, amount: float) -> Self:
        return self.unchecked(initial_activity=self.initial_activity + amount / self._variance_per_activity)


@dataclass(frozen=True, kw_only=True, eq=False)
class CirClock(TimeChanged):
    """dv = speed (long_run_activity - v) dt + vol_of_activity √v dB, and X gains leverage · (v_t - v_0)."""

    vol_of_activity: Array = parameter("", not_negative)

    @property
    def _clock(self) -> CIR:
        return CIR(self.speed, self.initial_activity, self.long_run_activity, self.vol_of_activity)

    @property
    def _leverage_variance(self) -> float:
        return float(self.leverage * self.vol_of_activity) ** 2

    @property
    def _variance_per_activity(self) -> float:
        return self.unit_moments[1] + self._leverage_variance

    @property
    def _twin(self) -> Heston:
        unit = self._variance_per_activity
        return Heston(
            assets=self.assets,
            speed=self.speed,
            initial_variance=unit * self.initial_activity,
            long_run_variance=unit * self.long_run_activity,
            vol_of_variance=np.sqrt(unit) * self.vol_of_activity,
        )

    def log_laplace(self, s: Array, maturity: float) -> Array:
        weight = s / maturity
        on_clock = self._squares_exponent(weight) - weight * self._leverage_variance
        return np.add(*self._clock.log_transform(on_clock, maturity))

    def _log_transform(self, u: ComplexArray, time: Array) -> ComplexArray:
        on_level = 1j * u * self.leverage
        tilt = on_level * self.vol_of_activity**2
        exponent = self.exponent(u)
        weight = exponent + on_level * (tilt / 2 - self.speed)
        square = np.maximum(self.speed, 1e-12) ** 2 - 2 * self.vol_of_activity**2 * exponent
        drift = on_level * self.speed * self.long_run_activity * time
        return np.add(*self._clock.log_transform(weight, time, tilt, square)) + drift

    def _log_growth(self, time: Array) -> Array:
        """Infinite once the Riccati solution for E e^X has passed through its pole."""
        squared = self.vol_of_activity**2
        half = np.sqrt(self.speed**2 - 2 * squared * self.exponent(np.array(-1j)).real + 0j) * time / 2
        pull = (self.speed - self.leverage * squared) * time / 2
        denominator = 1 + (pull - half) * mean_decay(2 * half)
        finite = (np.abs(half.imag) < np.pi) & ((denominator * np.exp(1j * half.imag)).real > 0)
        return np.where(finite, super()._log_growth(time), np.inf)

    def _draw_clock(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> tuple[Array, Array]:
        """The activity (steps + 1, paths) and the time that passes on the clock in each step."""
        process = CIR(*map(np.atleast_1d, self._clock))
        activity = process.simulate(rng, self.initial_activity, paths, maturity / steps, steps, shocks=False)[0][:, 0]
        return activity, (activity[1:] + activity[:-1]) * (maturity / steps / 2)

    def _draw_squares(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        span = self._draw_clock(rng, paths, maturity, steps)[1].sum(axis=0)
        return self._draw_sums(rng, span, 2, self._typical_activity) + self._leverage_variance * span

    def _draw_moves(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        activity, spans = self._draw_clock(rng, paths, maturity, steps)
        return self._draw_sums(rng, spans, 1, self._typical_activity) + self.leverage * np.diff(activity, axis=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class OuClock(TimeChanged):
    """dv = -speed · v dt + dZ(speed · t), where Z has mean `long_run_activity` and variance `kappa2`.

    X gains leverage · Z(speed · t).
    """

    law: str = "gamma"
    kappa2: Array = parameter("", not_negative)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_law(self.law)
        if self.leverage * self._driver.scale >= 1:
            raise UsageError(f"leverage must stay below {1 / self._driver.scale:.4g}, or the price has no finite mean.")

    @property
    def _driver(self) -> Subordinator:
        return Subordinator(self.law, self.long_run_activity, self.kappa2)

    @property
    def _variance_per_activity(self) -> float:
        return self.unit_moments[1]

    @property
    def _twin(self) -> BNS:
        return BNS(
            assets=self.assets,
            law=self.law,
            speed=self.speed,
            initial_variance=self._variance_per_activity * self.initial_activity,
            common_kappa1=self.long_run_activity,
            common_kappa2=self.kappa2,
            common_share=np.array(self._variance_per_activity),
            leverage=self.leverage,
        )

    def _clock_transform(
        self, weight: Array | ComplexArray, time: Array | float, on_jumps: ComplexArray | float
    ) -> Array:
        start = weight * self.initial_activity * time * mean_decay(self.speed * time)
        return start + self._driver.log_transform(weight, self.speed, time, on_jumps)

    def log_laplace(self, s: Array, maturity: float) -> Array:
        weight = self._squares_exponent(s / maturity)
        squares = self._driver.squared_jump_correction(-weight, s / maturity * self.leverage**2, self.speed, maturity)
        return self._clock_transform(weight, maturity, 0.0) + squares

    def _log_transform(self, u: ComplexArray, time: Array) -> ComplexArray:
        return np.asarray(self._clock_transform(self.exponent(u), time, 1j * u * self.leverage), complex)

    def _log_growth(self, time: Array) -> Array:
        """Infinite once E e^X asks for more than the driver's exponential moments give."""
        reach = self.leverage + self.exponent(np.array(-1j)).real * time * mean_decay(self.speed * time)
        return np.where(reach * self._driver.scale < 1, super()._log_growth(time), np.inf)

    def _draw_clock(
        self, rng: np.random.Generator, paths: int, maturity: float, steps: int, power: int
    ) -> tuple[Array, Array]:
        """Per step and path, the time that passes on the clock and the sum of the leverage jumps to a power."""
        draw = self._twin.draw(rng, paths, maturity, steps, shocks=False)
        activity = draw.variance[:, 0] / self._variance_per_activity
        moves = np.zeros((steps, paths)) + (draw.drift * maturity / steps if power == 1 else 0.0)
        for jumps in draw.jumps:
            np.add.at(moves, (jumps.when.astype(int), jumps.path), jumps.sizes[:, 0] ** power)
        return (activity[1:] + activity[:-1]) * (maturity / steps / 2), moves

    def _draw_squares(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        spans, squares = self._draw_clock(rng, paths, maturity, steps, 2)
        return self._draw_sums(rng, spans.sum(axis=0), 2, self._typical_activity) + squares.sum(axis=0)

    def _draw_moves(self, rng: np.random.Generator, paths: int, maturity: float, steps: int) -> Array:
        spans, moves = self._draw_clock(rng, paths, maturity, steps, 1)
        return self._draw_sums(rng, spans, 1, self._typical_activity) + moves


@dataclass(frozen=True, kw_only=True, eq=False)
class VgCir(CirClock, VarianceGamma):
    name = "vg-cir"


@dataclass(frozen=True, kw_only=True, eq=False)
class VgOu(OuClock, VarianceGamma):
    name = "vg-ou"


@dataclass(frozen=True, kw_only=True, eq=False)
class NigCir(CirClock, NormalInverseGaussian):
    name = "nig-cir"


@dataclass(frozen=True, kw_only=True, eq=False)
class NigOu(OuClock, NormalInverseGaussian):
    name = "nig-ou"


@dataclass(frozen=True, kw_only=True, eq=False)
class MeixnerCir(CirClock, Meixner):
    name = "meixner-cir"


@dataclass(frozen=True, kw_only=True, eq=False)
class MeixnerOu(OuClock, Meixner):
    name = "meixner-ou"


MODELS = (VgCir, VgOu, NigCir, NigOu, MeixnerCir, MeixnerOu)
