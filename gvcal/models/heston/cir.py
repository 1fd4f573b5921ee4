"""The square-root process dv = speed (level - v) dt + vol √v dB."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gvcal.models.diffusion import Shocks
from gvcal.numerics.basics import TINY, Array, ComplexArray, log1p_ratio, mean_decay, mirrored_normals

_QUADRATIC_UP_TO = 1.5  # Andersen's switch, on variance over squared mean


class CIR(NamedTuple):
    """One process per entry of the parameters, each of shape (n,)."""

    speed: Array
    start: Array
    level: Array
    vol: Array

    def _parts(self, time: Array | float) -> tuple[Array, Array, Array]:
        """The share of v(0) left at `time`, what the drift has added, and the scale of the noise."""
        span = time * mean_decay(self.speed * time)
        return np.exp(-self.speed * time), self.speed * self.level * span, self.vol**2 * span / 2

    def variance(self, time: Array) -> Array:
        """Var v(time)."""
        kept, added, scale = self._parts(time)
        return scale * (2 * self.start * kept + added)

    def log_laplace(self, s: Array, time: Array) -> tuple[Array, Array]:
        """log E e^(-s v(time)), as the term in v(0) and the rest."""
        kept, added, scale = self._parts(time)
        return -s * self.start * kept / (1 + s * scale), -s * added * log1p_ratio(s * scale)

    def log_transform(
        self,
        weight: Array | ComplexArray,
        time: Array | float,
        tilt: ComplexArray | float = 0.0,
        square: ComplexArray | None = None,
    ) -> tuple[Array, Array]:
        """log E exp(weight ∫v), under the measure in which v reverts at speed - `tilt`.

        Its two terms are v(0) B and speed · level ∫B, with B' = weight - (speed - tilt) B + vol² B²/2 and B(0) = 0.
        `square` is (speed - tilt)² - 2 vol² weight, from a caller who can cancel its large terms exactly.
        """
        pull = np.maximum(self.speed, 1e-12) - tilt
        root = np.sqrt(pull**2 - 2 * self.vol**2 * weight if square is None else square)
        limit = 2 * weight / (pull + root)
        span = time * mean_decay(root * time)
        bend = self.vol**2 / 2 * limit * span
        on_level = limit * (time - span * log1p_ratio(bend))
        return self.start * weight * span / (1 + bend), self.speed * self.level * on_level

    def simulate(
        self, rng: np.random.Generator, start: Array, paths: int, step: float, steps: int, shocks: bool
    ) -> tuple[Array, Shocks | None]:
        """Antithetic paths (steps + 1, n, paths) from `start` (n, paths or 1), by Andersen's (2008) QE scheme.

        The next value has its exact mean m and variance s². It is (√c + √(m - c) Z)² with c = √(m² - s²/2) and Z
        normal, or, where s² / m² is too large for that, an atom at zero with an exponential tail.
        """
        vol = np.maximum(self.vol, 1e-7)  # so that the shocks can be read back from the path
        kept, added, scale = (part[:, None] for part in self._replace(vol=vol)._parts(step))
        touches_zero = bool((scale > _QUADRATIC_UP_TO * added).any())
        values = np.empty((steps + 1, len(self.start), paths))
        values[0] = start
        normals = np.empty((steps if shocks else 1, *values.shape[1:]))  # one step's stay in the processor's cache
        for day, (now, following) in enumerate(pairwise(values)):
            normal = normals[day % len(normals)]
            normal[...] = mirrored_normals(rng, normal.shape)
            mean = now * kept + (added + TINY)
            half_variance = (mean - added / 2) * scale
            square = mean * mean
            centre = np.sqrt(np.abs(square - half_variance))
            excess = half_variance / (mean + centre)  # m - c, without cancellation
            np.square(np.sqrt(centre) + np.sqrt(excess) * normal, out=following)
            if touches_zero:
                at = np.flatnonzero(half_variance > _QUADRATIC_UP_TO / 2 * square)
                following.put(at, _near_zero(mean.take(at), 2 * half_variance.take(at), normal.take(at)))
        if not shocks:
            return values, None
        surprise = values[1:] - (values[:-1] * kept + added)
        surprise /= (vol * np.sqrt(mean_decay(2 * self.speed * step)))[:, None]  # to the variance of ∫√v dB
        return values, Shocks(normals, surprise)


def _near_zero(mean: Array, variance: Array, normal: Array) -> Array:
    """An atom at zero and an exponential tail with this mean and variance."""
    from scipy.special import ndtr

    alive = 2 * mean**2 / (variance + mean**2)
    return mean / alive * np.log(np.maximum(alive / ndtr(-normal), 1))
