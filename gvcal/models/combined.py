"""One-asset models joined into a basket by a correlation matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gvcal.errors import UsageError
from gvcal.models.base import Model
from gvcal.models.diffusion import Diffusion, Draw, Jumps, Shocks
from gvcal.models.parameters import correlation_matrix, parameter
from gvcal.numerics.basics import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Combined(Diffusion):
    """Each asset keeps its own model. The Brownian parts are correlated; variances and jumps are independent."""

    name = "combined"

    parts: tuple[Model, ...]
    correlation: Array = parameter("aa", correlation_matrix)

    @property
    def _diffusions(self) -> list[Diffusion]:
        for part in self.parts:
            if not isinstance(part, Diffusion):
                raise UsageError(
                    f"{part.assets[0]} has a {part.name} fit, which only jumps, "
                    "so a correlation has nothing to act on. "
                    "Price the trace, or fit its options with black-scholes, heston, bates or bns."
                )
        return [part for part in self.parts if isinstance(part, Diffusion)]

    def to_params(self) -> dict[str, Any]:
        raise UsageError("a combination of fits has no parameter file. Write out each fit on its own.")

    def select(self, assets: Sequence[str]) -> Self:
        by_asset = dict(zip(self.assets, self.parts, strict=True))
        return replace(super().select(assets), parts=tuple(by_asset[asset] for asset in assets))

    @property
    def fastest_rate(self) -> float:
        return max(part.fastest_rate for part in self.parts)

    @property
    def root_rate(self) -> float:
        return max(part.root_rate for part in self._diffusions)

    @property
    def brownian_correlation(self) -> Array:
        return self.correlation

    @property
    def jump_variance(self) -> Array:
        return np.hstack([part.jump_variance + part.jump_loading**2 for part in self._diffusions])

    @property
    def compensator(self) -> Array:
        return np.hstack([part.compensator for part in self._diffusions])

    @property
    def shock_correlation(self) -> Array:
        return np.hstack([part.shock_correlation for part in self._diffusions])

    def diffusion_variance(self, times: Array) -> Array:
        return np.hstack([part.diffusion_variance(times) for part in self._diffusions])

    def root_ratio(self, times: Array, approximate: bool) -> Array:
        return np.hstack([part.root_ratio(times, approximate) for part in self._diffusions])

    def mean_variance(self, maturity: float) -> Array:
        return np.hstack([part.mean_variance(maturity) for part in self.parts])

    def log_laplace(self, s: Array, maturity: float) -> Array:
        return self.parts[0].log_laplace(s, maturity)

    def variance_of_realized(self, maturity: float) -> float:
        return self.parts[0].variance_of_realized(maturity)

    def draw(self, rng: np.random.Generator, paths: int, maturity: float, steps: int, shocks: bool) -> Draw:
        draws = [part.draw(rng, paths, maturity, steps, shocks) for part in self._diffusions]
        jumps = [
            Jumps(own.when, own.path, own.sizes * axis)
            for draw, axis in zip(draws, np.eye(len(draws)), strict=True)
            for own in draw.jumps
        ]
        drivers = None
        if shocks:
            still = Shocks(np.zeros((steps, 1, paths)), np.zeros((steps, 1, paths)))
            drivers = Shocks(*np.concatenate([draw.shocks or still for draw in draws], axis=2))
        variance = np.concatenate([draw.variance for draw in draws], axis=1)
        return Draw(variance, jumps, drivers, np.hstack([draw.drift for draw in draws]))

    def shift_variance(self, asset: int, amount: float) -> Self:
        parts = (part.shift_variance(0, amount) if at == asset else part for at, part in enumerate(self.parts))
        return self.unchecked(parts=tuple(parts))

    def shift_correlation(self, amount: float) -> Self:
        return self.unchecked(correlation=self.correlation + amount * (1 - np.eye(len(self.assets))))
