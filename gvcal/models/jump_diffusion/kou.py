"""Kou (2002), A jump-diffusion model for option pricing."""

import math
from dataclasses import dataclass

import numpy as np

from gvcal.models.jump_diffusion.base import JumpDiffusion
from gvcal.models.parameters import LARGEST_JUMP, parameter
from gvcal.numerics.basics import TINY, Array, ComplexArray


def _probability(values: Array) -> str | None:
    return None if ((values >= 0) & (values <= 1)).all() else "is a probability and must lie in [0, 1]"


def _up_decay(values: Array) -> str | None:
    return None if (values > 1).all() else "is 1 over the mean rise and must exceed 1, or the price has no finite mean"


def _down_decay(values: Array) -> str | None:
    least = 1 / LARGEST_JUMP
    return None if (values >= least).all() else f"is 1 over the mean fall and must be at least {least:g}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Kou(JumpDiffusion):
    """Constant volatility, with double exponential jumps in the log price.

    With `up_probability` p a jump is a rise with density η₁ e^(-η₁J), and else a fall with density η₂ e^(η₂J).
    η₁ is `up_decay` and η₂ is `down_decay`.
    """

    name = "kou"

    up_probability: Array = parameter("a", _probability)
    up_decay: Array = parameter("a", _up_decay)
    down_decay: Array = parameter("a", _down_decay)

    def _mixed(self, rise: Array, fall: Array) -> Array:
        return self.up_probability * rise + (1 - self.up_probability) * fall

    def _size_moments(self) -> tuple[Array, Array, Array]:
        """EJ^k = k! (p / η₁^k + (1 - p) / (-η₂)^k)."""
        first, second, fourth = (
            math.factorial(k) * self._mixed(self.up_decay**-k, (-self.down_decay) ** -k) for k in (1, 2, 4)
        )
        return first, second, fourth

    def _size_transform(self, z: ComplexArray | float) -> ComplexArray:
        """E e^(zJ) = p η₁ / (η₁ - z) + (1 - p) η₂ / (η₂ + z)."""
        return self._mixed(z / (self.up_decay - z), -z / (self.down_decay + z))

    def _square_transform(self, weight: Array) -> Array:
        """On either side, E e^(-wJ²) = √π x erfcx(x) with x = η / (2√w), by completing the square."""
        from scipy.special import erfcx

        def one_side(decay: Array) -> Array:
            x = decay / (2 * np.sqrt(np.maximum(weight, TINY)))
            series = (1.5 / x**2 - 1) / (2 * x**2)  # where taking 1 off would cancel every digit
            return np.where(x > 500, series, math.sqrt(math.pi) * x * erfcx(x) - 1)

        return self._mixed(one_side(self.up_decay), one_side(self.down_decay))

    def _draw_sizes(self, rng: np.random.Generator, asset: int, count: int) -> Array:
        rises = rng.random(count) < self.up_probability[asset]
        return rng.standard_exponential(count) / np.where(rises, self.up_decay[asset], -self.down_decay[asset])
