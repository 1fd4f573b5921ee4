"""The doubt about the level of each variance, which grows with the horizon.

log M_i(t) = own_i(t) Z_i + common(t) Z - (own_i² + common²) / 2, with independent standard normals that last for the
whole path. So M has a mean of 1 at every time, and leaves each asset's expected variance alone.
"""

from typing import NamedTuple

import numpy as np

from gvcal.numerics.basics import Array


class LevelDraw(NamedTuple):
    """Z_i (n, paths) and Z (paths,)."""

    own: Array
    common: Array


class Level(NamedTuple):
    """The variance of each part of log M is its dispersion, plus its growth times 1 - e^(-speed t)."""

    own_dispersion: Array
    own_growth: Array
    common_dispersion: Array
    common_growth: Array
    speed: float

    def own(self, times: Array) -> Array:
        """own_i(t)², shape (times, n)."""
        return self.own_dispersion - self.own_growth * np.expm1(-self.speed * times[:, None])

    def common(self, times: Array) -> Array:
        """common(t)², shape (times,)."""
        return self.common_dispersion - self.common_growth * np.expm1(-self.speed * times)

    def total(self, times: Array) -> Array:
        """The variance of log M_i(t), shape (times, n)."""
        return self.own(times) + self.common(times)[:, None]

    def draw(self, rng: np.random.Generator, paths: int) -> LevelDraw:
        normals = rng.standard_normal((len(self.own_dispersion) + 1, paths))
        return LevelDraw(normals[1:], normals[0])

    def on_paths(self, times: Array, draw: LevelDraw) -> Array:
        """M at `times` on every path, shape (times, n, paths)."""
        own, common = self.own(times)[..., None], self.common(times)[:, None, None]
        logs = np.sqrt(own) * draw.own
        logs += np.sqrt(common) * draw.common
        logs -= (own + common) / 2
        return np.exp(logs, out=logs)

    def at_jumps(self, times: Array, path: np.ndarray, draw: LevelDraw) -> Array:
        """M at each of `times` on its own `path`, shape (times, n)."""
        own, common = self.own(times), self.common(times)[:, None]
        return np.exp(np.sqrt(own) * draw.own.T[path] + np.sqrt(common) * draw.common[path, None] - (own + common) / 2)
