"""The subordinators Z that drive dv = -speed · v dt + dZ(speed · t) to a gamma or an inverse Gaussian law."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gvcal.errors import UsageError, unknown
from gvcal.numerics.basics import TINY, Array, ComplexArray, log1p_ratio, mean_decay, time_rule

#: Both laws are tempered stable, with these indices.
LAWS = {"gamma": 0.0, "ig": 0.5}

_LOG_SIZES = np.arange(-32, 4.5, 0.2)
_MOST_JUMPS_A_YEAR = 500
_SMALLEST_IG_JUMP = 0.004  # of the scale; smaller ones hold 0.01% of the variance and enter as drift


def check_law(law: str) -> None:
    if not isinstance(law, str) or law not in LAWS:
        raise UsageError(unknown("law", str(law), LAWS))


class Arrivals(NamedTuple):
    """Simulated jumps of Z: when (in steps from 0), on which path and how large, and the drift per year beside them."""

    when: Array
    path: np.ndarray
    size: Array
    drift: float

    def fed_to_variance(self, speed: float, paths: int, step: float, steps: int) -> Array:
        """What Z adds to v over each step, as it stands at the step's end: (steps, paths)."""
        index = self.when.astype(int)
        decayed = self.size * np.exp(-speed * step * (index + 1 - self.when))
        added = np.bincount(index * paths + self.path, decayed, steps * paths).reshape(steps, paths)
        return added + self.drift * step * mean_decay(speed * step)


def accumulate(start: Array, fed: Array, kept: float) -> Array:
    """The path (steps + 1, ...) that keeps a share of its last value and gains `fed` (steps, ...) in each step."""
    values = np.concatenate([np.broadcast_to(start, fed.shape[1:])[None], fed])
    for step in range(len(fed)):
        values[step + 1] += kept * values[step]
    return values


@dataclass(frozen=True)
class Subordinator:
    """Z with mean `kappa1` and variance `kappa2` per unit of its own time; arrays give several at once.

    Y(t) is what Z has added to v by the time that v(0) has decayed by e^-decay, where decay = speed · t.
    """

    law: str
    kappa1: Array
    kappa2: Array

    @property
    def index(self) -> float:
        return LAWS[self.law]

    @property
    def scale(self) -> Array:
        """The size of the large jumps: 1/b for Gamma-OU(a, b), 2/b² for IG-OU(a, b)."""
        return self.kappa2 / (2 * (1 - self.index) * np.maximum(self.kappa1, TINY))

    def _rising(self, order: int) -> float:
        return math.gamma(order - self.index) / math.gamma(1 - self.index)

    def cumulant(self, order: int) -> Array:
        return order * self._rising(order) * self.kappa1 * self.scale ** (order - 1)

    def exponent(self, theta: Array | ComplexArray) -> Array:
        """log E e^(θ Z(1)), for Re θ < 1 / scale."""
        room = 1 - self.scale * theta
        return self.kappa1 * theta / (room if self.law == "gamma" else np.sqrt(room))

    def log_laplace(self, s: Array, decay: Array) -> Array:
        """log E e^(-sY)."""
        scaled, lost = self.scale * s, -np.expm1(-decay)
        remaining = 1 + scaled * np.exp(-decay)
        if self.law == "gamma":
            return -self.kappa1 * lost * s / remaining * log1p_ratio(scaled * lost / remaining)
        return -2 * self.kappa1 * lost * s / (np.sqrt(1 + scaled) + np.sqrt(remaining))

    def moments(self, degree: int, decay: Array, s: Array | float = 0.0) -> Array:
        """E[Y^k e^(-sY)] / E e^(-sY) for k = 0..degree, along a new first axis.

        These are moments under the law tilted by e^(-sY). Each of Y's cumulants c_k is that of a subordinator that has
        run for ever, less that of the part from before time 0. Then m_k = Σ_j C(k - 1, j - 1) c_j m_(k-j).
        """
        kept = np.exp(-decay)
        tilt, past_tilt = 1 / (1 + self.scale * s), 1 / (1 + self.scale * s * kept)
        stationary = self.kappa1 * tilt ** (1 - self.index)
        past = self.kappa1 * kept * past_tilt ** (1 - self.index)
        cumulants = np.empty((degree, *past.shape))  # each over (order - 1)!
        reduced = np.ones((degree + 1, *past.shape))  # each moment over order!
        for order in range(1, degree + 1):
            cumulants[order - 1] = stationary - past
            reduced[order] = np.einsum("k...,k...->...", cumulants[:order], reduced[order - 1 :: -1]) / order
            growth = self.scale * (order - self.index) / order
            stationary = stationary * growth * tilt
            past = past * growth * kept * past_tilt
        factorials = np.cumprod([1.0, *range(1, degree + 1)])
        return reduced * factorials.reshape(-1, *[1] * past.ndim)

    def log_transform(
        self, weight: Array | ComplexArray, speed: Array, time: Array | float, on_jumps: ComplexArray | float = 0.0
    ) -> Array:
        """log E exp(weight ∫Y + on_jumps · Z(speed · time)), in closed form.

        It is speed · ∫ exponent(θ(τ)) dτ over [0, time], with θ(τ) = on_jumps + weight (1 - e^(-speed τ)) / speed.
        """
        speed, scale = np.maximum(speed, 1e-12), self.scale
        rise = weight * time * mean_decay(speed * time)  # θ(time) - θ(0)
        limit = on_jumps + weight / speed  # θ(∞)
        first, last = 1 - scale * on_jumps, 1 - scale * (on_jumps + rise)
        if self.law == "gamma":
            log_term = rise / first * log1p_ratio(-scale * rise / first)
            return self.kappa1 * (limit * speed * time - log_term) / (1 - scale * limit)
        first, last, far = np.sqrt(first), np.sqrt(last), np.sqrt(1 - scale * limit)
        ratio = -scale * rise / ((first + last) * (first + far))
        log_term = speed * time + 2 * ratio * log1p_ratio(ratio)
        return self.kappa1 * (limit / far * log_term - 2 * rise / (first + last))

    def jump_measure(self) -> tuple[Array, Array]:
        """Sizes and rates that integrate smooth functions against the Lévy measure of one subordinator."""
        unit = np.exp(_LOG_SIZES)
        density = unit**-self.index * np.exp(-unit) * (self.index + unit) / math.gamma(1 - self.index)
        return self.scale * unit, 0.2 * density * self.kappa1 / np.maximum(self.scale, TINY)

    def squared_jump_correction(self, weight: Array, on_squares: Array, speed: Array, maturity: float) -> Array:
        """What -on_squares · Σ(ΔZ)² adds to log E exp(-weight ∫Y), for vectors of both."""
        sizes, rates = self.jump_measure()
        spans, weights = time_rule(maturity, max(float(speed), 512 / maturity))
        memory = spans * mean_decay(speed * spans)
        survival = np.exp(-(weight[:, None] * sizes)[..., None] * memory) @ weights
        return speed * maturity * (survival * np.expm1(-on_squares[:, None] * sizes**2)) @ rates

    def simulate(self, rng: np.random.Generator, speed: float, paths: int, maturity: float, steps: int) -> Arrivals:
        """The jumps of one subordinator on the clock speed · t. Those of the gamma law are exact.

        A flood of tiny jumps (kappa2 near 0) gives way to fewer, larger ones and a drift with the same two cumulants.
        """
        scale, mean = float(self.scale), speed * float(self.kappa1)
        rate = mean / scale if scale else 0.0
        if rate > _MOST_JUMPS_A_YEAR:
            scale, rate = scale * math.sqrt(rate / _MOST_JUMPS_A_YEAR), _MOST_JUMPS_A_YEAR
        if self.law == "gamma":
            units, jump_mean = rng.standard_exponential(rng.poisson(rate * maturity * paths)), 1.0
        else:
            # Jumps beyond x come at rate · e^-x / √(πx), which Lambert's W inverts.
            from scipy.special import wrightomega

            low = _SMALLEST_IG_JUMP
            tail = math.exp(-low) / math.sqrt(math.pi * low)
            depth = rng.standard_exponential(rng.poisson(rate * tail * maturity * paths))
            units = wrightomega(math.log(2 * low) + 2 * low + 2 * depth) / 2
            jump_mean = low * tail + math.erfc(math.sqrt(low))
        when, path = steps * rng.random(len(units)), rng.integers(paths, size=len(units))
        return Arrivals(when, path, scale * units, max(mean - rate * scale * jump_mean, 0.0))
